"""A camera's poses, as other programs write them."""

import logging
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array, invert, is_rigid, pose_row
from hmdmocap.datasets.tables import MAX_LINE_CHARS, MAX_POSITION_M, read_pose_rows
from hmdmocap.formats.json_file import read_json_object
from hmdmocap.formats.text import read_lines, read_text

MAX_JSON_CHARS = 200_000_000
_MATRIX = "a 4x4 matrix, camera to world, in metres"

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Trajectory:
    path: Path
    rows: Array  # `tx ty tz qx qy qz qw`, camera to world; NaN where tracking was lost
    stamps: Array | None = None  # rising. Without them, there is a row for each frame


def read_trajectory(path: Path) -> Trajectory:
    """A list like TUM's; Open3D's JSON; or a matrix for each frame, on one line or four, as in a Redwood .log file."""
    if path.suffix.lower() == ".json":
        try:
            entries = read_json_object(path, MAX_JSON_CHARS)["parameters"]
            columns = np.array([entry["extrinsic"] for entry in entries], float).reshape(-1, 4, 4)
        except (KeyError, TypeError, ValueError):
            raise HmdmocapError(f"{path} is no trajectory. Write it with Open3D's own function for those.") from None
        return _of_matrices(path, [invert(np.ascontiguousarray(each.T)) for each in columns])
    unread = (numbers for _, line in read_lines(path, MAX_LINE_CHARS) if (numbers := _numbers_in(line)))
    lines = list(islice(unread, 5))
    widths = {len(line) for line in lines}
    if widths in ({12}, {16}):
        return _of_matrices(path, [_matrix(line) for line in (*lines, *unread)])
    if 4 not in widths:
        return read_pose_list(path)
    lines += unread
    step = 4 if widths == {4} else 5  # with a line of frame numbers ahead of each
    blocks = (lines[end - 4 : end] for end in range(step, len(lines) + 1, step))
    return _of_matrices(path, [_matrix([value for line in block for value in line]) for block in blocks])


def read_pose_list(path: Path) -> Trajectory:
    stamps, rows = read_pose_rows(path)
    return Trajectory(path, rows, stamps)


def read_pose_files(paths: list[Path]) -> Trajectory:
    """One for each frame."""
    matrices = [_matrix([])] * len(paths)
    for index, path in enumerate(paths):
        with suppress(HmdmocapError):  # counted among the lost
            matrices[index] = _matrix(read_numbers(path))
    return _of_matrices(paths[0].parent, matrices)


def read_numbers(path: Path) -> list[float]:
    return [value for line in read_text(path).splitlines() for value in _numbers_in(line)]


def _numbers_in(line: str) -> list[float]:
    """None of a comment's or a heading's."""
    line = re.sub(r"""[][;"']""", " ", line.partition(" #")[0])
    has_decimal_commas = "." not in line and re.search(r"\d,\d", line) and len(line.split()) > 2
    try:
        return [float(cell) for cell in line.replace(",", "." if has_decimal_commas else " ").split()]
    except ValueError:
        return [math.nan] * len(line.split()) if "#IN" in line else []  # as Windows once wrote infinity


def _matrix(values: list[float]) -> Array:
    values = [*values, 0, 0, 0, 1] if len(values) == 12 else values
    return np.reshape(values, (4, 4)) if len(values) == 16 else np.full((4, 4), np.nan)


def _of_matrices(path: Path, matrices: list[Array]) -> Trajectory:
    valid = [bool(abs(T).max() < MAX_POSITION_M and is_rigid(T)) for T in matrices]
    if not any(valid):
        raise HmdmocapError(f"{path} holds no usable pose. Write each as {_MATRIX}.")
    if not all(valid):
        log.warning(f"{path}: skipped {valid.count(False)} of {len(valid)} poses that are lost, or not {_MATRIX}.")
    rows = [pose_row(T) if is_valid else [math.nan] * 7 for T, is_valid in zip(matrices, valid, strict=True)]
    return Trajectory(path, np.array(rows))
