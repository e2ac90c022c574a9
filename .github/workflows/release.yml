# A tag such as v0.2.0 gives a draft release, with the Windows bundle and the wheels. A manual run only builds them.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheels:
    # pyproject.toml lists the targets, and has each wheel run the demo.
    strategy:
      fail-fast: false
      matrix:
        runner: [windows-latest, ubuntu-latest, ubuntu-24.04-arm, macos-latest, macos-15-intel]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v5
      - run: pipx run cibuildwheel --output-dir dist
      - uses: actions/upload-artifact@v4
        with:
          name: wheels-${{ matrix.runner }}
          path: dist/*.whl

  bundle:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    steps:
      - uses: actions/checkout@v5
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: make bundle-windows
      - uses: actions/upload-artifact@v4
        with:
          name: bundle
          path: dist/*.zip

  bundle-on-windows:
    needs: bundle
    runs-on: windows-latest
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: bundle
      - run: 7z x ./*.zip
      - run: hmdmocap/hmdmocap.exe demo
      - run: hmdmocap/hmdmocap.exe start --no-browser --seconds 3

  draft:
    if: github.ref_type == 'tag'
    needs: [wheels, bundle-on-windows]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --generate-notes --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
