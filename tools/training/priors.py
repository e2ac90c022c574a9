"""What the joint network is told of a person in training: as vague, as stale and as often wrong as it is at play."""

import copy

import numpy as np

from hmdmocap.core.skeleton import HEAD, JOINTS, L_HAND, LIMBS, MIRRORED, R_HAND, TORSO
from hmdmocap.core.transforms import Array
from hmdmocap.tracking.inputs import CropPriors

# How much each joint's prior errs, relative to the others.
_SPREADS = np.array([0.8, 0.7, 0.8, 0.8, 1.2, 1.2, 1.7, 1.7, 0.7, 0.8, 0.8, 1.1, 1.1, 1.4, 1.4])
_MEAN_PER_SIGMA = 1.6  # the mean length of a normal vector in three dimensions
_SHIFT_M, _LARGE_SHIFT_M = 0.04, 0.1  # so that the person's place comes from the depth, and only their pose from here
_DEVICE_ERROR_M = 0.03
# Probabilities.
_HAS_POSE, _IS_OWN_ESTIMATE, _HAS_HEADSET, _HAS_HANDS = 0.7, 0.7, 0.6, 0.55
_WRONG_LIMB, _WRONG_POSE, _TURNED, _WRONG_HAND = 0.07, 0.03, 0.02, 0.05


class PriorSampler:
    """The arrays have a row for each stored crop. The network's own last estimate of a crop is a prior too.

    That has the same mistakes as the next estimate will, which noise round the truth does not.
    """

    def __init__(
        self, rng: np.random.Generator, joints_crop: Array, seen: Array, visors: Array, viewpoints: Array
    ) -> None:
        self._rng, self._joints, self._seen = rng, joints_crop, seen
        self._visors, self._viewpoints = visors, viewpoints
        self._estimates, self._estimates_error_m = np.zeros_like(joints_crop), np.full(seen.shape, np.nan)

    def with_seed(self, seed: int) -> "PriorSampler":
        other = copy.copy(self)
        other._rng = np.random.default_rng(seed)
        return other

    def nothing(self, rows: Array) -> CropPriors:
        joints = np.zeros((len(rows), len(JOINTS), 3))
        return CropPriors(joints, np.full(joints.shape[:2], np.inf), np.zeros((len(rows), 3)), self._viewpoints[rows])

    def sample(self, rows: Array) -> CropPriors:
        rng, count = self._rng, len(rows)
        joints, error_m = self._poses(rows)
        self._add_mistakes(joints)
        error_m[rng.random(count) > _HAS_POSE] = np.inf
        has_headset = self._visors[rows].any(axis=1) & (rng.random(count) < _HAS_HEADSET)
        has_hands = has_headset & (rng.random(count) < _HAS_HANDS)
        for joint, known in ((HEAD, has_headset), (L_HAND, has_hands), (R_HAND, has_hands)):
            is_wrong = (joint != HEAD) & (rng.random((count, 1)) < _WRONG_HAND)
            noise_m = rng.normal(0, np.where(is_wrong, 0.4, 0.01 if joint == HEAD else 0.025), (count, 3))
            joints[known, joint] = (self._joints[rows, joint] + noise_m)[known]
            error_m[known, joint] = _DEVICE_ERROR_M
        joints += rng.normal(0, np.where(rng.random((count, 1, 1)) < 0.1, _LARGE_SHIFT_M, _SHIFT_M), (count, 1, 3))
        visors = (self._visors[rows] + rng.normal(0, 0.1, (count, 3))) * has_headset[:, None]
        return CropPriors(joints, error_m, visors, self._viewpoints[rows])

    def remember(self, rows: Array, estimates: CropPriors) -> None:
        self._estimates[rows], self._estimates_error_m[rows] = estimates.joints_crop, estimates.error_m

    def _poses(self, rows: Array) -> tuple[Array, Array]:
        rng, count = self._rng, len(rows)
        is_own = ~np.isnan(self._estimates_error_m[rows, :1]) & (rng.random((count, 1)) < _IS_OWN_ESTIMATE)
        # What is hidden now was mostly hidden a moment ago.
        hidden = np.where(self._seen[rows], 1, rng.uniform(1, 3, (count, 1)))
        spreads = _SPREADS * rng.lognormal(0, 0.3, (count, len(JOINTS)))
        motion_m = 0.01 * 5 ** rng.random((count, 1)) * spreads
        error_m = np.where(is_own, motion_m, 0.035 * 4 ** rng.random((count, 1)) * spreads * hidden)
        noise = rng.normal(size=(count, len(JOINTS), 3))
        for _, middle, end in LIMBS:
            noise[:, end] = 0.7 * (noise[:, middle] + noise[:, end])
            noise[:, [middle, end]] *= rng.lognormal(-0.1, 0.5, (count, 1, 1))
        joints = np.where(is_own[..., None], self._estimates[rows], self._joints[rows])
        joints = joints + noise * error_m[..., None] / _MEAN_PER_SIGMA
        return joints, np.where(is_own, np.hypot(error_m, self._estimates_error_m[rows]), error_m)

    def _add_mistakes(self, joints: Array) -> None:
        """They are claimed to be as certain as the rest."""
        rng, count = self._rng, len(joints)
        others = self._joints[rng.integers(len(self._joints), size=count)]
        for root, *below in LIMBS:
            wrong = np.flatnonzero(rng.random(count) < _WRONG_LIMB)[:, None]
            joints[wrong, below] = joints[wrong, root] + others[wrong, below] - others[wrong, root]
        replaced = rng.random(count) < _WRONG_POSE
        joints[replaced] = (others - others[:, TORSO, None] + joints[:, TORSO, None])[replaced]
        turned = rng.random(count) < _TURNED
        joints[turned] = joints[turned][:, MIRRORED]


def augmented(priors: CropPriors, shifts_m: Array, mirrored: Array) -> CropPriors:
    """For crops that were shifted, and some of them then mirrored."""
    return _mirrored(priors._replace(joints_crop=priors.joints_crop - shifts_m[:, None]), mirrored)


def restored(priors: CropPriors, shifts_m: Array, mirrored: Array) -> CropPriors:
    """The reverse of `augmented`."""
    priors = _mirrored(priors, mirrored)
    return priors._replace(joints_crop=priors.joints_crop + shifts_m[:, None])


def _mirrored(priors: CropPriors, mirrored: Array) -> CropPriors:
    joints, error_m, visors = (each.copy() for each in priors[:3])
    joints[mirrored] = joints[mirrored][:, MIRRORED] * (-1, 1, 1)
    error_m[mirrored] = error_m[mirrored][:, MIRRORED]
    visors[mirrored] *= (-1, 1, 1)
    return CropPriors(joints, error_m, visors, priors.viewpoint)
