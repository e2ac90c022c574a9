"""Notices a camera that has hung: it repeats a picture, or gives depth that no room could."""

import math
import zlib
from typing import Literal, NamedTuple

import numpy as np

from hmdmocap.core.problems import Problems
from hmdmocap.core.records import DepthFrame
from hmdmocap.core.transforms import Array, pose_distance

Fault = Literal["repeated", "noise", "blank"]

_COLUMNS = 32
_PICTURES_KEPT = 8  # a driver that hangs may go round its ring of buffers
_MOVED_M, _TURNED_RAD = 0.02, math.radians(1.5)
_MAX_STILL_S = 2.0  # no real camera gives the same picture twice
_NEAR_M, _FAR_M = 0.1, 15.0
_EDGE, _MAX_EDGES, _MIN_READINGS = 0.1, 0.5, 20  # a step between neighbours, as a fraction; and how many are such
_SHOWN_AFTER_S = {"repeated": 0.7, "noise": 0.7, "blank": 3.0}
_LASTING_S = 1.0
_CAUSES = {
    "repeated": "repeats one picture",
    "noise": "gives noise in place of depth",
    "blank": "gives the same reading, or none, in every pixel",
}


class _FirstSeen(NamedTuple):
    time_s: float
    T_world_camera: Array


class DepthWatchdog:
    """A program with a tracker of its own may feed any placeholder, so `is_lenient` waits for real pictures first."""

    def __init__(self, problems: Problems, is_lenient: bool) -> None:
        self._problems, self._is_lenient = problems, is_lenient
        self._pictures: dict[int, _FirstSeen] = {}  # by checksum
        self._new_s = self._sound_s = math.inf
        self._sound_pictures = 0

    def passes(self, frame: DepthFrame) -> bool:
        """Whether the frame may be tracked. A fault that lasts is reported."""
        step = max(frame.depth_m.shape[1] // _COLUMNS, 1)
        rows_m = np.ascontiguousarray(frame.depth_m[step // 2 :: step])
        now = _FirstSeen(frame.time_s, frame.view.T_world_camera)
        first = self._pictures.setdefault(zlib.crc32(rows_m.data), now)
        if len(self._pictures) > _PICTURES_KEPT:
            del self._pictures[next(iter(self._pictures))]
        apart_m, apart_rad = pose_distance(first.T_world_camera, now.T_world_camera)
        has_moved, has_worked = apart_m > _MOVED_M or apart_rad > _TURNED_RAD, self._sound_pictures > 2

        fault = _fault_of(rows_m, step)
        if first is now:
            self._new_s, self._sound_pictures = frame.time_s, self._sound_pictures + (fault is None)
        elif fault is None and (has_moved or (has_worked and frame.time_s - self._new_s > _MAX_STILL_S)):
            fault = "repeated"
        if fault is None or not (has_worked or (not self._is_lenient and (has_moved or fault == "noise"))):
            self._sound_s = self._new_s
            return True
        self._sound_s = min(self._sound_s, frame.time_s)
        if frame.time_s - self._sound_s > _SHOWN_AFTER_S[fault]:
            cure = "Uncover it, or plug it in again, or restart the app that sends its depth."
            self._problems.report(
                "camera hung", f"Your camera {_CAUSES[fault]}, so you track nobody. {cure}", "", _LASTING_S
            )
        # A picture with no readings misleads nobody, and a flat one is a common placeholder.
        return fault == "blank" and not (has_worked and rows_m.any())


def _fault_of(rows_m: Array, step: int) -> Fault | None:
    left_m, right_m = rows_m[:, :-1:step], rows_m[:, 1::step]
    is_read = (left_m > _NEAR_M) & (left_m < _FAR_M)
    readings_m, neighbours_m = left_m[is_read], right_m[is_read]
    if not len(readings_m) or readings_m.min() == readings_m.max():
        return "blank"
    edges = np.count_nonzero((abs(neighbours_m - readings_m) > _EDGE * readings_m) & (neighbours_m > 0))
    return "noise" if edges > max(_MAX_EDGES * np.count_nonzero(neighbours_m), _MIN_READINGS) else None
