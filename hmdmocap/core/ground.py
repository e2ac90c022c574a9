"""The ground that a person stands on, from their seen feet."""

import math
from collections import deque

from hmdmocap.core import skeleton as sk
from hmdmocap.core.records import Person
from hmdmocap.core.transforms import length

OTHER_LEVEL_M = 0.12  # a surface that is this far from another is a step, a stage or furniture

_FEET, _ANKLE_M = [sk.L_FOOT, sk.R_FOOT], 0.08
_UPRIGHT = 0.9  # of a shin that stands, its height over its length
_EVERY_S, _MAX_AGE_S = 0.18, 20.0


class GroundByFeet:
    def __init__(self) -> None:
        self._samples: deque[tuple[float, float]] = deque(maxlen=40)
        self._tried_s = -math.inf

    def add(self, time_s: float, person: Person, head_m: float) -> None:
        """`head_m` is the true height of their head, so that the error of the observer's position cancels."""
        if abs(time_s - self._tried_s) < _EVERY_S:
            return
        self._tried_s = time_s
        joints = person.joints_world
        _, knee, foot = min(sk.LIMBS[2:], key=lambda leg: joints[leg[2], 1])
        shin = joints[knee] - joints[foot]
        # A foot that is hidden may be the one that stands.
        is_clear = (person.states[_FEET] == sk.JointState.SEEN).all() and person.error_m[[sk.HEAD, *_FEET]].max() < 0.06
        if is_clear and shin[1] > _UPRIGHT * length(shin):
            self._samples.append((time_s, head_m - joints[sk.HEAD, 1] + joints[foot, 1] - _ANKLE_M))

    def height_m(self, time_s: float, min_count: int, max_count: int = 40) -> float | None:
        """From the latest samples, of which there are about five a second. None if there are too few."""
        heights_m = [each_m for seen_s, each_m in self._samples if time_s - seen_s < _MAX_AGE_S][-max_count:]
        return sorted(heights_m)[len(heights_m) // 4] if len(heights_m) >= min_count else None  # a foot is often raised
