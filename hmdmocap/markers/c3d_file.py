"""The points of a C3D file."""

import json
import logging
import math
import shutil
import struct
import subprocess
import sys
import tempfile
import warnings
from importlib.util import find_spec
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from hmdmocap.core.transforms import Array
from hmdmocap.formats.drafts import draft_folder

_BLOCK = 512
_INTEL, _SGI = 84, 86
# These list the points that are no places.
_RESULT_GROUPS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS", "MODELED_MARKERS")

_START_S, _SLOWEST_BYTES_S = 15.0, 1e6

_Points = tuple[dict[str, list[str]], float, Array]  # the texts of the group POINT, the rate, and the points
log = logging.getLogger(__name__)


def read_c3d(path: Path) -> tuple[list[str], float, str, Array, set[str]]:
    """Labels, rate, unit, points (frames, labels, 3), and the labels of results. Raises ValueError."""
    stated_frames = _check_structure(path)
    texts, rate_hz, points = _by_any(path)
    if len(points) < stated_frames - 1:
        log.warning(f"{path} ends after {len(points)} of its {stated_frames} frames.")
    # A parameter holds at most 255 labels.
    parts = takewhile(texts.__contains__, (f"LABELS{number if number > 1 else ''}" for number in count(1)))
    labels = [label.replace("\0", " ").strip() for part in parts for label in texts[part]] + [""] * points.shape[1]
    results = {label.strip() for group in _RESULT_GROUPS for label in texts.get(group, ())}
    return labels[: points.shape[1]], rate_hz, " ".join(texts.get("UNITS", ())), points, results - {""}


def _by_any(path: Path) -> _Points:
    """ezc3d opens most, but has no wheels for Linux on ARM, and refuses SGI's byte order."""
    causes = []
    for read in (_by_ezc3d, _by_c3d) if find_spec("ezc3d") else (_by_c3d,):
        try:
            return read(path)
        except Exception as error:  # they raise whatever they happen to meet
            causes.append(str(error).partition("\n")[0].removesuffix(": iostream error"))
    raise ValueError(causes[0])


def _by_ezc3d(path: Path) -> _Points:
    """In a process of its own, since a damaged file can crash it, or make it spin."""
    with draft_folder(Path(tempfile.gettempdir())) as folder:
        shutil.copyfile(path, folder / "take.c3d")  # on Windows, it opens only ASCII paths
        command = [sys.executable, "-P", str(Path(__file__).with_name("ezc3d_process.py"))]
        limit_s = _START_S + path.stat().st_size / _SLOWEST_BYTES_S
        try:
            done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=limit_s)
        except subprocess.TimeoutExpired:
            raise ValueError("it is damaged") from None
        if done.returncode:
            is_refusal = done.returncode == 1 and done.stdout
            raise ValueError(done.stdout.decode(errors="replace") if is_refusal else "it is damaged")
        texts, rate_hz = json.loads((folder / "header.json").read_bytes())
        return texts, rate_hz, np.load(folder / "points.npy")


def _by_c3d(path: Path) -> _Points:
    import c3d

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        reader = c3d.Reader(file)
        frames = [np.where(points[:, 3:4] < 0, np.nan, points[:, :3]) for _, points, _ in reader.read_frames()]
        found: dict[str, Any] = {
            name: reader.get(f"POINT:{name}") for name in ("LABELS", "LABELS2", "UNITS", *_RESULT_GROUPS)
        }
        texts = {name: np.ravel(each.string_array).tolist() for name, each in found.items() if each}
        return texts, float(reader.point_rate), np.array(frames, float).reshape(len(frames), -1, 3)


def _check_structure(path: Path) -> int:
    """Returns its stated length. A parameter that runs off the end makes ezc3d spin."""
    with path.open("rb") as file:
        header = file.read(_BLOCK)
        if len(header) < _BLOCK or header[1] != 0x50 or header[0] < 2:
            raise ValueError("it is no C3D file")
        file.seek(_BLOCK * (header[0] - 1))
        section = file.read(_BLOCK * 4096)
    if not _INTEL <= section[3] <= _SGI:
        raise ValueError("its kind of processor is unknown")
    order, start = ">" if section[3] == _SGI else "<", 4
    while section[start]:
        name_size, group = struct.unpack_from("bb", section, start)
        start += 2 + abs(name_size)
        (step,) = struct.unpack_from(f"{order}H", section, start)
        if group > 0:
            item_size, rank = struct.unpack_from("bB", section, start + 2)
            if math.prod(max(side, 1) for side in section[start + 4 : start + 4 + rank]) * abs(item_size) > 2**22:
                raise ValueError("a parameter is damaged")
        if not step:
            break
        start += step
    first, last = struct.unpack_from(f"{order}HH", header, 6)
    return last - first + 1
