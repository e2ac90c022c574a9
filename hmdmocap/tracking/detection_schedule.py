"""When to run the detector, and where to suppress its proposals. A run costs as much as tracking one person."""

import math
from collections import deque
from dataclasses import dataclass

from hmdmocap._native import MovingSurface
from hmdmocap.core.records import DepthFrame
from hmdmocap.core.transforms import Array, length

_INTERVAL_S, _SHORT_INTERVAL_S = 0.49, 0.06
_TURN_RAD, _HEADINGS_KEPT = 0.1, 3  # a head that sways back shows nothing new
_MIN_MOTION_M2 = 0.015  # of moving surface that belongs to nobody known
_FIRST_BACKOFF_S, _BACKOFF_GROWTH, _MAX_BACKOFF_S = 0.03, 3.0, 0.5
_MAX_BACKOFF_OUTSIDE_S = 0.1  # for a torso beyond the image's edge
_KEEP_S = 0.5  # after its backoff, so that a repeated false positive is recognised
_SAME_POSITION_M = 0.4
_TORSO_TO_LIMBS_M = 0.7


@dataclass(frozen=True, eq=False)
class _FalsePositive:
    torso_world: Array
    backoff_s: float
    until_s: float

    def is_at(self, torso_world: Array) -> bool:
        return length(self.torso_world - torso_world) < _SAME_POSITION_M


class DetectionSchedule:
    def __init__(self) -> None:
        self._false_positives: list[_FalsePositive] = []
        self._last_run_s = -math.inf
        self._recent_headings: deque[Array] = deque(maxlen=_HEADINGS_KEPT)

    def is_due(self, frame: DepthFrame, moving: MovingSurface, has_tracks: bool, expected_world: list[Array]) -> bool:
        """`expected_world` are torsos that should be in view. One that was twice not found there may be hidden."""
        if moving.area_m2 > _MIN_MOTION_M2 or any(
            self._last_backoff_s(torso) <= _FIRST_BACKOFF_S for torso in expected_world
        ):
            return True
        ahead = frame.view.T_world_camera[:3, 2]
        turned = all(ahead @ toward < math.cos(_TURN_RAD) for toward in self._recent_headings)
        interval_s = _INTERVAL_S if has_tracks and not turned else _SHORT_INTERVAL_S
        return not 0 <= frame.time_s - self._last_run_s < interval_s

    def begin(self, frame: DepthFrame, moving: MovingSurface) -> None:
        """Notes a run of the detector, and forgets the false positives where something has moved since."""
        self._last_run_s = frame.time_s
        self._recent_headings.append(frame.view.T_world_camera[:3, 2])
        self._false_positives = [
            each
            for each in self._false_positives
            if frame.time_s < each.until_s + _KEEP_S
            and moving.near(each.torso_world[None], _TORSO_TO_LIMBS_M).area_m2 < _MIN_MOTION_M2
        ]

    def suppressed_world(self, time_s: float) -> list[Array]:
        return [each.torso_world for each in self._false_positives if time_s < each.until_s]

    def reject(self, frame: DepthFrame, torso_world: Array) -> None:
        """Someone may be just coming into view there, so the backoff starts short, and grows each time."""
        max_backoff_s = _MAX_BACKOFF_S if (frame.sensor or frame.view).sees(torso_world) else _MAX_BACKOFF_OUTSIDE_S
        backoff_s = min(max(_BACKOFF_GROWTH * self._last_backoff_s(torso_world), _FIRST_BACKOFF_S), max_backoff_s)
        self._false_positives = [each for each in self._false_positives if not each.is_at(torso_world)]
        self._false_positives.append(_FalsePositive(torso_world, backoff_s, frame.time_s + backoff_s))

    def _last_backoff_s(self, torso_world: Array) -> float:
        return max((each.backoff_s for each in self._false_positives if each.is_at(torso_world)), default=0)
