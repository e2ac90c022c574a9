"""The points of a TRC file, as OpenSim, Motion Analysis and a spreadsheet write it."""

import logging
import re
from array import array
from itertools import chain, islice
from pathlib import Path

import numpy as np

from hmdmocap.core.transforms import Array
from hmdmocap.formats.text import read_lines

_MISSING = ("", "nan", "-nan", "na", "n/a", "null", "none", "-")
_NUMBER_FIRST = re.compile(r"""["']?[-+]?\d[\d.,]*["']?([\s,;]|$)""")

log = logging.getLogger(__name__)


def read_trc(path: Path) -> tuple[list[str], float, str, Array]:
    """Labels, rate, unit, and points (frames, labels, 3). Raises ValueError."""
    lines = ((number, line) for number, line in read_lines(path) if line.strip(",;\t\"' "))
    if not any("datarate" in (keys := line).lower() for _, line in islice(lines, 20)):
        raise ValueError("its header has no DataRate")
    gap = next((each for each in "\t;," if each in keys), None)

    def cells(line: str) -> list[str]:
        return [cell.strip().strip("\"'").strip() for cell in line.split(gap if gap and gap in line else None)]

    values = [word for cell in cells(next(lines)[1]) for word in cell.split()]  # which some programs part by two tabs
    header = dict(zip(" ".join(cells(keys)).lower().split(), values, strict=False))
    labels = _labels(cells(next(lines)[1])[2:])
    # One label more than is stated may head some other column. It is a marker's if it has three values.
    fewest = len(labels) - (header.get("nummarkers") == str(len(labels) - 1))
    rows, widths = array("d"), list[int]()
    for number, line in lines:
        if not widths and not _NUMBER_FIRST.match(line):  # the line of X1 Y1 Z1
            if "".join(re.findall(r"\b([XYZ])\d", line.upper())[:3]) not in ("", "XYZ"):
                raise ValueError(f"line {number} does not have the columns in the order X, Y, Z")
            continue
        try:
            row = _numbers(cells(line), "." in line, 2 + 3 * fewest)
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
        if not gap and len(row) < 2 + 3 * fewest and next(lines, None):
            raise ValueError(f"line {number} lacks some values, and has no tabs to show which")
        rows.extend(row)
        widths.append(len(row))
    markers = max(fewest, (max(widths, default=0) - 2) // 3)
    table = np.full((len(widths), max(2 + 3 * markers, *widths, 0)), np.nan)  # a row's last, empty cells are gone
    table[np.arange(table.shape[1]) < np.array(widths)[:, None]] = rows
    if len(table) < float(header.get("numframes", "0").replace(",", ".")):
        log.warning(f"{path} holds {len(table)} of its {header['numframes']} frames.")
    table = _by_frame_number(table)
    rate_hz = _rate_hz(path, float(header["datarate"].replace(",", ".")), table[:, 1])
    points = table[:, 2 : 2 + 3 * markers].reshape(len(table), markers, 3)
    return list(islice(chain(labels, [""] * markers), markers)), rate_hz, header.get("units", ""), points


def _numbers(cells: list[str], has_points: bool, labelled: int) -> list[float]:
    """Beside decimal points, a comma can only part thousands. Text after the last marker is a remark."""
    row = []
    for cell in cells:
        try:
            row.append(float(cell))
        except ValueError:
            if cell.lower() in _MISSING or cell.startswith("#"):  # as a spreadsheet's errors do
                row.append(np.nan)
            elif re.fullmatch(r"-?\d{1,3}(,\d{3})+(\.\d*)?" if has_points else r"-?\d*,\d+([eE][-+]?\d+)?", cell):
                row.append(float(cell.replace(",", "" if has_points else ".")))
            elif len(row) >= labelled > 2:
                break
            else:
                raise ValueError(f"{cell!r} is no number") from None
    return row


def _labels(cells: list[str]) -> list[str]:
    """Each heads three columns, and some may be blank. Some programs leave out the empty cells between them."""
    while cells and not cells[-1]:
        cells.pop()
    return [cell for cell in cells if cell] if any(cells[1::3] + cells[2::3]) else cells[::3]


def _by_frame_number(table: Array) -> Array:
    """Rows may be missing, repeated or out of order. Numbers that cannot be those of frames are ignored."""
    numbers = table[:, 0]
    if not (len(table) and np.isfinite(numbers).all()) or (numbers % 1).any():
        return table
    places = (numbers - numbers.min()).astype(np.int64)
    places //= max(np.gcd.reduce(places), 1)
    if places.max() > 10 * len(table) or 2 * len(set(places.tolist())) < len(table):
        return table
    spread = np.full((places.max() + 1, table.shape[1]), np.nan)
    spread[places] = table
    return spread


def _rate_hz(path: Path, stated_hz: float, times_s: Array) -> float:
    timed = np.flatnonzero(np.isfinite(times_s))
    span_s = times_s[timed[-1]] - times_s[timed[0]] if len(timed) else 0
    if span_s < 0.2:  # over less, the rounding of times would count
        return stated_hz
    timed_hz = float((timed[-1] - timed[0]) / span_s)
    if 0.95 < stated_hz / timed_hz < 1.05 or timed_hz < 2:  # the latter are not seconds
        return stated_hz
    log.warning(f"{path}: DataRate is {stated_hz:g}, but the Time column gives {timed_hz:.4g} Hz, so that is used.")
    return timed_hz
