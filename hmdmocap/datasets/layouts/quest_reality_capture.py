"""QuestRealityCapture: for each eye, `left_depth/<ms>.raw` and a line of `left_depth_descriptors.csv`."""

import logging
import math
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.mount import T_HEADSET_STRAIGHT
from hmdmocap.core.transforms import Array, invert, pose_row, row_pose
from hmdmocap.core.two_eyes import widened, widened_lens
from hmdmocap.datasets.depth_image import BrokenFrame, check_size
from hmdmocap.datasets.layouts.contents import MILLIMETRES, Contents
from hmdmocap.datasets.tables import MAX_LINE_CHARS, MAX_POSITION_M
from hmdmocap.datasets.trajectories import Trajectory
from hmdmocap.formats.text import read_lines

_COLUMNS = (
    "timestamp_ms",
    *(f"create_pose_location_{axis}" for axis in "xyz"),
    *(f"create_pose_rotation_{axis}" for axis in "xyzw"),
    *(f"fov_{side}_angle_tangent" for side in ("left", "right", "top", "down")),
    *("near_z", "far_z", "width", "height"),
)
_COPY_AGAIN = "Copy it from the headset again, unchanged."
_MAX_TITLE_LINES = 20
_JUNK_M = 20.0  # the band at the outer edge reads 25 to 33 m

log = logging.getLogger(__name__)


class _Shot(NamedTuple):
    file: Path
    T_world_camera: Array
    lens: Intrinsics
    near_m: float
    far_m: float


def recognises(path: Path) -> bool:
    return _list_of(path, "left").is_file()


def read(path: Path) -> Contents:
    lefts, rights = _read_shots(path, "left"), dict[int, _Shot]()
    with suppress(HmdmocapError):  # the left eye will do
        rights = _read_shots(path, "right")
    stamps_ms = sorted(lefts)
    left = lefts[stamps_ms[0]].lens
    right = next(iter(rights.values())).lens if rights else None
    lens = widened_lens(left, right) if right else left

    def read_frame(index: int, units_per_metre: float) -> Array:
        shot, other = lefts[stamps_ms[index]], rights.get(stamps_ms[index])
        depth_m = _read_depth(shot, left)
        if other and right:
            with suppress(BrokenFrame):
                T_left_right = invert(shot.T_world_camera) @ other.T_world_camera
                depth_m = widened(depth_m, left, _read_depth(other, right), right, T_left_right)
        return np.pad(depth_m, ((0, 0), (0, lens.width - depth_m.shape[1]))) * np.float32(1000 / units_per_metre)

    times_s = np.array(stamps_ms) / 1000
    rows = np.array([pose_row(lefts[each].T_world_camera) for each in stamps_ms])
    return Contents(
        stamps=times_s,
        are_seconds=True,
        read=read_frame,
        name_of=lambda index: str(lefts[stamps_ms[index]].file),
        usual={"up": (0.0, 1.0, 0.0)},
        stated=MILLIMETRES | {"fx": lens.fx, "fy": lens.fy, "cx": lens.cx, "cy": lens.cy},
        trajectory=lambda: Trajectory(_list_of(path, "left"), rows, times_s),
    )


def _list_of(path: Path, eye: str) -> Path:
    return path / f"{eye}_depth_descriptors.csv"


def _read_shots(path: Path, eye: str) -> dict[int, _Shot]:
    """By their times in milliseconds."""
    file, shots, bad_lines = _list_of(path, eye), {}, []
    columns: list[int] = []
    for number, line in read_lines(file, MAX_LINE_CHARS):
        cells = _cells(line)
        if not any(cells) or cells[0].startswith("#"):
            continue
        if "timestamp_ms" in cells:
            if missing := [name for name in _COLUMNS if name not in cells]:
                raise HmdmocapError(f"{file} has no column {missing[0]}. {_COPY_AGAIN}")
            columns = list(map(cells.index, _COLUMNS))
        elif not columns and number > _MAX_TITLE_LINES:
            break
        elif columns:
            try:
                stamp_ms, *values = (float(cells[column]) for column in columns)
                shots[int(stamp_ms)] = _shot(path / f"{eye}_depth" / f"{int(stamp_ms)}.raw", values)
            except (ValueError, IndexError, OverflowError):
                bad_lines.append(number)
    if not columns:
        raise HmdmocapError(f"{file} has no heading with timestamp_ms. {_COPY_AGAIN}")
    if bad_lines and not shots:
        raise HmdmocapError(f"{file}: no line from {bad_lines[0]} on has a usable number in each column. {_COPY_AGAIN}")
    if not shots:
        raise HmdmocapError(f"{file} lists no depth. Record again, and let the app use spatial data.")
    if bad_lines:
        log.warning(f"{file}: skipped {len(bad_lines)} line(s) that describe no image, from line {bad_lines[0]}.")
    return shots


def _cells(line: str) -> list[str]:
    """A spreadsheet may have saved it with semicolons or tabs, and then with decimal commas."""
    separator = next((each for each in ";\t" if each in line), ",")
    return [cell.strip(" \"'\r\n").lower().replace(",", ".").replace("∞", "inf") for cell in line.split(separator)]


def _shot(file: Path, values: list[float]) -> _Shot:
    x, y, z, qx, qy, qz, qw, *tangents, near_m, far_m, width, height = values
    left, right, top, down = map(abs, tangents)
    is_pose = math.hypot(x, y, z) < MAX_POSITION_M and 0.5 < math.hypot(qx, qy, qz, qw) < 2
    if not (is_pose and 0.05 < left + right < 20 and 0.05 < top + down < 20 and 0 < near_m < _JUNK_M):
        raise ValueError(values)
    check_size(str(file), int(width), int(height))
    fx, fy = width / (left + right), height / (top + down)
    lens = Intrinsics(fx, fy, fx * left - 0.5, fy * top - 0.5, int(width), int(height))
    T_world_camera = row_pose([x, y, -z, -qx, -qy, qz, qw]) @ T_HEADSET_STRAIGHT  # from Unity's left-handed axes
    return _Shot(file, T_world_camera, lens, near_m, far_m if far_m > near_m else math.inf)


def _read_depth(shot: _Shot, lens: Intrinsics) -> Array:
    """The file holds a depth buffer's values, as float32, row by row from the top."""
    size = 4 * lens.width * lens.height
    try:
        with shot.file.open("rb") as file:
            content = file.read(size + 1)
    except OSError as error:
        raise BrokenFrame(f"{shot.file} cannot be read ({error.strerror})") from None
    if len(content) != size:
        raise BrokenFrame(f"{shot.file} does not hold {lens.width}x{lens.height} floats")
    values = np.frombuffer(content, "<f4").reshape(lens.height, lens.width)
    with np.errstate(all="ignore"):
        depth_m = shot.near_m / (1 - values * (1 - shot.near_m / shot.far_m))
        return np.where((values > 0) & (values < 1) & (depth_m < _JUNK_M), depth_m, 0).astype(np.float32)
