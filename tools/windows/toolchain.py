"""Building for Windows on Debian: MinGW, conda-forge's Python for Windows, and our wheel."""

import os
import shutil
import subprocess
import sys
import zlib
from pathlib import Path

import platformdirs

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
# Wine links to /, which no linter should find in a checkout.
WORK = platformdirs.user_cache_path("hmdmocap") / "windows"
PYTHON = WORK / "python"
COMPILER = "x86_64-w64-mingw32-g++-posix"


def run(*command: object, **environment: str) -> None:
    if subprocess.run([str(part) for part in command], env=os.environ | environment, cwd=ROOT).returncode:
        sys.exit(f"{command[0]} failed. If that does not tell why, delete {WORK} and try again.")


def install_program(program: str, *packages: str) -> None:
    """From Debian, unless it is there."""
    if shutil.which(program):
        return
    if os.geteuid() or not shutil.which("apt-get"):
        sys.exit(f"{program} is needed. On Debian: sudo apt-get install {' '.join(packages)}")
    run("apt-get", "update", "-qq")
    run("apt-get", "install", "-y", "-qq", "--no-install-recommends", *packages, DEBIAN_FRONTEND="noninteractive")


def build_wheel() -> Path:
    install_program(COMPILER, "g++-mingw-w64-x86-64-posix")
    _fetch_python()
    shutil.rmtree(WORK / "wheel", ignore_errors=True)
    build = WORK / f"cmake-{zlib.crc32(bytes(ROOT)):x}"  # one for each checkout
    settings = f"build-dir={build}", f"cmake.define.CMAKE_TOOLCHAIN_FILE={HERE / 'mingw.cmake'}"
    run(
        *(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", WORK / "wheel", ROOT),
        *(f"--config-settings={each}" for each in (*settings, "install.strip=false")),
        SKBUILD_WHEEL_TAGS="cp311-cp311-win_amd64",
        WINDOWS_PYTHON=str(PYTHON),
    )
    (wheel,) = (WORK / "wheel").glob("*.whl")
    return wheel


def install_packages(requirement: str, target: Path, *options: str) -> None:
    """Its wheels for Windows, and those of all that it needs."""
    run(
        *(sys.executable, "-m", "uv", "pip", "install", "--quiet", "--python", sys.executable),
        *("--python-platform", "x86_64-pc-windows-msvc", "--python-version", "3.11", "--reinstall-package", "hmdmocap"),
        *("--target", target, "--link-mode", "copy", *options, requirement),
    )


def _fetch_python() -> None:
    if (PYTHON / "python.exe").exists():
        return
    if not shutil.which("micromamba"):
        sys.exit("micromamba is needed, to fetch conda-forge's Python for Windows. Install it, and try again.")
    run("micromamba", "create", "-qy", "-p", PYTHON, "--platform", "win-64", "-c", "conda-forge", "python=3.11")
    shutil.rmtree(PYTHON / "lib", ignore_errors=True)  # Linux's place for packages, which Wine takes for `Lib`
    for library in (PYTHON / "Library" / "bin").glob("*.dll"):
        shutil.copy(library, PYTHON / "DLLs")
