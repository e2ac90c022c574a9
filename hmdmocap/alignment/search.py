"""Finding a peer's world in ours when nothing is known of it yet.

A link is the guess that someone whom we know of and someone whom they know of are one person. People who stand still
fit many links, so a search starts only from a link that moved alike in both worlds, and adds the others that fit it.
"""

import math
from dataclasses import dataclass

import numpy as np

from hmdmocap.alignment import moments
from hmdmocap.alignment.moments import Fit
from hmdmocap.alignment.trajectories import TICK_S, WEARER
from hmdmocap.core.skeleton import HEAD
from hmdmocap.core.transforms import Array, length, transform

MAX_YAW_ERROR_RAD = math.radians(3)
_MIN_LINK_S = 0.5
_MAX_RESIDUAL_M = 0.08
_MIN_MOTION_M = 0.04
_USUAL_FLOOR_GAP_M, _MAX_FLOOR_GAP_M = 0.15, 1.0
_STRAIN_M = 0.04  # what sharing a fit may add to a link's own residual
_MIN_PROOF_S = 1.0
_SEEDS = 4


@dataclass(frozen=True, eq=False)
class _Link:
    ours: int
    theirs: int
    moments: Array
    fit: Fit
    motion_m: float
    seconds: float

    @property
    def proof_s(self) -> float:
        """How long it was watched, times how much better it fits than two people who move apart would."""
        return self.seconds * max(math.log(max(self.motion_m, 1e-6) / max(self.fit.residual_m, 0.02)), 0)


def yaw_error_rad(fit: Fit, seconds: float) -> float:
    # The tracker's errors last about half a second, and part of them never averages out.
    return max(fit.residual_m, 0.02) / max(fit.lever_m, 1e-6) / math.sqrt(min(max(seconds / 0.5, 1), 6))


def watched_s(our_terms: Array, their_terms: Array) -> Array:
    """(ours, theirs): for how long both had each pair's head."""
    return (our_terms[:, :, HEAD, 0] > 0) @ (their_terms[:, :, HEAD, 0].T > 0).astype(float) * TICK_S


def search(
    ours: tuple[list[int], Array], theirs: tuple[list[int], Array], same_floor: bool
) -> tuple[Array, float] | None:
    """The moments of the one explanation that is clearly the best, and the seconds behind them."""
    links = _plausible_links(ours, theirs, same_floor)
    seeds = [link for link in links if link.motion_m > max(_MIN_MOTION_M, 1.4 * link.fit.residual_m)]
    groups = [_grow(seed, links) for seed in sorted(seeds, key=lambda link: -link.proof_s)[:_SEEDS]]
    if not groups:
        return None
    proofs_s = [sum(link.proof_s for link in group) for group in groups]
    best = groups[int(np.argmax(proofs_s))]
    total, seconds = _total(best), min(link.seconds for link in best)
    fit = moments.fit(total)
    # A floor may be wrong, but one person is also easily taken for a taller one.
    needed_s = _MIN_PROOF_S * (1 + (same_floor and abs(fit.shift[1]) > _USUAL_FLOOR_GAP_M))
    if max(proofs_s) < needed_s or yaw_error_rad(fit, seconds) > MAX_YAW_ERROR_RAD:
        return None
    for group, proof_s in zip(groups, proofs_s, strict=True):
        if proof_s > 0.6 * max(proofs_s) and _centre_miss_m(group[0], fit) > 0.3:
            return None
    return total, seconds


def _plausible_links(ours: tuple[list[int], Array], theirs: tuple[list[int], Array], same_floor: bool) -> list[_Link]:
    (our_keys, our_terms), (their_keys, their_terms) = ours, theirs
    by_joint, seconds = moments.joint_moments(our_terms, their_terms), watched_s(our_terms, their_terms)
    totals, motions_m = by_joint.sum(axis=2), moments.motion_m(by_joint)
    links = []
    for i, k in np.argwhere(seconds >= _MIN_LINK_S).tolist():
        if our_keys[i] == their_keys[k] == WEARER:
            continue
        fit = moments.fit(totals[i, k])
        if fit.residual_m < _MAX_RESIDUAL_M and (not same_floor or abs(fit.shift[1]) < _MAX_FLOOR_GAP_M):
            links.append(_Link(i, k, totals[i, k], fit, float(motions_m[i, k]), float(seconds[i, k])))
    return links


def _grow(seed: _Link, links: list[_Link]) -> list[_Link]:
    group = [seed]
    for link in sorted(links, key=lambda link: (-link.proof_s, link.fit.residual_m)):
        if any(link.ours == member.ours or link.theirs == member.theirs for member in group):
            continue
        trial = [*group, link]
        # Here each link counts alike, so that a short one cannot hide behind a long one.
        fit = moments.fit(np.sum([member.moments / member.moments[0, 0] for member in trial], axis=0))
        shared_m = moments.residual_m(np.array([member.moments for member in trial]), fit.T_ours_theirs)
        turn_rad = abs(math.remainder(fit.yaw_rad - seed.fit.yaw_rad, math.tau))
        if turn_rad < 0.45 and (shared_m < np.hypot([member.fit.residual_m for member in trial], _STRAIN_M)).all():
            group = trial
    return group


def _total(group: list[_Link]) -> Array:
    return np.sum([link.moments for link in group], axis=0)


def _centre_miss_m(link: _Link, fit: Fit) -> float:
    means = link.moments / link.moments[0, 0]
    return length(transform(fit.T_ours_theirs, means[0, 1:4]) - means[1:4, 0])
