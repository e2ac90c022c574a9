"""One person, tracked from frame to frame."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmdmocap._native import OccludedLimbs, PointFilter, track_surface
from hmdmocap.core.records import DepthFrame, Hint, Person
from hmdmocap.core.skeleton import L_FOOT, L_HAND, R_HAND, TORSO, JointState
from hmdmocap.core.transforms import Array, length
from hmdmocap.tracking.inputs import posed_depth
from hmdmocap.tracking.jitter import JitterEstimator
from hmdmocap.tracking.joints import Estimate
from hmdmocap.tracking.prior import Prior

_UNKNOWN_M = 0.3
_SEEN = np.uint8(JointState.SEEN)  # INFERRED is 1, and UNKNOWN 0
_HEADSET_BONUS, _MOTION_BONUS, _MOTION_S = 5.0, 3.0, 1.0  # added to the detection logit
_GATE_M, _GATE_GROWTH_M_S = 0.13, 2.0
_MIN_MOTION_ERROR_M, _SPEED_ERROR = 0.05, 0.5  # of a predicted joint; the second is a fraction of its way
_RISE_S, _FALL_S = 0.08, 0.25
_SETTLED_S = 0.3


class _Thresholds(NamedTuple):
    """On the filtered detection logit, with hysteresis."""

    confirm: float
    reject: float


# What has never moved, nor had a headset at its head, may be furniture.
_PERSON_THRESHOLDS, _STILL_THRESHOLDS = _Thresholds(3.0, -1.5), _Thresholds(4.0, 1.0)


class _SurfaceLimit(NamedTuple):
    """Up to this long after the network's last run, surface updates will do within these limits."""

    until_s: float
    max_step_m: float
    min_confidence: float


# A wearer's own solver bridges the gaps with their devices, so the network runs 8 to 15 times a second for them. For a
# guest it runs at least 10 times, and on every frame of a fast move.
_WEARER_LIMITS = _SurfaceLimit(0.058, 0.25, 0.25), _SurfaceLimit(0.092, 0.07, 0.6), _SurfaceLimit(0.125, 0.04, 0.8)
_GUEST_LIMITS = _SurfaceLimit(0.058, 0.035, 0.75), _SurfaceLimit(0.092, 0.02, 0.85)


