"""When to look for new people, and where not to. A search costs as much as following one person."""

import math
from collections import deque
from dataclasses import dataclass

from hmdmocap._native import Movement
from hmdmocap.core.records import DepthFrame
from hmdmocap.core.transforms import Array, length

_EVERY_S, _SOON_S = 0.49, 0.06
_TURN_RAD, _HEADINGS_KEPT = 0.1, 3  # a head that sways back shows nothing new
_STIR_M2 = 0.015  # of moving surface that belongs to nobody known
_FIRST_WAIT_S, _WAIT_GROWTH, _LONGEST_WAIT_S = 0.03, 3.0, 0.5
_LONGEST_WAIT_OUTSIDE_S = 0.1  # for a torso beyond the picture's edge
_KEEP_S = 0.5  # after its wait, so that a place is known when it disappoints again
_SAME_PLACE_M = 0.4
_TORSO_TO_LIMBS_M = 0.7


@dataclass(frozen=True, eq=False)
class _EmptyPlace:
    torso_world: Array
    wait_s: float
    until_s: float

    def is_at(self, torso_world: Array) -> bool:
        return length(self.torso_world - torso_world) < _SAME_PLACE_M


class SearchPlan:
    def __init__(self) -> None:
        self._empty: list[_EmptyPlace] = []
        self._searched_s = -math.inf
        self._searched_toward: deque[Array] = deque(maxlen=_HEADINGS_KEPT)

    def is_due(self, frame: DepthFrame, astir: Movement, anyone_followed: bool, expected_world: list[Array]) -> bool:
        """`expected_world` are torsos that should be in view. One that was twice not found there may be hidden."""
        if astir.area_m2 > _STIR_M2 or any(self._last_wait_s(torso) <= _FIRST_WAIT_S for torso in expected_world):
            return True
        ahead = frame.view.T_world_camera[:3, 2]
        turned = all(ahead @ toward < math.cos(_TURN_RAD) for toward in self._searched_toward)
        interval_s = _EVERY_S if anyone_followed and not turned else _SOON_S
        return not 0 <= frame.time_s - self._searched_s < interval_s

    def begin(self, frame: DepthFrame, astir: Movement) -> None:
        """Notes a search, and forgets the empty places where something has moved since."""
        self._searched_s = frame.time_s
        self._searched_toward.append(frame.view.T_world_camera[:3, 2])
        self._empty = [
            each
            for each in self._empty
            if frame.time_s < each.until_s + _KEEP_S
            and astir.near(each.torso_world[None], _TORSO_TO_LIMBS_M).area_m2 < _STIR_M2
        ]

    def avoided_world(self, time_s: float) -> list[Array]:
        return [each.torso_world for each in self._empty if time_s < each.until_s]

    def found_nobody(self, frame: DepthFrame, torso_world: Array) -> None:
        """Someone may be just coming into view there, so the wait starts short, and grows each time."""
        longest_s = _LONGEST_WAIT_S if (frame.sensor or frame.view).sees(torso_world) else _LONGEST_WAIT_OUTSIDE_S
        wait_s = min(max(_WAIT_GROWTH * self._last_wait_s(torso_world), _FIRST_WAIT_S), longest_s)
        self._empty = [each for each in self._empty if not each.is_at(torso_world)]
        self._empty.append(_EmptyPlace(torso_world, wait_s, frame.time_s + wait_s))

    def _last_wait_s(self, torso_world: Array) -> float:
        return max((each.wait_s for each in self._empty if each.is_at(torso_world)), default=0)
