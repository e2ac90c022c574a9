"""One person, tracked from frame to frame."""

import math
from dataclasses import replace

import numpy as np

from hmdmocap._native import OccludedLimbs, PointFilter, track_surface
from hmdmocap.core.records import DepthFrame, Person
from hmdmocap.core.skeleton import L_FOOT, TORSO, JointState
from hmdmocap.core.transforms import Array, length
from hmdmocap.tracking.inputs import posed_depth
from hmdmocap.tracking.jitter import JitterEstimator
from hmdmocap.tracking.joints import Estimate

_UNKNOWN_M = 0.3
# Thresholds on the filtered detection logit, with hysteresis. A headset at the head counts toward it.
_CONFIRM_LOGIT, _REJECT_LOGIT, _HEADSET_BONUS = 4.5, 0.0, 5.0
_MOTION_BONUS, _MOTION_S = 3.0, 1.0  # furniture stays where it is
_GATE_M, _GATE_GROWTH_M_S = 0.13, 2.0
_RISE_S, _FALL_S = 0.08, 0.25
_MAX_SURFACE_UPDATE_S = 0.058  # so the network runs at least 15 times a second, at 30 or 60 frames
_SETTLED_S, _MAX_STEP_M, _MIN_SURFACE_CONFIDENCE = 0.3, 0.06, 0.7


class Track:
    def __init__(self, estimate: Estimate, has_headset: bool, moves: bool) -> None:
        time_s = estimate.frame.time_s
        self.id: int | None = None  # until it is confirmed
        self.created_s, self.seen_s = time_s, time_s
        self.latest = estimate  # the network's last, with the joints moved on by each surface update since
        self._estimated_world = self._completed_world = estimate.joints_world  # as they were at `estimated_s`
        self.moved_s = time_s if moves else -math.inf
        self._filtered_logit = self._logit(estimate, has_headset)
        self._filter, self._limbs = PointFilter(estimate.joints_world, estimate.error_m), OccludedLimbs()
        self._error_m, self._jitter = estimate.error_m, JitterEstimator(estimate.joints_world)

    @property
    def confident(self) -> bool:
        return self._filtered_logit > _CONFIRM_LOGIT

    @property
    def rejected(self) -> bool:
        return self._filtered_logit < _REJECT_LOGIT

    @property
    def estimated_s(self) -> float:
        """When the network last saw them. `seen_s` counts surface updates too."""
        return self.latest.frame.time_s

    @property
    def velocity_m_s(self) -> Array:
        return self._filter.velocities[TORSO]

    def torso_at(self, time_s: float) -> Array:
        return self._filter.predict(time_s - self.seen_s)[TORSO]

    def update_from_surface(self, frame: DepthFrame) -> bool:
        """Moves each joint with the surface around it, which is cheap. False if the network is needed."""
        time_s, then_world = frame.time_s, self._completed_world
        settled = self.id is not None and self.confident and time_s - self.created_s > _SETTLED_S
        steps_m = (time_s - self.estimated_s) * self._filter.velocities
        if not (
            settled
            and self.seen_s < time_s < self.estimated_s + _MAX_SURFACE_UPDATE_S
            and abs(steps_m).max() < _MAX_STEP_M
        ):
            return False
        now_world, confidence = track_surface(
            posed_depth(self.latest.frame), then_world, self.latest.seen, posed_depth(frame), then_world + steps_m
        )
        if confidence < _MIN_SURFACE_CONFIDENCE:
            return False
        self.latest = replace(self.latest, joints_world=self._estimated_world + now_world - then_world)
        self._smooth(now_world, time_s)
        return True

    def is_within_gate(self, estimate: Estimate) -> bool:
        """When a person is hidden, the network may settle on whoever hides them."""
        time_s = estimate.frame.time_s
        gate_m = _GATE_M + _GATE_GROWTH_M_S * (time_s - self.estimated_s) + self.latest.error_m[TORSO]
        return bool(length(estimate.joints_world[TORSO] - self.torso_at(time_s)) < gate_m)

    def update(self, estimate: Estimate, has_headset: bool) -> None:
        time_s = estimate.frame.time_s
        elapsed_s = max(time_s - self.estimated_s, 1e-3)
        change = self._logit(estimate, has_headset) - self._filtered_logit
        self._filtered_logit += (
            1 - math.exp(-elapsed_s / (_RISE_S if change > 0 or self.id is None else _FALL_S))
        ) * change
        joints_world, self._error_m = self._limbs.fill_in(
            time_s, estimate.joints_world, estimate.error_m, estimate.seen, self._filter.velocities
        )
        self.latest, self._estimated_world, self._completed_world = estimate, estimate.joints_world, joints_world
        self._smooth(joints_world, time_s)

    def person(self) -> Person:
        assert self.id is not None
        unseen_states = np.where(self._error_m < _UNKNOWN_M, JointState.INFERRED.value, JointState.UNKNOWN.value)
        states = np.where(self.latest.seen > 0.5, JointState.SEEN.value, unseen_states)
        feet_world = self.latest.feet_forward_world * (self.latest.seen[L_FOOT:, None] > 0.5)
        joints_world = self._limbs.enforce_lengths(self._filter.positions)
        return Person(self.id, joints_world, self._error_m, states, None, feet_world)

    def _smooth(self, joints_world: Array, time_s: float) -> None:
        elapsed_s, self.seen_s = max(time_s - self.seen_s, 1e-3), time_s
        jitter = self._jitter.update(joints_world, self._error_m, elapsed_s)
        self._filter.update(joints_world, jitter * self._error_m, elapsed_s)

    def _logit(self, estimate: Estimate, has_headset: bool) -> float:
        moves = estimate.frame.time_s - self.moved_s < _MOTION_S
        return estimate.detection_logit + max(_HEADSET_BONUS * has_headset, _MOTION_BONUS * moves)
