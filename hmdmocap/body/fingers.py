"""One hand's fingers over time: as they are tracked, round a controller, or at rest."""

import math
from collections.abc import Sequence

from hmdmocap import _native
from hmdmocap.core.fingers import GRIPPING, RESTING
from hmdmocap.core.measurement import Measurement, Source
from hmdmocap.core.skeleton import L_HAND
from hmdmocap.core.transforms import Array

_BRIDGED_S = 1.0  # nine in ten of a tracked hand's gaps are shorter
_TRACKED_LAG_S, _POSED_LAG_S = 0.015, 0.12  # time constants
_SETTLED_S = 8 * _POSED_LAG_S


class FingerFilter:
    def __init__(self, side: int) -> None:
        self._side = side
        self._rotations = self._target = RESTING[side]
        self._time_s = self._measured_s = self._changed_s = -math.inf

    def update(self, time_s: float, measurements: Sequence[Measurement]) -> Array:
        """Each finger bone's rotation in its parent's axes."""
        elapsed_s, self._time_s = abs(time_s - self._time_s), time_s
        target, is_tracked = self._measured(measurements)
        if target is not None:
            self._measured_s = time_s
        else:
            target = self._target if 0 <= time_s - self._measured_s < _BRIDGED_S else RESTING[self._side]
        if target is not self._target:
            self._target, self._changed_s = target, time_s
        if time_s - self._changed_s > _SETTLED_S:
            self._rotations = target
        else:
            fraction = 1 - math.exp(-elapsed_s / (_TRACKED_LAG_S if is_tracked else _POSED_LAG_S))
            self._rotations = _native.interpolate_fingers(self._rotations, target, fraction)
        return self._rotations

    def _measured(self, measurements: Sequence[Measurement]) -> tuple[Array | None, bool]:
        """The pose that they call for, and whether it is tracked."""
        held = None
        for each in measurements:
            if each.joint == L_HAND + self._side:
                if each.fingers is not None:
                    return each.fingers, True
                if each.source == Source.CONTROLLER:
                    held = GRIPPING[self._side]
        return held, False
