"""The text files of a recording: the list of depth images, and lists of poses and flags."""

import logging
import math
import re
from array import array
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import TypeVar

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array
from hmdmocap.formats.text import read_lines

MAX_LINE_CHARS = 4096
MAX_POSITION_M = 1e5
_MAX_HEADER_LINES = 20
_STARTS_WITH_NUMBER = re.compile(r"""["']?[-+]?\.?\d[\d.eE+-]*(["',;\s]|$)""")
_FRAME = re.compile(r"""["']?([-+]?\d+,\d+(?=["';\s])|[^"',;\s]+)["']?[,;\s]+["']?(.*?)["']?[,;\s]*""")
_MORE_COLUMNS = re.compile(r"""(?i)(?<=\.p[ng][gm])["']?[,;\s].*""")
_STAMP_NAME = re.compile("t|frame|sec|.*(time|stamp)")
_POSE_NAMES = ("x", "y", "z", "qx", "qy", "qz", "qw")

log = logging.getLogger(__name__)
Row = TypeVar("Row")


def read_frame_list(path: Path) -> tuple[Array, list[str]]:
    """Rising timestamps, and each one's image path as the file gives it."""
    names = dict(_rows(path, _parse_frame, "timestamp path"))
    times_s = np.array(sorted(names))
    if len(times_s) > 1 and (step := float(np.median(np.diff(times_s)))) > 5:
        raise HmdmocapError(
            f"{path}: frames are {step:,.0f} apart, so the timestamps are not in seconds. "
            "Divide milliseconds by 1e3, microseconds by 1e6 or nanoseconds by 1e9."
        )
    return times_s, [names[time_s] for time_s in times_s.tolist()]


def read_pose_rows(path: Path) -> tuple[Array, Array]:
    """Rising timestamps, and `tx ty tz qx qy qz qw` for each."""
    values, columns = array("d"), _pose_columns(path)
    for row in _rows(path, lambda line: _parse_pose(line, columns), "timestamp tx ty tz qx qy qz qw"):
        values.extend(row)
    rows = np.frombuffer(values).reshape(-1, 8)
    times_s, firsts = np.unique(rows[:, 0], return_index=True)
    return times_s, rows[firsts, 1:]


def read_flags(path: Path) -> tuple[list[float], list[bool]]:
    """Rising timestamps, and a 0 or 1 for each."""
    flags = dict(_rows(path, _parse_flag, "timestamp 0-or-1"))
    times_s = sorted(flags)
    return times_s, [flags[time_s] for time_s in times_s]


def _pose_columns(path: Path) -> list[int] | None:
    """Where a heading puts the position and the quaternion, if it names them all. Some programs write `qw` first."""
    for _, line in islice(read_lines(path, MAX_LINE_CHARS), _MAX_HEADER_LINES):
        names = [re.sub("[^a-z]", "", cell) for cell in re.split(r"[,;\s]+", re.sub(r"[\[(].*?[])]", "", line.lower()))]
        names = [re.sub("^(t|p|pos)(?=[xyz]$)", "", name) for name in names if name]
        stamps = [index for index, name in enumerate(names) if _STAMP_NAME.match(name) and name not in _POSE_NAMES]
        if stamps and set(_POSE_NAMES) <= set(names):
            # A frame's number stands for the time only if nothing else does.
            stamp = next((index for index in stamps if not names[index].startswith("frame")), stamps[0])
            return [stamp, *map(names.index, _POSE_NAMES)]
    return None


def _rows(path: Path, parse: Callable[[str], Row], layout: str) -> Iterator[Row]:
    """Passes over comments and headings. Other lines that do not parse are skipped, with one warning for all."""
    good = bad = first_bad = headings = 0
    for number, line in read_lines(path, MAX_LINE_CHARS):
        line = re.split(r"(?:^[\"']?|\s)#", line)[0]
        if not line.strip(",; \t\"'"):
            continue
        if not good and headings < _MAX_HEADER_LINES and _is_heading(line):
            headings += 1
            continue
        try:
            row = parse(line)
        except ValueError:
            bad, first_bad = bad + 1, first_bad or number
            if not good and bad > 10_000:
                break
        else:
            good += 1
            yield row
    if not good:
        raise HmdmocapError(f"{path} has no usable line. Write one `{layout}` a line.")
    if bad:
        log.warning(f"{path}: skipped {bad} line(s) that hold no valid `{layout}`, from line {first_bad}.")


def _is_heading(line: str) -> bool:
    """A first row with a damaged start is none: most of it is numbers, or it ends in an image's name."""
    cells = re.split(r"[,;\s]+", line.strip(",; \t"))
    numbers = sum(bool(_STARTS_WITH_NUMBER.match(cell)) for cell in cells)
    is_row = (numbers > 4 and 2 * numbers > len(cells)) or re.search(r"(?i)\d\.p[ng][gm]\b", line)
    return not (is_row or _STARTS_WITH_NUMBER.match(line))


def _parse_frame(line: str) -> tuple[float, str]:
    match = _FRAME.fullmatch(line)
    if not match or not match[2] or not math.isfinite(time_s := float(match[1].replace(",", "."))):
        raise ValueError(line)
    return time_s, _MORE_COLUMNS.sub("", match[2]).replace("\\", "/")


def _parse_flag(line: str) -> tuple[float, bool]:
    time_s, flag = _parse_frame(line)
    if flag not in ("0", "1"):
        raise ValueError(line)
    return time_s, flag == "1"


def _parse_pose(line: str, columns: list[int] | None) -> list[float]:
    line = line.replace('"', " ").replace("'", " ").replace(";", " ")
    cells = line.replace(",", " ").split()
    if len(cells) != 8 and "." not in line and len(line.split()) >= 8:  # the commas are decimal ones
        cells = line.replace(",", ".").split()
    if columns and len(cells) > max(columns):
        cells = [cells[column] for column in columns]
    elif len(cells) > 8 and not _STARTS_WITH_NUMBER.match(cells[8]):  # a remark
        cells = cells[:8]
    row = [float(cell) for cell in cells]
    if len(row) != 8 or not math.isfinite(sum(row)):
        raise ValueError(line)
    if math.hypot(*row[1:4]) > MAX_POSITION_M or not 0.5 < math.hypot(*row[4:]) < 2:
        raise ValueError(line)
    return row
