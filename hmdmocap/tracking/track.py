"""One person, followed from frame to frame."""

import math

import numpy as np

from hmdmocap._native import LimbMemory, PointFilter
from hmdmocap.core.records import Person
from hmdmocap.core.skeleton import TORSO, JointState
from hmdmocap.core.transforms import Array, length
from hmdmocap.tracking.joints import Estimate

_UNKNOWN_M = 0.3
# On an estimate's conviction. It takes more to be believed than to stay believed, and less where a headset is.
_CONFIRM, _DISMISS, _HEADSET_BONUS = 4.5, 0.0, 5.0
_LEAP_M, _SWERVE_M_S = 0.13, 2.0
_RISE_S, _FALL_S = 0.08, 0.25


class Track:
    def __init__(self, estimate: Estimate, time_s: float, has_headset: bool) -> None:
        self.id: int | None = None  # until it is confirmed
        self.latest, self.born_s, self.seen_s = estimate, time_s, time_s
        self._belief = estimate.conviction + _HEADSET_BONUS * has_headset
        self._filter, self._limbs = PointFilter(estimate.joints_world, estimate.error_m), LimbMemory()
        self._error_m = estimate.error_m

    @property
    def convincing(self) -> bool:
        return self._belief > _CONFIRM

    @property
    def refuted(self) -> bool:
        return self._belief < _DISMISS

    @property
    def velocity_m_s(self) -> Array:
        return self._filter.velocities[TORSO]

    def torso_at(self, time_s: float) -> Array:
        return self._filter.predict(time_s - self.seen_s)[TORSO]

    def could_be(self, estimate: Estimate, time_s: float) -> bool:
        """When a person is hidden, the network may settle on whoever hides them."""
        reach_m = _LEAP_M + _SWERVE_M_S * (time_s - self.seen_s) + self.latest.error_m[TORSO]
        return bool(length(estimate.joints_world[TORSO] - self.torso_at(time_s)) < reach_m)

    def update(self, estimate: Estimate, time_s: float, has_headset: bool) -> None:
        elapsed_s, change = (
            max(time_s - self.seen_s, 1e-3),
            estimate.conviction + _HEADSET_BONUS * has_headset - self._belief,
        )
        self._belief += (1 - math.exp(-elapsed_s / (_RISE_S if change > 0 or self.id is None else _FALL_S))) * change
        joints_world, self._error_m = self._limbs.complete(
            time_s, estimate.joints_world, estimate.error_m, estimate.seen, self._filter.velocities
        )
        self._filter.update(joints_world, self._error_m, elapsed_s)
        self.latest, self.seen_s = estimate, time_s

    def person(self) -> Person:
        assert self.id is not None
        guessed = np.where(self._error_m < _UNKNOWN_M, JointState.INFERRED.value, JointState.UNKNOWN.value)
        states = np.where(self.latest.seen > 0.5, JointState.SEEN.value, guessed)
        return Person(self.id, self._filter.positions, self._error_m, states)
