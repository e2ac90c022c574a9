"""How much one person's joints shake. For the same error, stereo shakes them twice as much as structured light."""

import math

import numpy as np

from hmdmocap.core.transforms import Array

# A joint's second difference, as a share of its expected error. Lively motion under structured light stays below this.
_STEADY = 0.6
_POWER, _MOST = 1.5, 4.0  # beyond it, more and more of the shake is noise
_MEMORY_S = 0.25


class ShakeMeter:
    def __init__(self, joints: Array) -> None:
        self._joints, self._shake, self._count = joints, _STEADY, 1
        self._velocities: Array | None = None

    def update(self, joints: Array, error_m: Array, elapsed_s: float) -> float:
        """How many times noisier than usual the joints are, from 1 up."""
        velocities = (joints - self._joints) / elapsed_s
        if self._velocities is not None:
            # The median, since a gesture moves only a few of the joints.
            shares = np.sqrt(((velocities - self._velocities) ** 2).sum(axis=1)) * elapsed_s / error_m
            median = sorted(shares.tolist())[len(shares) // 2]
            self._count += 1
            self._shake += max(1 / self._count, 1 - math.exp(-elapsed_s / _MEMORY_S)) * (median - self._shake)
        self._joints, self._velocities = joints, velocities
        return min(math.pow(max(self._shake / _STEADY, 1.0), _POWER), _MOST)
