"""3D markers from a lab's C3D and TRC files."""

import struct
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array
from hmdmocap.formats.text import read_lines

_METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0, "in": 0.0254}


@dataclass(frozen=True, eq=False)
class MarkerTake:
    labels: list[str]
    rate_hz: float
    points: Array  # (frames, labels, 3) in metres, NaN where missing


def read_markers(path: Path) -> MarkerTake:
    try:
        labels, rate_hz, unit, points = _read_c3d(path) if path.suffix.lower() == ".c3d" else _read_trc(path)
    except (OSError, ValueError, LookupError, AssertionError, AttributeError, StopIteration, struct.error) as error:
        raise HmdmocapError(f"{path} cannot be read ({str(error) or 'it is cut short'}). Export it again.") from None
    if (unit := unit.strip().lower()) not in _METRES or not 0 < rate_hz < 1e5 or not len(points):
        raise HmdmocapError(f"{path} has {len(points)} frames at {rate_hz:g} Hz in {unit!r}. Export it in mm, cm or m.")
    points[(points == 0).all(axis=2)] = np.nan  # some programs write a hidden marker so
    return MarkerTake([label.strip().rpartition(":")[2] for label in labels], rate_hz, points * _METRES[unit])


def _read_c3d(path: Path) -> tuple[list[str], float, str, Array]:
    try:
        import c3d
    except ImportError:
        raise HmdmocapError("C3D support is not installed. Install hmdmocap with its `c3d` extra.") from None
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        reader = c3d.Reader(file)
        frames = [np.where(points[:, 3:4] < 0, np.nan, points[:, :3]) for _, points, _ in reader.read_frames()]
        unit, count = reader.get("POINT:UNITS"), int(reader.point_used)
        labels = [*reader.point_labels, *[""] * count][:count]
        return labels, float(reader.point_rate), unit.string_value if unit else "mm", np.array(frames, float)


def _read_trc(path: Path) -> tuple[list[str], float, str, Array]:
    lines = (line.split("\t") if "\t" in line else line.split() for _, line in read_lines(path))
    if not next(lines)[0].startswith("PathFileType"):
        raise ValueError("it does not begin with PathFileType")
    header = dict(zip(next(lines), next(lines), strict=False))
    labels, _ = [label for label in next(lines)[2:] if label.strip()], next(lines)
    frames = []
    for cells in lines:  # whose last, empty cells are gone
        values = [float(cell.replace(",", ".")) if cell.strip() else np.nan for cell in cells[2:]]
        frames.append(values + [np.nan] * (-len(values) % 3))
    width = max([3 * len(labels), *map(len, frames)])
    points = np.array([row + [np.nan] * (width - len(row)) for row in frames]).reshape(len(frames), width // 3, 3)
    return (
        labels + [""] * (width // 3 - len(labels)),
        float(header["DataRate"].replace(",", ".")),
        header["Units"],
        points,
    )
