"""Finding a person in one frame, with the take's draft of them as the joint network's prior."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmdmocap._native import HeadingFilter
from hmdmocap.core import skeleton as sk
from hmdmocap.core.records import View
from hmdmocap.core.transforms import Array, unit
from hmdmocap.tracking.frames import Frames
from hmdmocap.tracking.joints import Estimate, JointEstimator
from hmdmocap.tracking.learned import WEIGHTS
from hmdmocap.tracking.prior import Prior

HANDS, _ARMS = slice(sk.L_HAND, sk.TORSO), slice(sk.L_ELBOW, sk.TORSO)
_MIN_PRIOR_M, _PRIOR_SCALE = 0.06, 2.0  # the draft is partly made from these same frames
_MIN_SEEN_JOINTS, _GATE_M = 1.0, 0.2
_MIN_WEARER_LOGIT, _MIN_GUEST_LOGIT = -5.0, -1.5
_UNSURE_HAND_M, _MOVED_M, _MAX_MOVED_ERROR_M, _MOVED_PRIOR_SCALE = 0.06, 0.15, 0.3, 0.6
_MIN_HAND_SEEN, _CLEAR_M = 0.3, 0.15
_REACH_M = 0.6 * np.vstack([np.eye(3), -np.eye(3)])


class Draft(NamedTuple):
    """Of one person. NaN while they are absent."""

    joints: Array
    error_m: Array
    visor_forward: Array  # zeros without a headset
    arm_m: Array

    @property
    def is_hand_unsure(self) -> Array:
        """Of each, and only of a wearer, whose shoulders are known while nobody sees them."""
        return np.asarray((self.error_m[HANDS] > _UNSURE_HAND_M) & self.visor_forward.any())

    def may_be_in(self, view: View) -> bool:
        if np.count_nonzero(view.sees(self.joints)) > 1:
            return True
        return bool(self.is_hand_unsure.any() and view.sees(self.joints[sk.NECK] + _REACH_M).any())


class Redetector:
    def __init__(self) -> None:
        self._estimator = JointEstimator(WEIGHTS)

    def find(self, frames: Frames, draft: Draft, others: Sequence[Draft], is_mirrored: bool) -> Estimate | None:
        joints = draft.joints
        left = unit(joints[sk.L_SHOULDER] - joints[sk.R_SHOULDER] + joints[sk.L_HIP] - joints[sk.R_HIP])
        prior = Prior(joints, np.maximum(_PRIOR_SCALE * draft.error_m, _MIN_PRIOR_M), draft.visor_forward, left)
        estimate = self._estimate(frames, prior, is_mirrored)
        if estimate and (closer := _with_moved_arms(prior, estimate)):
            prior, estimate = closer, self._estimate(frames, closer, not is_mirrored)
        if estimate and (_is_of(estimate, prior, others) or _has_hand_of(estimate, draft, others)):
            return estimate
        return None

    def _estimate(self, frames: Frames, prior: Prior, is_mirrored: bool) -> Estimate | None:
        return self._estimator.estimate(frames, prior.joints_world[sk.TORSO], prior, HeadingFilter(), 0, is_mirrored)


def _with_moved_arms(prior: Prior, estimate: Estimate) -> Prior | None:
    """A hand that is found far from its prior is found only roughly. From there it is found well, if it is there."""
    hands = estimate.joints_world[HANDS]
    is_far = np.linalg.norm(hands - prior.joints_world[HANDS], axis=1) > _MOVED_M
    is_found = (estimate.error_m[HANDS] < _MAX_MOVED_ERROR_M) & estimate.frame.view.sees(hands)
    is_moved = np.zeros(len(sk.JOINTS), bool)
    is_moved[_ARMS] = np.tile(is_far & is_found, 2)
    if not is_moved.any():
        return None
    return prior._replace(
        joints_world=np.where(is_moved[:, None], estimate.joints_world, prior.joints_world),
        error_m=np.where(is_moved, _MOVED_PRIOR_SCALE * estimate.error_m, prior.error_m),
    )


def _is_of(estimate: Estimate, prior: Prior, others: Sequence[Draft]) -> bool:
    """When a person is hidden, the network may settle on whoever hides them, or on furniture."""
    min_logit = _MIN_WEARER_LOGIT if prior.visor_forward_world.any() else _MIN_GUEST_LOGIT
    if estimate.seen.sum() <= _MIN_SEEN_JOINTS or estimate.detection_logit < min_logit:
        return False
    shares, bodies = estimate.seen / estimate.seen.sum(), (prior.joints_world, *(each.joints for each in others))
    own_m, *others_m = (shares @ np.linalg.norm(estimate.joints_world - each, axis=1) for each in bodies)
    return bool(own_m < _GATE_M + shares @ prior.error_m and not any(each_m < own_m for each_m in others_m))


def _has_hand_of(estimate: Estimate, draft: Draft, others: Sequence[Draft]) -> bool:
    """A hand may reach into the image alone. It must be nobody else's."""
    hands = estimate.joints_world[HANDS][draft.is_hand_unsure & (estimate.seen[HANDS] > _MIN_HAND_SEEN)]
    strangers = np.array([each.joints for each in others]).reshape(-1, 3)
    return any(not (np.linalg.norm(strangers - hand, axis=1) < _CLEAR_M).any() for hand in hands)
