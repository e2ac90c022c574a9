"""Builds a Windows wheel with CMake and MinGW, installs it in a Windows Python, and runs the tests under Wine.

    python -m tools.windows [PYTEST ARGUMENTS]

All that it makes lies in ~/.cache/hmdmocap/windows. It needs Debian, or its packages, and micromamba.
"""

import shutil
import sys
from pathlib import Path

from tools.windows.toolchain import COMPILER, PYTHON, ROOT, WORK, build_wheel, install_packages, run
from tools.windows.wine import Wine, windows_path

HOME = WORK / "Zoë の PC"  # the tests run, and keep their files, under a name that no code page holds
FOLDERS = {"PYTEST_DEBUG_TEMPROOT": HOME / "temp", "STAND_IN_VR_FOLDER": WORK / "steamvr"}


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
    run(COMPILER, "-shared", "-static", ROOT / "tests/stand_ins/vrclient.cpp", "-o", runtime)
    return HOME / "main"


def main() -> int:
    install_packages(f"{build_wheel()}[test]", PYTHON / "Lib" / "site-packages", "--compile-bytecode")
    options = ["--numprocesses", "2", "-m", "not (system_tools or closed_port or slow)"]
    options += ["-o", "faulthandler_timeout=120", "-o", "faulthandler_exit_on_timeout=true"]  # rather than hang
    folders = {name: windows_path(path) for name, path in FOLDERS.items()}
    command = PYTHON / "python.exe", "-m", "pytest", *options, *sys.argv[1:]
    return Wine(WORK / "wine").run(*command, folder=lay_out_tests(), **folders)


if __name__ == "__main__":
    sys.exit(main())
