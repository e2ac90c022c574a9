"""Builds the zip for Windows: a program to double-click, Python, and every package.

    python -m tools.windows.bundle [FOLDER]

It needs Debian, or its packages, and micromamba.
"""

import argparse
import shutil
import tempfile
import zipfile
from pathlib import Path

from hmdmocap.formats.files import replacing
from tools.windows.bundle.licences import collect_licences
from tools.windows.toolchain import COMPILER, PYTHON, ROOT, build_wheel, install_packages, run

HERE = Path(__file__).resolve().parent
# Windows 10 has the first, and nothing of ours uses the others.
_UNUSED_LIBRARIES = (
    *("api-ms-*", "vcamp*", "vccorlib*"),
    *("tcl*", "tk*", "_tkinter*", "zlib1.dll", "_test*", "_ctypes_test*", "xx*", "*.ico"),
)
_UNUSED_MODULES = ("site-packages", "__pycache__", "test", "idlelib", "tkinter", "turtledemo", "ensurepip", "lib2to3")
_SEARCH_PATH = "Lib\nDLLs\nLib\\site-packages\n"


def copy_python(folder: Path) -> None:
    """The file of its search path also makes it ignore the registry, the environment and any other Python."""
    shutil.copytree(PYTHON / "Lib", folder / "Lib", ignore=shutil.ignore_patterns(*_UNUSED_MODULES))
    beside = [each for each in PYTHON.glob("*.dll") if not any(map(each.match, _UNUSED_LIBRARIES))]
    ignored = shutil.ignore_patterns(*_UNUSED_LIBRARIES, *(each.name for each in beside))
    shutil.copytree(PYTHON / "DLLs", folder / "DLLs", ignore=ignored)
    for file in (PYTHON / "python.exe", *beside):
        shutil.copy(file, folder)
    (folder / "python311._pth").write_text(_SEARCH_PATH)
    shutil.copy(HERE / "hmdmocap_exe.py", folder / "Lib")


def add_packages(wheel: Path, folder: Path) -> None:
    install_packages(f"{wheel}[all]", folder)
    for tests in [each for name in ("numpy", "scipy") for each in (folder / name).rglob("tests")]:
        shutil.rmtree(tests, ignore_errors=True)
    shutil.rmtree(folder / "bin")  # scripts that name this machine's Python
    for record in (*folder.glob("*.dist-info/direct_url.json"), *folder.glob("*.dist-info/uv_cache.json")):
        record.unlink()


def compile_program(program: Path) -> None:
    resources = program.with_suffix(".o")
    run("x86_64-w64-mingw32-windres", "--include-dir", HERE, HERE / "program.rc", resources)
    flags = "-std=c++17", "-Wall", "-Wextra", "-Werror", "-Os", "-s", "-static", "-municode"
    run(COMPILER, *flags, HERE / "program.cpp", resources, "-o", program)
    resources.unlink()


def write_zip(folder: Path, path: Path) -> None:
    with (
        replacing(path) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
    ):
        for file in sorted(filter(Path.is_file, folder.rglob("*"))):
            archive.write(file, file.relative_to(folder.parent))


def build_bundle(out: Path) -> Path:
    wheel = build_wheel()
    path = out / f"hmdmocap-{wheel.name.split('-')[1]}-windows.zip"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "hmdmocap")
        copy_python(folder / "python")
        add_packages(wheel, folder / "python" / "Lib" / "site-packages")
        compile_program(folder / "hmdmocap.exe")
        collect_licences(folder / "python", folder / "licences")
        (folder / "Read me.txt").write_text((HERE / "read_me.txt").read_text("utf-8"), "utf-8", newline="\r\n")
        shutil.copytree(ROOT / "docs", folder / "manual" / "docs")
        shutil.copy(ROOT / "README.md", folder / "manual")
        write_zip(folder, path)
    return path


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=ROOT / "dist")
    print(f"Wrote {build_bundle(parser.parse_args().folder)}")
