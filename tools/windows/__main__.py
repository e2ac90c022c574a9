"""Builds a Windows wheel with CMake and MinGW, installs it in a Windows Python, and runs the tests under Wine.

    python -m tools.windows [PYTEST ARGUMENTS]

All that it makes lies in ~/.cache/hmdmocap/windows. It needs Debian, or its packages, and micromamba.
"""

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
HOME = WORK / "Zoë の PC"  # the tests run, and keep their files, under a name that no code page holds
FOLDERS = {"PYTEST_DEBUG_TEMPROOT": HOME / "temp", "STAND_IN_VR_FOLDER": WORK / "steamvr"}
PACKAGES = {"wine": ["wine", "wine64"], "x86_64-w64-mingw32-g++-posix": ["g++-mingw-w64-x86-64-posix"]}
WINE = {
    "LC_ALL": "C.UTF-8",
    "WINEDEBUG": "-all",
    # No installers and no debugger's window. Wine 8's own C library lacks functions that numpy calls,
    # and its mount manager makes each look at a file slow.
    "WINEDLLOVERRIDES": "mscoree,mshtml=;mountmgr.sys,winedbg.exe,winemenubuilder.exe=d;ucrtbase=n,b",
    "WINE_D3D_CONFIG": "renderer=no3d",  # onnxruntime lists the GPUs, and complains if it cannot
    "WINEPREFIX": str(WORK / "wine"),
}


def run(*command: object, **environment: str) -> None:
    if subprocess.run([str(part) for part in command], env=os.environ | environment, cwd=ROOT).returncode:
        sys.exit(f"{command[0]} failed. If that does not tell why, delete {WORK} and try again.")


def install_tools() -> None:
    if missing := [name for program, names in PACKAGES.items() if not shutil.which(program) for name in names]:
        if os.geteuid() or not shutil.which("apt-get"):
            sys.exit(f"Wine and MinGW are needed. On Debian: sudo apt-get install {' '.join(missing)}")
        run("apt-get", "update", "-qq")
        run("apt-get", "install", "-y", "-qq", "--no-install-recommends", *missing, DEBIAN_FRONTEND="noninteractive")
    if not (PYTHON / "python.exe").exists():
        if not shutil.which("micromamba"):
            sys.exit("micromamba is needed, to fetch conda-forge's Python for Windows. Install it, and try again.")
        run("micromamba", "create", "-qy", "-p", PYTHON, "--platform", "win-64", "-c", "conda-forge", "python=3.11")
        shutil.rmtree(PYTHON / "lib", ignore_errors=True)  # Linux's place for packages, which Wine takes for `Lib`
        for library in (PYTHON / "Library" / "bin").glob("*.dll"):
            shutil.copy(library, PYTHON / "DLLs")


def install_wheel() -> None:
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
    run(
        *(sys.executable, "-m", "uv", "pip", "install", "--quiet", "--python", sys.executable),
        *("--python-platform", "x86_64-pc-windows-msvc", "--python-version", "3.11", "--reinstall-package", "hmdmocap"),
        *("--target", PYTHON / "Lib" / "site-packages", "--link-mode", "copy", "--compile-bytecode", f"{wheel}[test]"),
    )


def wine(*command: object, folder: Path = ROOT) -> int:
    """Wine wants no terminal, so its output is passed on through a pipe."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")} | WINE
    with subprocess.Popen(
        ["wine", *map(str, command)],
        cwd=folder,
        env=environment | {name: "Z:" + str(path).replace("/", "\\") for name, path in FOLDERS.items()},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        assert process.stdout
        while printed := os.read(process.stdout.fileno(), 4096):
            print(printed.decode("cp1252", "replace"), end="", flush=True)
    return process.returncode


def prepare_wine() -> None:
    library = WORK / "wine" / "drive_c" / "windows" / "system32" / "bcryptprimitives.dll"
    if not library.exists():
        wine("winecfg", "-v", "win10")
        wine("reg", "add", r"HKCU\Software\Wine\Drivers", "/v", "Graphics", "/d", "null", "/f")
        run("wineserver", "--wait", **WINE)
    if not library.exists():  # a later Wine brings its own
        run("x86_64-w64-mingw32-gcc-posix", "-shared", HERE / "bcryptprimitives.def", "-o", library)


def lay_out_tests() -> Path:
    """Away from the package's sources, so that the wheel is what they test."""
    shutil.rmtree(HOME, ignore_errors=True)
    for name in ("docs", "examples", "sample_data", "tests", "tools"):
        shutil.copytree(ROOT / name, HOME / "main" / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", HOME / "main")
    (HOME / "shared").symlink_to(ROOT.parent / "shared")
    (HOME / "temp").mkdir()
    runtime = FOLDERS["STAND_IN_VR_FOLDER"] / "bin" / "vrclient_x64.dll"
    runtime.parent.mkdir(parents=True, exist_ok=True)
    run("x86_64-w64-mingw32-g++-posix", "-shared", "-static", ROOT / "tests/stand_ins/vrclient.cpp", "-o", runtime)
    return HOME / "main"


def main() -> int:
    install_tools()
    install_wheel()
    prepare_wine()
    options = ["--numprocesses", "2", "-m", "not (system_tools or closed_port or slow)"]
    options += ["-o", "faulthandler_timeout=120", "-o", "faulthandler_exit_on_timeout=true"]  # rather than hang
    return wine(PYTHON / "python.exe", "-m", "pytest", *options, *sys.argv[1:], folder=lay_out_tests())


if __name__ == "__main__":
    sys.exit(main())
