"""Notices a camera that has hung: it repeats a picture, or gives depth that no room could."""

import math
from typing import Literal, NamedTuple

from hmdmocap._native import summarise_depth
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import DepthFrame
from hmdmocap.core.transforms import Array, pose_distance

Fault = Literal["repeated", "noise", "blank"]

_PICTURES_KEPT = 8  # a driver that hangs may go round its ring of buffers
_MOVED_M, _TURNED_RAD = 0.02, math.radians(1.5)
_MAX_STILL_S = 2.0  # no real camera gives the same picture twice
_MAX_EDGES, _MIN_EDGES = 0.5, 20  # a fraction of the neighbouring pixels, and a count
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
        checksum, is_uniform, pairs, edges = summarise_depth(frame.depth_m)
        now = _FirstSeen(frame.time_s, frame.view.T_world_camera)
        first = self._pictures.setdefault(checksum, now)
        if len(self._pictures) > _PICTURES_KEPT:
            del self._pictures[next(iter(self._pictures))]
        apart_m, apart_rad = pose_distance(first.T_world_camera, now.T_world_camera)
        has_moved, has_worked = apart_m > _MOVED_M or apart_rad > _TURNED_RAD, self._sound_pictures > 2

        is_noise = edges > max(_MAX_EDGES * pairs, _MIN_EDGES)
        fault: Fault | None = "blank" if is_uniform else "noise" if is_noise else None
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
        return fault == "blank" and not (has_worked and frame.depth_m.any())
