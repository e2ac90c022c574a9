"""One person, followed from frame to frame."""

import math
from dataclasses import replace

import numpy as np

from hmdmocap._native import LimbMemory, PointFilter, follow_surface
from hmdmocap.core.records import DepthFrame, Person
from hmdmocap.core.skeleton import L_FOOT, TORSO, JointState
from hmdmocap.core.transforms import Array, length
from hmdmocap.tracking.inputs import shot
from hmdmocap.tracking.jitter import ShakeMeter
from hmdmocap.tracking.joints import Estimate

_UNKNOWN_M = 0.3
# On an estimate's conviction. It takes more to be believed than to stay believed, and less where a headset is.
_CONFIRM, _DISMISS, _HEADSET_BONUS = 4.5, 0.0, 5.0
_MOVEMENT_BONUS, _MOVEMENT_S = 3.0, 1.0  # furniture stays where it is
_LEAP_M, _SWERVE_M_S = 0.13, 2.0
_RISE_S, _FALL_S = 0.08, 0.25
_CARRY_S = 0.058  # so the network runs at least 15 times a second, at 30 or 60 frames
_SETTLED_S, _MAX_STEP_M, _MIN_TRUST = 0.3, 0.06, 0.7


class Track:
    def __init__(self, estimate: Estimate, has_headset: bool, moves: bool) -> None:
        time_s = estimate.frame.time_s
        self.id: int | None = None  # until it is confirmed
        self.born_s, self.seen_s = time_s, time_s
        self.latest = estimate  # the network's last, with the joints moved on by each cheap update since
        self._estimated_world = self._completed_world = estimate.joints_world  # as they were at `estimated_s`
        self.moved_s = time_s if moves else -math.inf
        self._belief = self._evidence(estimate, has_headset)
        self._filter, self._limbs = PointFilter(estimate.joints_world, estimate.error_m), LimbMemory()
        self._error_m, self._shake = estimate.error_m, ShakeMeter(estimate.joints_world)

    @property
    def convincing(self) -> bool:
        return self._belief > _CONFIRM

    @property
    def refuted(self) -> bool:
        return self._belief < _DISMISS

    @property
    def estimated_s(self) -> float:
        """When the network last saw them. `seen_s` counts cheap updates too."""
        return self.latest.frame.time_s

    @property
    def velocity_m_s(self) -> Array:
        return self._filter.velocities[TORSO]

    def torso_at(self, time_s: float) -> Array:
        return self._filter.predict(time_s - self.seen_s)[TORSO]

    def carry(self, frame: DepthFrame) -> bool:
        """The cheap update, which moves each joint with the surface around it. False if the network is needed."""
        time_s, then_world = frame.time_s, self._completed_world
        settled = self.id is not None and self.convincing and time_s - self.born_s > _SETTLED_S
        steps_m = (time_s - self.estimated_s) * self._filter.velocities
        if not (settled and self.seen_s < time_s < self.estimated_s + _CARRY_S and abs(steps_m).max() < _MAX_STEP_M):
            return False
        now_world, trust = follow_surface(
            shot(self.latest.frame), then_world, self.latest.seen, shot(frame), then_world + steps_m
        )
        if trust < _MIN_TRUST:
            return False
        self.latest = replace(self.latest, joints_world=self._estimated_world + now_world - then_world)
        self._smooth(now_world, time_s)
        return True

    def could_be(self, estimate: Estimate) -> bool:
        """When a person is hidden, the network may settle on whoever hides them."""
        time_s = estimate.frame.time_s
        reach_m = _LEAP_M + _SWERVE_M_S * (time_s - self.estimated_s) + self.latest.error_m[TORSO]
        return bool(length(estimate.joints_world[TORSO] - self.torso_at(time_s)) < reach_m)

    def update(self, estimate: Estimate, has_headset: bool) -> None:
        time_s = estimate.frame.time_s
        elapsed_s = max(time_s - self.estimated_s, 1e-3)
        change = self._evidence(estimate, has_headset) - self._belief
        self._belief += (1 - math.exp(-elapsed_s / (_RISE_S if change > 0 or self.id is None else _FALL_S))) * change
        joints_world, self._error_m = self._limbs.complete(
            time_s, estimate.joints_world, estimate.error_m, estimate.seen, self._filter.velocities
        )
        self.latest, self._estimated_world, self._completed_world = estimate, estimate.joints_world, joints_world
        self._smooth(joints_world, time_s)

    def person(self) -> Person:
        assert self.id is not None
        guessed = np.where(self._error_m < _UNKNOWN_M, JointState.INFERRED.value, JointState.UNKNOWN.value)
        states = np.where(self.latest.seen > 0.5, JointState.SEEN.value, guessed)
        feet_world = self.latest.feet_forward_world * (self.latest.seen[L_FOOT:, None] > 0.5)
        joints_world = self._limbs.hold_lengths(self._filter.positions)
        return Person(self.id, joints_world, self._error_m, states, None, feet_world)

    def _smooth(self, joints_world: Array, time_s: float) -> None:
        elapsed_s, self.seen_s = max(time_s - self.seen_s, 1e-3), time_s
        shake = self._shake.update(joints_world, self._error_m, elapsed_s)
        self._filter.update(joints_world, shake * self._error_m, elapsed_s)

    def _evidence(self, estimate: Estimate, has_headset: bool) -> float:
        moves = estimate.frame.time_s - self.moved_s < _MOVEMENT_S
        return estimate.conviction + max(_HEADSET_BONUS * has_headset, _MOVEMENT_BONUS * moves)
