"""Where a person's head and hands have been in the last seconds, to compare one person's motion with another's."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from hmdmocap.core.skeleton import HEAD, L_HAND, R_HAND
from hmdmocap.core.transforms import Array

PATH_JOINTS = [HEAD, L_HAND, R_HAND]
_KEPT_S = 6.0
_GOOD_M = 0.04


class Sample(NamedTuple):
    time_s: float
    joints: Array  # of PATH_JOINTS
    weights: Array  # from 1 for a joint that is well known, to 0


def sample_of(time_s: float, joints: Array, error_m: Array) -> Sample:
    return Sample(time_s, joints[PATH_JOINTS], 1 / (1 + (error_m[PATH_JOINTS] / _GOOD_M) ** 4))


class PairedPaths:
    """Samples of two people at the same times."""

    def __init__(self) -> None:
        self._pairs: deque[tuple[Sample, Sample]] = deque()

    def __len__(self) -> int:
        return len(self._pairs)

    def add(self, first: Sample, second: Sample) -> None:
        self._pairs.append((first, second))
        while abs(first.time_s - self._pairs[0][0].time_s) > _KEPT_S:
            self._pairs.popleft()

    def arrays(self) -> tuple[Array, Array, Array]:
        """The first's joints and the second's, as (samples, joints, 3), and their weights as (samples, joints, 1)."""
        first, second = (np.array([pair[which].joints for pair in self._pairs]) for which in range(2))
        weights = np.array([first.weights * second.weights for first, second in self._pairs])
        return first, second, weights[..., None] + 1e-9


def centred(joints: Array, weights: Array) -> Array:
    """Each joint from its own mean position, which leaves out the steady offset between a device and its joint."""
    return joints - (weights * joints).sum(axis=0) / weights.sum(axis=0)


def rms_m(vectors: Array, weights: Array) -> float:
    return math.sqrt((weights * vectors**2).sum() / weights.sum())
