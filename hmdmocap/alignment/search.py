"""Global registration of a peer's world to ours, with no initial estimate.

A correspondence pairs one of our trajectories with one of theirs, as the same person. People who stand still fit many,
so only a pair that moved alike in both worlds seeds a consensus set, which the others that fit it then join.
"""

import math
from dataclasses import dataclass

import numpy as np

from hmdmocap.alignment import moments
from hmdmocap.alignment.moments import Fit
from hmdmocap.alignment.trajectories import TICK_S, WEARER, Samples
from hmdmocap.core.skeleton import HEAD
from hmdmocap.core.transforms import Array, length, transform
from hmdmocap.system.gil import yield_gil

PRECISE_YAW_RAD, _MAX_YAW_ERROR_RAD = math.radians(3), math.radians(20)
_MIN_OVERLAP_S = 0.5
_MAX_RESIDUAL_M = 0.08
_MIN_MOTION_M, _TRACKER_NOISE_M = 0.04, 0.025
_USUAL_FLOOR_GAP_M, _MAX_FLOOR_GAP_M = 0.15, 1.0
_MAX_ADDED_RESIDUAL_M = 0.04  # what a joint fit may add to a correspondence's own residual
_MIN_SCORE_S = 1.0
# With the yaw left open, the motion alone must show who is who.
_MIN_ROUGH_SCORE_S, _MIN_ROUGH_MOTION_RATIO, _MAX_ROUGH_FLOOR_GAP_M = 1.5, 3.0, 0.1
_SEEDS = 4


@dataclass(frozen=True, eq=False)
class _Correspondence:
    ours: int
    theirs: int
    by_joint: Array
    moments: Array
    fit: Fit
    motion_m: float
    seconds: float

    @property
    def score_s(self) -> float:
        """The overlap in time, times how much better it fits than two people who move independently would."""
        return self.seconds * max(math.log(max(self.motion_m, 1e-6) / max(self.fit.residual_m, 0.02)), 0)


def yaw_error_rad(fit: Fit, seconds: float) -> float:
    # The tracker's errors last about half a second, and part of them never averages out.
    return max(fit.residual_m, 0.02) / max(fit.lever_arm_m, 1e-6) / math.sqrt(min(max(seconds / 0.5, 1), 6))


def overlap_s(our_terms: Array, their_terms: Array) -> Array:
    """(ours, theirs): for how long both had each pair's head."""
    return (our_terms[:, :, HEAD, 0] > 0) @ (their_terms[:, :, HEAD, 0].T > 0).astype(float) * TICK_S


def search(ours: Samples, theirs: Samples, same_floor: bool) -> tuple[Array, float] | None:
    """The moments of the one consensus set that is clearly the best, and its overlap in seconds."""
    pairs = _candidate_correspondences(ours, theirs, same_floor)
    seeds = [pair for pair in pairs if pair.motion_m > max(_MIN_MOTION_M, 1.4 * pair.fit.residual_m)]
    groups = [_consensus_set(seed, pairs) for seed in sorted(seeds, key=lambda pair: -pair.score_s)[:_SEEDS]]
    if not groups:
        return None
    scores_s = [sum(pair.score_s for pair in group) for group in groups]
    best = groups[int(np.argmax(scores_s))]
    total, seconds = _total(best), min(pair.seconds for pair in best)
    fit = moments.fit(total)
    # A floor may be wrong, but one person is also easily taken for a taller one.
    needed_s = _MIN_SCORE_S * (1 + (same_floor and abs(fit.translation[1]) > _USUAL_FLOOR_GAP_M))
    error_rad = yaw_error_rad(fit, seconds)
    if max(scores_s) < needed_s or error_rad > _MAX_YAW_ERROR_RAD:
        return None
    if error_rad > PRECISE_YAW_RAD and not _is_unmistakable(best[0], same_floor):
        return None
    for group, score_s in zip(groups, scores_s, strict=True):
        if score_s > 0.6 * max(scores_s) and _centroid_error_m(group[0], fit) > 0.3:
            return None
    return total, seconds


def _is_unmistakable(pair: _Correspondence, same_floor: bool) -> bool:
    return (
        pair.score_s > _MIN_ROUGH_SCORE_S
        and pair.motion_m > _MIN_ROUGH_MOTION_RATIO * pair.fit.residual_m
        and not (same_floor and abs(pair.fit.translation[1]) > _MAX_ROUGH_FLOOR_GAP_M)
    )


def _candidate_correspondences(ours: Samples, theirs: Samples, same_floor: bool) -> list[_Correspondence]:
    (our_keys, our_terms), (their_keys, their_terms) = ours, theirs
    by_joint, seconds = moments.joint_moments(our_terms, their_terms), overlap_s(our_terms, their_terms)
    totals, motions_m = by_joint.sum(axis=2), moments.motion_m(by_joint)
    pairs = []
    for i, k in np.argwhere(seconds >= _MIN_OVERLAP_S).tolist():
        if our_keys[i] == their_keys[k] == WEARER:
            continue
        fit = moments.fit(totals[i, k])
        if fit.residual_m < _MAX_RESIDUAL_M and (not same_floor or abs(fit.translation[1]) < _MAX_FLOOR_GAP_M):
            pairs.append(
                _Correspondence(i, k, by_joint[i, k], totals[i, k], fit, float(motions_m[i, k]), float(seconds[i, k]))
            )
    return pairs


def _consensus_set(seed: _Correspondence, pairs: list[_Correspondence]) -> list[_Correspondence]:
    yield_gil()
    group = [seed]
    for pair in sorted(pairs, key=lambda pair: (-pair.score_s, pair.fit.residual_m)):
        if any(pair.ours == member.ours or pair.theirs == member.theirs for member in group):
            continue
        trial = [*group, pair]
        # Here each correspondence has the same weight, so that a long one cannot mask a short one.
        fit = moments.fit(np.sum([member.moments / member.moments[0, 0] for member in trial], axis=0))
        joint_residuals_m = moments.residual_m(np.array([member.moments for member in trial]), fit.T_ours_theirs)
        yaw_difference_rad = abs(math.remainder(fit.yaw_rad - seed.fit.yaw_rad, math.tau))
        if (
            yaw_difference_rad < 0.45
            and _moves_alike(pair, seed, fit.yaw_rad)
            and (joint_residuals_m < np.hypot([member.fit.residual_m for member in trial], _MAX_ADDED_RESIDUAL_M)).all()
        ):
            group = trial
    return group


def _moves_alike(pair: _Correspondence, seed: _Correspondence, yaw_rad: float) -> bool:
    """People in a circle stand at like distances, so a wrong pair may fit by its place alone."""
    noise_m = max(_TRACKER_NOISE_M, 1.5 * moments.motion_mismatch_m(seed.by_joint, seed.fit.yaw_rad))
    return moments.motion_mismatch_m(pair.by_joint, yaw_rad) < max(noise_m, 0.5 * pair.motion_m)


def _total(group: list[_Correspondence]) -> Array:
    return np.sum([pair.moments for pair in group], axis=0)


def _centroid_error_m(pair: _Correspondence, fit: Fit) -> float:
    means = pair.moments / pair.moments[0, 0]
    return length(transform(fit.T_ours_theirs, means[0, 1:4]) - means[1:4, 0])
