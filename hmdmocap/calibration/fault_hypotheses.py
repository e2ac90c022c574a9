"""Why the sightlines have stopped fitting. Each cause is tried, and one is taken only if it explains them."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from hmdmocap.calibration import residuals as sl
from hmdmocap.calibration.gaussian import Belief, Fit, fit, squares
from hmdmocap.calibration.residuals import Glimpse, Sightlines
from hmdmocap.core.trail import Trail
from hmdmocap.core.transforms import Array, Y, cross, length, rotation_about

_RECENT_S = 1.1
_POOR = 5.0  # a median squared misfit; honest noise gives about 2
PROOF = 12.0  # the surprise that a change must take away
_BENEFIT_OF_DOUBT = 14.0  # and how much more, for our camera to be blamed where a peer's world may have moved
_MAX_TURN_RAD, _MAX_SHIFT_M = math.radians(40), 0.2
_WHERE_WE_ARE_M = 0.13

# The standard deviations of each cause.
_KNOCK, ALL_WRONG = sl.for_ours(6, 0.005, 0), sl.for_ours(8, 0.02, 0.1)
_WORLD_MOVED, _OWN_TURN_RAD = sl.for_theirs(20, 0.5, 0.02, 0), math.radians(5)


class PeerEvidence(NamedTuple):
    """What is known of a peer by other means."""

    trail: Trail  # in their world
    T_ours_theirs: Array | None
    saw_us: tuple[float, Array] | None  # when they last saw our head, and where in their world


class Case(NamedTuple):
    """All that there is to go by."""

    time_s: float
    lines: Callable[[list[Glimpse]], Sightlines]
    ours: Trail
    others: Mapping[str, PeerEvidence]
    pivots: Mapping[str, Array]
    delays_s: tuple[float, float]


class Cause(NamedTuple):
    surprise: float
    is_our_camera: bool
    prior: Belief  # as it stands just after the change
    glimpses: list[Glimpse]  # those since
    found: Fit


def poor_groups(found: Fit, time_s: float) -> set[int]:
    """The floor and the peers that have not fitted lately."""
    recent, misfit, peers = found.misfits.times_s > time_s - _RECENT_S, squares(found.misfits), found.misfits.peers
    groups = {peer: misfit[recent & (peers == peer)] for peer in set(peers.tolist())}
    return {peer for peer, each in groups.items() if len(each) >= 3 and np.median(each) > _POOR}


def fits(found: Fit) -> bool:
    misfit = squares(found.misfits)
    return len(misfit) > 0 and bool(np.quantile(misfit, 0.75) < _POOR) and _is_plausible(found)


def find_cause(case: Case, older: Belief, glimpses: list[Glimpse], unchanged: Fit) -> Cause | None:
    """Our camera or a world may have moved, either just now or before all of these glimpses."""
    if (head := case.ours.head_at(case.time_s - _RECENT_S / 2)) is None:
        return None
    poor, guess = poor_groups(unchanged, case.time_s), unchanged.belief.mean
    earlier = [each for each in glimpses if each.time_s <= case.time_s - _RECENT_S]
    recent, whole = glimpses[len(earlier) :], case.lines(glimpses)
    before = fit(older, case.lines(earlier), guess, 2)

    none, unmoved = np.zeros(sl.OURS), [0 * _WORLD_MOVED] * len(case.pivots)
    moved = [
        _WORLD_MOVED * (peer in poor and not _vouches(case, name, sl.theirs(before.belief.mean, peer)))
        for peer, name in enumerate(case.pivots)
    ]
    handicap, turn = _BENEFIT_OF_DOUBT * np.any(moved), _turn_about(head, guess, len(case.pivots))

    causes = []
    for is_ours, change, along in ((True, [_KNOCK, *unmoved], None), (False, [none, *moved], turn)):
        prior = before.belief.loosened(np.concatenate(change), along)
        found = fit(prior, case.lines(recent), before.belief.mean, 4)
        causes.append(Cause(before.surprise + found.surprise + handicap * is_ours, is_ours, prior, recent, found))
    prior = older.loosened(np.concatenate([none, *moved]), turn)
    found = fit(prior, whole, found.belief.mean, 3)
    causes.append(Cause(found.surprise, False, prior, glimpses, found))
    prior = older.loosened(np.concatenate([ALL_WRONG, *moved]))
    if fits(found := fit_from_afar(prior, whole, guess, case.delays_s)):
        causes.append(Cause(found.surprise + _BENEFIT_OF_DOUBT, True, prior, glimpses, found))

    best = min(causes, key=lambda cause: cause.surprise)
    explains = best.surprise < unchanged.surprise - PROOF and not poor_groups(best.found, case.time_s) >= poor
    return best if explains and _is_plausible(best.found) else None


def fit_from_afar(prior: Belief, lines: Sightlines, guess: Array, delays_s: tuple[float, float]) -> Fit:
    """Heads swing to and fro, so a delay that is far off has to be looked for in several places."""
    tried = [fit(prior, lines, guess, 4)]
    for delay_s in () if fits(tried[0]) else np.arange(delays_s[0] + 0.05, delays_s[1], 0.1):
        start = guess.copy()
        start[sl.DELAY] = delay_s
        tried.append(fit(prior, lines, start, 4))
    return fit(prior, lines, min(tried, key=lambda each: each.surprise).belief.mean, 2)


def _vouches(case: Case, name: str, unknowns: Array) -> bool:
    """Whether this peer has just seen us where we are, which shows that their world has not moved."""
    other = case.others.get(name)
    if not (other and other.saw_us) or case.time_s - other.saw_us[0] > _RECENT_S / 2:
        return False
    seen_s, head_theirs = other.saw_us
    seen = rotation_about(Y, unknowns[sl.YAW]) @ (head_theirs - case.pivots[name]) + unknowns[sl.PLACE]
    return (head := case.ours.head_at(seen_s)) is not None and length(seen - head) < _WHERE_WE_ARE_M


def _turn_about(head: Array, guess: Array, peers: int) -> Array:
    """How the unknowns change if our own world turns about our head, which those who see us cannot tell."""
    along = np.zeros(len(guess))
    for peer in range(peers):
        sl.theirs(along, peer)[sl.YAW] = 1
        sl.theirs(along, peer)[sl.PLACE] = cross(Y, sl.theirs(guess, peer)[sl.PLACE] - head)
    return _OWN_TURN_RAD * along


def _is_plausible(found: Fit) -> bool:
    return length(found.belief.mean[sl.TURN]) < _MAX_TURN_RAD and length(found.belief.mean[sl.SHIFT]) < _MAX_SHIFT_M
