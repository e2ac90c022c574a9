"""3D markers from a lab's C3D and TRC files."""

import logging
import re
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array
from hmdmocap.markers.c3d_file import read_c3d
from hmdmocap.markers.trc_file import read_trc

SUFFIXES = (".c3d", ".trc")
_METRES = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "m": 1.0, "in": 0.0254, "ft": 0.3048}
# A unit's field is often four letters long, whatever was typed into it.
_SPELLED_OUT = {"mil": "mm", "cen": "cm", "dec": "dm", "met": "m", "inc": "in", "fee": "ft", "foo": "ft"}
# Vicon stores what it computes as points too, among them the origin and three axes of each bone.
_VICONS_BONE = re.compile(r"(^|[:_ ])([LR](FE|TI|FO|TO|CL|HU|RA|HN)|PEL|HED|TRX)[OALP]$")
_VICONS_RESULT = re.compile(r"(Angles?V?|Force|Moment|Power|GRF|CentreOfMass(Floor)?)$")

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class MarkerTake:
    path: Path
    labels: list[str]  # as they stand, with any subject's prefix
    rate_hz: float
    points: Array  # (frames, labels, 3) in metres, NaN where missing
    computed: Array  # which labels are a lab's results, and no markers


def read_markers(path: Path) -> MarkerTake:
    try:
        if path.suffix.lower() == ".c3d":
            labels, rate_hz, unit, points, results = read_c3d(path)
        else:
            (labels, rate_hz, unit, points), results = read_trc(path), set()
    except OSError as error:
        raise HmdmocapError(f"{path} cannot be read: {error.strerror}. Check the path and its permissions.") from None
    except (ValueError, LookupError, StopIteration, struct.error) as error:
        cause = str(error) if isinstance(error, ValueError) else "it is cut short"
        raise HmdmocapError(f"{path} cannot be read ({cause}). Export it again.") from None
    # Programs hide a marker in either way.
    points[(points == 0).all(axis=2) | ~(abs(points) < 9e5).all(axis=2)] = np.nan
    if not 0 < rate_hz < 1e5 or np.isnan(points).all():
        raise HmdmocapError(f"{path} has {len(points)} frames at {rate_hz:g} Hz, with nothing to fit. Export it again.")
    computed = np.array([label in results or _is_vicons(label, labels) for label in labels])
    return MarkerTake(path, labels, rate_hz, points * _metres_per_unit(path, unit, points[:, ~computed]), computed)


def extent_m(points: Array) -> float:
    """How far the cloud usually spreads."""
    seen = np.isfinite(points[..., 0])
    full = np.flatnonzero(seen.sum(axis=1) >= 0.7 * seen.sum(axis=1).max())
    spreads = [np.ptp(points[frame, seen[frame]], axis=0).max() for frame in full[:: len(full) // 20 + 1]]
    return float(np.median(spreads))


def _is_vicons(label: str, labels: list[str]) -> bool:
    """LCLA is a marker on the collar bone, unless it comes with LCLO."""
    return bool(_VICONS_RESULT.search(label) or (_VICONS_BONE.search(label) and f"{label[:-1]}O" in labels))


def _metres_per_unit(path: Path, stated: str, points: Array) -> float:
    word = next(iter(re.findall("[a-z]+", stated.lower())), "")
    if unit := word if word in _METRES else _SPELLED_OUT.get(word[:3]):
        return _METRES[unit]
    extent = extent_m(points) if np.isfinite(points).any() else 1
    unit = "m" if extent < 15 else "cm" if extent < 300 else "mm"
    log.warning(f"{path} gives its unit as {word!r}. By the spread of its markers, it is taken to be {unit}.")
    return _METRES[unit]
