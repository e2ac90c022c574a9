"""The camera's mount and delay, refined for as long as it is worn.

The last few seconds are fitted afresh each time, and what is older lives on as a belief. That belief gives way only
slowly. When the sightlines stop fitting it, each possible cause is tried, and one is taken only if it explains them.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from hmdmocap.calibration import sightlines as sl
from hmdmocap.calibration.belief import Belief, Fit, fit, squares
from hmdmocap.calibration.sightlines import Glimpse, Path, Sightlines
from hmdmocap.calibration.strangers import guess_wearer
from hmdmocap.core.trail import Trail
from hmdmocap.core.transforms import Array, Y, cross, length, rotation_about, transform

MAX_DELAY_S = 0.4
_WINDOW_S, _RECENT_S = 4.0, 1.1
_MAX_WATCHED = 3
_FORGET_S = 60.0
_POOR = 5.0  # a median squared misfit; honest noise gives about 2
_PROOF = 12.0  # the surprise that a change must take away
_BENEFIT_OF_DOUBT = 10.0  # and how much more, for our camera to be blamed where a peer's world may have moved
_STRANGER_EVERY_S, _EAGER_TRIES = 1.5, 5
_TRACKER_BIAS_M = 0.05
_MAX_TURN_RAD, _MAX_SHIFT_M = math.radians(40), 0.2
_WHERE_WE_ARE_M = 0.13
_OWN_TURN_RAD = math.radians(5)


def _ours(turn_deg: float, shift_m: float, delay_s: float) -> Array:
    return np.array([math.radians(turn_deg)] * 3 + [shift_m] * 3 + [delay_s])


def _theirs(yaw_deg: float, place_m: float, lag_s: float, skull_m: float) -> Array:
    return np.array([math.radians(yaw_deg), *[place_m] * 3, lag_s, *[skull_m] * 3])


# Standard deviations: at the start, of the drift in one second, and of sudden changes.
_OURS_AT_FIRST, _THEIRS_AT_FIRST = _ours(0.8, 0.008, 0.006), _theirs(20, 0.5, 0.02, 0.02)
_OUR_DRIFT, _THEIR_DRIFT = _ours(0.015, 0.0001, 0.0002), _theirs(0.1, 0.004, 0.0005, 0.0005)
_KNOCK, _ALL_WRONG, _WORLD_MOVED = _ours(6, 0.005, 0), _ours(8, 0.02, 0.1), _theirs(20, 0.5, 0.02, 0)


class Other(NamedTuple):
    """What is known of a peer by other means."""

    trail: Trail  # in their world
    T_ours_theirs: Array | None
    saw_us: tuple[float, Array] | None  # when they last saw our head, and where in their world


class Estimate(NamedTuple):
    T_headset_camera: Array
    delay_s: float
    doubt_rad: float  # how far the camera may point from there
    changes: int  # how many times it was found to have changed at once


class Refiner:
    def __init__(self, T_headset_assumed: Array, delays_s: tuple[float, float]) -> None:
        """The delay is counted from the frames' stamps, and stays within `delays_s`."""
        self._T_headset_assumed, self._delays_s = T_headset_assumed, delays_s
        self._older = self._latest = Belief(np.zeros(sl.OURS), np.diag(_OURS_AT_FIRST**2))
        self._glimpses: list[Glimpse] = []
        self._pivots: dict[str, Array] = {}  # in the order of their unknowns
        self._fitted_s: dict[str, float] = {}
        self._older_s: float | None = None
        self._stranger_s, self._tries = -math.inf, 0
        self.estimate = Estimate(T_headset_assumed, 0.0, 0.0, 0)
        self.is_puzzled = False  # the floor does not fit, and no cause was found

    def add(self, glimpse: Glimpse) -> None:
        self._glimpses.append(glimpse)

    def refine(self, time_s: float, ours: Trail, others: Mapping[str, Other]) -> dict[int, str]:
        """Gives the wearers whom it recognised by their movement, by figure's id."""
        since_s = time_s - _WINDOW_S - 1 - MAX_DELAY_S
        our_path, paths = Path(ours.since(since_s)), _Paths(others, since_s)

        def lines(glimpses: list[Glimpse]) -> Sightlines:
            return Sightlines(glimpses, self._T_headset_assumed, our_path, paths.of(self._pivots), self._pivots)

        self._choose_watched(time_s, others)
        self._retire(time_s - _WINDOW_S, lines)
        found = fit(self._older, lines(self._glimpses), self._latest.mean, 1)
        self._latest, changes = found.belief, self.estimate.changes
        poor = self._poor(found, time_s)
        self._tries = self._tries + 1 if poor else 0
        # What has no cause that we know of may go on for hours, and looking for one is costly.
        if poor and (self._tries <= _EAGER_TRIES or not self._tries % _EAGER_TRIES) and (pose := ours.near(time_s, 1)):
            changed = self._explain(time_s, found, poor, lines, others, ours, pose.head_world)
            if changed:
                found, changes = changed[0], changes + changed[1]
                self._latest, poor = found.belief, self._poor(found, time_s)
        for peer, name in enumerate(self._pivots):
            if peer not in poor and (found.misfits.peers == peer).any():
                self._fitted_s[name] = time_s
        self.is_puzzled = sl.FLOOR in poor
        recognised = self._meet_stranger(time_s, our_path, paths, others, lines)
        changes += bool(recognised)

        mean, covariance = self._latest.mean.copy(), self._latest.covariance
        # The tracker's own errors do not average out, and over minutes they look like a shift of some centimetres.
        mean[sl.SHIFT] *= 1 - 1 / (1 + (length(mean[sl.SHIFT]) / _TRACKER_BIAS_M) ** 6)
        delay_s = min(max(float(mean[sl.DELAY]), self._delays_s[0]), self._delays_s[1])
        doubt_rad = math.sqrt(covariance[sl.TURN, sl.TURN].trace())
        self.estimate = Estimate(sl.mount_of(mean, self._T_headset_assumed), delay_s, doubt_rad, changes)
        return recognised

    def _choose_watched(self, time_s: float, others: Mapping[str, Other]) -> None:
        in_view = {name for glimpse in self._glimpses[-3:] for name in glimpse.wearers.values()}
        waiting = sorted(name for name in in_view - set(self._pivots) if name in others)
        for name in list(self._pivots):
            wanted_elsewhere = name in in_view or (waiting and len(self._pivots) == _MAX_WATCHED)
            if time_s - self._fitted_s[name] > (2 * _WINDOW_S if wanted_elsewhere else _FORGET_S):
                self._unwatch(name)
        for name in waiting[: _MAX_WATCHED - len(self._pivots)]:
            T_ours_theirs, pose = others[name].T_ours_theirs, others[name].trail.near(time_s, 1)
            if T_ours_theirs is not None and pose:
                self._watch(time_s, name, pose.head_world, T_ours_theirs)

    def _watch(self, time_s: float, name: str, pivot: Array, T_ours_theirs: Array) -> None:
        mean = np.zeros(sl.THEIRS)
        mean[sl.YAW] = math.atan2(T_ours_theirs[0, 2], T_ours_theirs[0, 0])
        mean[sl.PLACE] = transform(T_ours_theirs, pivot)
        self._older, self._latest = (each.joined(mean, _THEIRS_AT_FIRST) for each in (self._older, self._latest))
        self._pivots[name], self._fitted_s[name] = pivot, time_s

    def _unwatch(self, name: str) -> None:
        unknowns = sl.theirs(np.arange(len(self._older.mean)), list(self._pivots).index(name))
        self._older, self._latest = self._older.without(unknowns), self._latest.without(unknowns)
        del self._pivots[name], self._fitted_s[name]

    def _retire(self, until_s: float, lines: Callable[[list[Glimpse]], Sightlines]) -> None:
        """Moves the glimpses from before this time into the belief."""
        if old := [each for each in self._glimpses if each.time_s < until_s]:
            self._older = fit(self._older, lines(old), self._latest.mean, 1).belief
            self._glimpses = self._glimpses[len(old) :]
        elapsed_s = 0 if self._older_s is None else max(until_s - self._older_s, 0)
        self._older_s = max(until_s, self._older_s or until_s)
        drift = np.concatenate([_OUR_DRIFT, *[_THEIR_DRIFT] * len(self._pivots)])
        self._older = self._older.loosened(drift * math.sqrt(min(elapsed_s, _FORGET_S)))

    def _poor(self, found: Fit, time_s: float) -> set[int]:
        """The floor and the peers that have not fitted lately."""
        recent, misfit = found.misfits.times_s > time_s - _RECENT_S, squares(found.misfits)
        groups = {peer: misfit[recent & (found.misfits.peers == peer)] for peer in range(sl.FLOOR, len(self._pivots))}
        return {peer for peer, each in groups.items() if len(each) >= 3 and np.median(each) > _POOR}

    def _explain(
        self,
        time_s: float,
        unchanged: Fit,
        poor: set[int],
        lines: Callable[[list[Glimpse]], Sightlines],
        others: Mapping[str, Other],
        ours: Trail,
        head: Array,
    ) -> tuple[Fit, bool] | None:
        """Takes the change that explains the misfits best, if any does. Tells whether it was our camera's."""
        earlier = [each for each in self._glimpses if each.time_s <= time_s - _RECENT_S]
        recent, whole = self._glimpses[len(earlier) :], lines(self._glimpses)
        before = fit(self._older, lines(earlier), self._latest.mean, 2)

        none, unmoved = np.zeros(sl.OURS), [0 * _WORLD_MOVED] * len(self._pivots)
        moved = [
            _WORLD_MOVED * (peer in poor and not self._vouches(time_s, before.belief, name, others.get(name), ours))
            for peer, name in enumerate(self._pivots)
        ]
        handicap, turn = _BENEFIT_OF_DOUBT * np.any(moved), self._turn_about(head)

        # Our camera or a world, and just now or some seconds ago.
        trials: list[tuple[float, Fit, Belief, list[Glimpse], bool]] = []
        for is_ours, change, along in ((True, [_KNOCK, *unmoved], None), (False, [none, *moved], turn)):
            prior = before.belief.loosened(np.concatenate(change), along)
            found = fit(prior, lines(recent), before.belief.mean, 4)
            trials.append((before.surprise + found.surprise + handicap * is_ours, found, prior, recent, is_ours))
        prior = self._older.loosened(np.concatenate([none, *moved]), turn)
        found = fit(prior, whole, trials[-1][1].belief.mean, 3)
        trials.append((found.surprise, found, prior, self._glimpses, False))
        prior = self._older.loosened(np.concatenate([_ALL_WRONG, *moved]))
        found = self._from_afar(prior, whole)
        if _fits(found):
            trials.append((found.surprise + _BENEFIT_OF_DOUBT, found, prior, self._glimpses, True))

        surprise, found, prior, glimpses, is_ours = min(trials, key=lambda trial: trial[0])
        if surprise > unchanged.surprise - _PROOF or self._poor(found, time_s) >= poor or not _is_plausible(found):
            return None
        self._older, self._glimpses = prior, glimpses
        return found, is_ours

    def _vouches(self, time_s: float, belief: Belief, name: str, other: Other | None, ours: Trail) -> bool:
        """Whether this peer has just seen us where we are, which shows that their world has not moved."""
        if not (other and other.saw_us) or time_s - other.saw_us[0] > _RECENT_S / 2:
            return False
        (seen_s, head_theirs), unknowns = other.saw_us, sl.theirs(belief.mean, list(self._pivots).index(name))
        seen = rotation_about(Y, unknowns[sl.YAW]) @ (head_theirs - self._pivots[name]) + unknowns[sl.PLACE]
        return (head := ours.head_at(seen_s)) is not None and length(seen - head) < _WHERE_WE_ARE_M

    def _turn_about(self, head: Array) -> Array:
        """How the unknowns change if our own world turns about our head, which those who see us cannot tell."""
        along = np.zeros(len(self._latest.mean))
        for peer in range(len(self._pivots)):
            sl.theirs(along, peer)[sl.YAW] = 1
            sl.theirs(along, peer)[sl.PLACE] = cross(Y, sl.theirs(self._latest.mean, peer)[sl.PLACE] - head)
        return _OWN_TURN_RAD * along

    def _from_afar(self, prior: Belief, lines: Sightlines) -> Fit:
        """Heads swing to and fro, so a delay that is far off has to be looked for in several places."""
        fits = []
        for delay_s in (self._latest.mean[sl.DELAY], *np.arange(self._delays_s[0] + 0.05, self._delays_s[1], 0.1)):
            start = self._latest.mean.copy()
            start[sl.DELAY] = delay_s
            fits.append(fit(prior, lines, start, 4))
            if len(fits) == 1 and _fits(fits[0]):
                break
        return fit(prior, lines, min(fits, key=lambda each: each.surprise).belief.mean, 2)

    def _meet_stranger(
        self,
        time_s: float,
        our_path: Path,
        paths: "_Paths",
        others: Mapping[str, Other],
        lines: Callable[[list[Glimpse]], Sightlines],
    ) -> dict[int, str]:
        """A camera that is far off aligns with nobody. So someone in view is tried as a peer who is not aligned."""
        apart = [name for name, other in others.items() if other.T_ours_theirs is None and name not in self._pivots]
        if not apart or self._pivots or time_s - self._stranger_s < _STRANGER_EVERY_S:
            return {}
        self._stranger_s = time_s
        T_headset_camera, delay_s = self.estimate[:2]
        if not (guess := guess_wearer(self._glimpses, T_headset_camera, delay_s, our_path, paths.of(apart))):
            return {}
        self._watch(time_s, guess.name, guess.pivot, guess.T_ours_theirs)
        named = [each._replace(wearers={guess.id: guess.name}) for each in self._glimpses]
        loose = self._older.loosened(np.pad(_ALL_WRONG, (0, sl.THEIRS)))
        trials = [(fit(self._older, lines(named), self._latest.mean, 4), self._older, 0.0)]
        trials.append((self._from_afar(loose, lines(named)), loose, _PROOF))
        found, prior, _ = min(trials, key=lambda trial: trial[0].surprise + trial[2])
        if not (_fits(found) and _is_plausible(found)):
            self._unwatch(guess.name)
            return {}
        self._older, self._latest, self._glimpses = prior, found.belief, named
        return {guess.id: guess.name}


def _fits(found: Fit) -> bool:
    misfit = squares(found.misfits)
    return len(misfit) > 0 and bool(np.quantile(misfit, 0.75) < _POOR)


def _is_plausible(found: Fit) -> bool:
    return length(found.belief.mean[sl.TURN]) < _MAX_TURN_RAD and length(found.belief.mean[sl.SHIFT]) < _MAX_SHIFT_M


class _Paths:
    """Each peer's path, made only if it is wanted."""

    def __init__(self, others: Mapping[str, Other], since_s: float) -> None:
        self._others, self._since_s, self._made = others, since_s, dict[str, Path]()

    def of(self, names: "Mapping[str, object] | list[str]") -> dict[str, Path]:
        for name in names:
            if name in self._others and name not in self._made:
                self._made[name] = Path(self._others[name].trail.since(self._since_s))
        return {name: self._made[name] for name in names if name in self._made}