class Track:
    def __init__(self, estimate: Estimate, hint: Hint | None, moves: bool) -> None:
        time_s = estimate.frame.time_s
        self.id: int | None = None  # until it is confirmed
        self.created_s, self.seen_s = time_s, time_s
        self.latest = estimate  # the network's last, with the joints moved on by each surface update since
        self._estimated_world = self._completed_world = estimate.joints_world  # as they were at `estimated_s`
        self._estimated_hint = hint
        self.moved_s = time_s if moves else -math.inf
        self._filtered_logit, self._had_headset = self._logit(estimate, hint is not None), hint is not None
        self._filter, self._limbs = PointFilter(estimate.joints_world, estimate.error_m), OccludedLimbs()
        self._error_m, self._jitter = estimate.error_m, JitterEstimator(estimate.joints_world)
        self._describe()

    @property
    def confident(self) -> bool:
        return self._filtered_logit > self._thresholds.confirm

    @property
    def rejected(self) -> bool:
        thresholds = _PERSON_THRESHOLDS if self.id is None else self._thresholds  # a tentative track may yet move
        return self._filtered_logit < thresholds.reject

    @property
    def _thresholds(self) -> _Thresholds:
        return _PERSON_THRESHOLDS if self._had_headset or math.isfinite(self.moved_s) else _STILL_THRESHOLDS

    @property
    def wearer(self) -> str | None:
        """Whose headset was at their head, at the network's last run."""
        return self._estimated_hint.name if self._estimated_hint else None

    @property
    def estimated_s(self) -> float:
        """When the network last saw them. `seen_s` counts surface updates too."""
        return self.latest.frame.time_s

    @property
    def velocity_m_s(self) -> Array:
        return self._filter.velocities[TORSO]

    def torso_at(self, time_s: float) -> Array:
        return self._filter.predict(time_s - self.seen_s)[TORSO]

    def prior_at(self, time_s: float) -> Prior:
        moved_m = _SPEED_ERROR * (time_s - self.estimated_s) * np.linalg.norm(self._filter.velocities, axis=1)
        error_m = np.hypot(self._error_m, _MIN_MOTION_ERROR_M + moved_m)
        return Prior(self._filter.predict(time_s - self.seen_s), error_m)

    def update_from_surface(self, frame: DepthFrame, hint: Hint | None) -> bool:
        """Moves each joint with its device or the surface around it, which is cheap. False if the network is needed."""
        time_s, then_world = frame.time_s, self._completed_world
        settled = self.id is not None and self.confident and time_s - self.created_s > _SETTLED_S
        limits = _WEARER_LIMITS if hint else _GUEST_LIMITS
        limit = next((each for each in limits if time_s < self.estimated_s + each.until_s), None)
        if not (settled and limit and self.seen_s < time_s):
            return False
        steps_m, seen = (time_s - self.estimated_s) * self._filter.velocities, self.latest.seen
        held, device_steps_m = _device_steps(self._estimated_hint, hint)
        steps_m[held] = 0
        if abs(steps_m).max() > limit.max_step_m:
            return False
        if held:
            steps_m[held], seen = device_steps_m, seen.copy()
            seen[held] = 0
        now_world, confidence = track_surface(
            posed_depth(self.latest.frame), then_world, seen, posed_depth(frame), then_world + steps_m
        )
        if confidence < limit.min_confidence:
            return False
        self.latest = replace(self.latest, joints_world=self._estimated_world + now_world - then_world)
        self._smooth(now_world, time_s)
        return True

    def is_within_gate(self, estimate: Estimate) -> bool:
        """When a person is hidden, the network may settle on whoever hides them."""
        time_s = estimate.frame.time_s
        gate_m = _GATE_M + _GATE_GROWTH_M_S * (time_s - self.estimated_s) + self.latest.error_m[TORSO]
        return bool(length(estimate.joints_world[TORSO] - self.torso_at(time_s)) < gate_m)

    def update(self, estimate: Estimate, hint: Hint | None) -> None:
        time_s = estimate.frame.time_s
        elapsed_s = max(time_s - self.estimated_s, 1e-3)
        change = self._logit(estimate, hint is not None) - self._filtered_logit
        self._filtered_logit += (
            1 - math.exp(-elapsed_s / (_RISE_S if change > 0 or self.id is None else _FALL_S))
        ) * change
        joints_world, self._error_m = self._limbs.fill_in(
            time_s, estimate.joints_world, estimate.error_m, estimate.seen, self._filter.velocities
        )
        self.latest, self._estimated_world, self._completed_world = estimate, estimate.joints_world, joints_world
        self._estimated_hint, self._had_headset = hint, self._had_headset or hint is not None
        self._describe()
        self._smooth(joints_world, time_s)

    def person(self) -> Person:
        assert self.id is not None
        joints_world = self._limbs.enforce_lengths(self._filter.positions)
        return Person(self.id, joints_world, self._error_m, self._states, None, self._feet_world)

    def _describe(self) -> None:
        """What stays as it is until the network's next run."""
        self._states = joint_states(self.latest.seen, self._error_m)
        self._feet_world = self.latest.feet_forward_world * (self._states[L_FOOT:, None] == _SEEN)

    def _smooth(self, joints_world: Array, time_s: float) -> None:
        elapsed_s, self.seen_s = max(time_s - self.seen_s, 1e-3), time_s
        jitter = self._jitter.update(joints_world, self._error_m, elapsed_s)
        self._filter.update(joints_world, jitter * self._error_m, elapsed_s)

    def _logit(self, estimate: Estimate, has_headset: bool) -> float:
        moves = estimate.frame.time_s - self.moved_s < _MOTION_S
        return estimate.detection_logit + max(_HEADSET_BONUS * has_headset, _MOTION_BONUS * moves)


def joint_states(seen: Array, error_m: Array) -> Array:
    return np.maximum(_SEEN * (seen > 0.5), error_m < _UNKNOWN_M)


def _device_steps(then: Hint | None, now: Hint | None) -> tuple[list[int], list[Array]]:
    """The hands that devices placed at both times, and how far each has gone."""
    if then is None or now is None or then.name != now.name or then.joints_world is None or now.joints_world is None:
        return [], []
    held = [hand for hand in (L_HAND, R_HAND) if then.has_device(hand) and now.has_device(hand)]
    return held, [now.joints_world[hand] - then.joints_world[hand] for hand in held]
