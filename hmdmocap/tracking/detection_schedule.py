"""When to run the detector, and where to suppress its proposals. A run costs as much as tracking one person."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from hmdmocap._native import MovingSurface
from hmdmocap.core.transforms import Array, Z, length
from hmdmocap.tracking.frames import Frames

_INTERVAL_S = 0.49
_MIN_MOTION_M2 = 0.015  # of moving surface that belongs to nobody known
_FIRST_BACKOFF_S, _BACKOFF_GROWTH, _MAX_BACKOFF_S = 0.03, 3.0, 0.5
_MAX_BACKOFF_OUTSIDE_S = 0.1  # for a torso beyond the image's edge
_KEEP_S = 0.5  # after its backoff, so that a repeated false positive is recognised
_SAME_POSITION_M = 0.4
_TORSO_TO_LIMBS_M = 0.7


class _Pace(NamedTuple):
    shortest_interval_s: float
    turn_rad: float  # after such a turn of the head, new things are in view


_EAGER, _IDLE = _Pace(0.06, 0.05), _Pace(0.25, 0.3)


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
        self._last_ahead = Z

    def is_due(self, frames: Frames, moving: MovingSurface, has_tracks: bool, expects_guests: bool) -> bool:
        """Wearers are looked for where their hints say, so among them alone the detector has little to do."""
        if moving.area_m2 > _MIN_MOTION_M2:
            return True
        pace, since_s = _EAGER if expects_guests else _IDLE, frames.time_s - self._last_run_s
        if not 0 <= since_s < _INTERVAL_S:
            return True
        if since_s < pace.shortest_interval_s:
            return False
        has_turned = frames.sensor.T_world_camera[:3, 2] @ self._last_ahead < math.cos(pace.turn_rad)
        return bool(has_turned) or (expects_guests and not has_tracks)

    def begin(self, frames: Frames, moving: MovingSurface) -> None:
        """Notes a run of the detector, and forgets the false positives where something has moved since."""
        self._last_run_s = frames.time_s
        self._last_ahead = frames.sensor.T_world_camera[:3, 2]
        self._false_positives = [
            each
            for each in self._false_positives
            if frames.time_s < each.until_s + _KEEP_S
            and moving.near(each.torso_world[None], _TORSO_TO_LIMBS_M).area_m2 < _MIN_MOTION_M2
        ]

    def suppressed_world(self, time_s: float) -> list[Array]:
        return [each.torso_world for each in self._false_positives if time_s < each.until_s]

    def reject(self, frames: Frames, torso_world: Array) -> None:
        """Someone may be just coming into view there, so the backoff starts short, and grows each time."""
        max_backoff_s = _MAX_BACKOFF_S if frames.sensor.sees(torso_world) else _MAX_BACKOFF_OUTSIDE_S
        backoff_s = min(max(_BACKOFF_GROWTH * self._last_backoff_s(torso_world), _FIRST_BACKOFF_S), max_backoff_s)
        self._false_positives = [each for each in self._false_positives if not each.is_at(torso_world)]
        self._false_positives.append(_FalsePositive(torso_world, backoff_s, frames.time_s + backoff_s))

    def _last_backoff_s(self, torso_world: Array) -> float:
        return max((each.backoff_s for each in self._false_positives if each.is_at(torso_world)), default=0)
