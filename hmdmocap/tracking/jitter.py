"""The jitter of one person's joints. For the same error, stereo has twice that of structured light."""

import math
from operator import truediv

from hmdmocap.core.transforms import Array

# A joint's second difference, as a fraction of its expected error. Fast motion under structured light stays below it.
_BASELINE = 0.6
_POWER, _MAX_FACTOR = 1.5, 4.0  # beyond it, more and more of the jitter is noise
_TIME_CONSTANT_S = 0.25


class JitterEstimator:
    def __init__(self, joints: Array) -> None:
        self._joints, self._jitter, self._count = joints, _BASELINE, 1
        self._velocities: list[list[float]] | None = None

    def update(self, joints: Array, error_m: Array, elapsed_s: float) -> float:
        """How many times noisier than usual the joints are, from 1 up."""
        velocities = ((joints - self._joints) / elapsed_s).tolist()
        if self._velocities is not None:
            # The median, since a gesture moves only a few of the joints.
            changes_m_s = map(math.dist, velocities, self._velocities)
            median = elapsed_s * sorted(map(truediv, changes_m_s, error_m.tolist()))[len(velocities) // 2]
            self._count += 1
            self._jitter += max(1 / self._count, 1 - math.exp(-elapsed_s / _TIME_CONSTANT_S)) * (median - self._jitter)
        self._joints, self._velocities = joints, velocities
        return min(math.pow(max(self._jitter / _BASELINE, 1.0), _POWER), _MAX_FACTOR)
