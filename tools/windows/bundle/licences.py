"""The licences of all that a bundle holds, each in a folder, and a list of them."""

import json
import re
import shutil
import sys
from collections.abc import Iterator
from importlib.metadata import Distribution, distributions
from pathlib import Path
from typing import NamedTuple

from tools.windows.toolchain import PYTHON, ROOT

_NOTICE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
_CODE = (".py", ".pyi", ".pyd", ".dll")
_LINKED_IN = {"mingw-w64": "mingw-w64-common", "gcc-runtime": "gcc-mingw-w64-base"}  # and their Debian packages
_INTRODUCTION = """\
hmdmocap is under the MIT licence. It comes with the parts below, each under its own licence, whose text is in the
folder of its name. Those under the LGPL (zeroconf, and FFmpeg within opencv-python-headless) are separate, unchanged
files in python\\Lib\\site-packages, which you may replace. Each package's own page says where its source is.
"""


class Part(NamedTuple):
    name: str
    version: str
    licence: str
    texts: dict[str, Path]  # by their names in the bundle


def collect_licences(python: Path, out: Path) -> None:
    """`python` is the bundle's."""
    wheels = map(_wheel_part, distributions(path=[str(python / "Lib" / "site-packages")]))
    parts = sorted([*_python_parts(python), *wheels, *_linked_parts()], key=lambda part: part.name.lower())
    for part in parts:
        if not (part.texts or part.licence):
            sys.exit(f"{part.name} states no licence, so it cannot be bundled.")
        for name, file in part.texts.items():
            (out / part.name).mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, out / part.name / name)
    credit = (ROOT / "docs" / "design" / "models.md").read_text("utf-8").partition("## Credit\n")[2]
    lines = [_INTRODUCTION, *(f"{each.name:<24}{each.version:<16}{each.licence or 'see its folder'}" for each in parts)]
    lines += ["", "The weights and the sample are built on these.", credit]
    (out / "Licences.txt").write_text("\n".join(lines), "utf-8", newline="\r\n")


def _wheel_part(package: Distribution) -> Part:
    metadata = package.metadata
    files = [each for each in package.files or () if _NOTICE.search(each.name) and each.suffix not in _CODE]
    paths = {"-".join(each.parts[1:] or each.parts): Path(str(each.locate())) for each in files}
    classifiers = (each.rpartition(" :: ")[2] for each in metadata.get_all("Classifier", []) if "License" in each)
    stated = [metadata["License-Expression"], *classifiers, metadata["License"]]
    licence = next((each for each in stated if each and "\n" not in each), "")
    return Part(package.name, package.version, licence, {name: path for name, path in paths.items() if path.exists()})


def _python_parts(python: Path) -> Iterator[Part]:
    """Those of conda-forge's packages whose libraries were copied."""
    libraries = {each.name for each in (*python.glob("*.dll"), *(python / "DLLs").iterdir())}
    for record in (PYTHON / "conda-meta").glob("*.json"):
        package = json.loads(record.read_bytes())
        if not libraries & {Path(each).name for each in package["files"]}:
            continue
        if not (info := Path(package["extracted_package_dir"], "info")).is_dir():
            sys.exit(f"micromamba's cache has lost the licence of {package['name']}. Delete {PYTHON}, and try again.")
        texts = {each.name: each for each in (info / "licenses").rglob("*") if each.is_file()}
        yield Part(package["name"], package["version"], package["license"], texts)


def _linked_parts() -> Iterator[Part]:
    """The compiler's libraries, which are within our own programs."""
    for name, package in _LINKED_IN.items():
        yield Part(name, "", "", {"copyright.txt": Path("/usr/share/doc", package, "copyright")})
