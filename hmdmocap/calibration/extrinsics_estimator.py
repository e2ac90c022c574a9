"""The camera's mount and delay, refined for as long as it is worn.

The last few seconds are fitted afresh each time, and what is older lives on as a belief. That belief gives way only
slowly, unless a cause is found for a sudden change.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from hmdmocap.calibration import fault_hypotheses
from hmdmocap.calibration import residuals as sl
from hmdmocap.calibration.fault_hypotheses import Case, PeerEvidence
from hmdmocap.calibration.gaussian import Belief, fit, squares
from hmdmocap.calibration.residuals import Glimpse, Misfits, Path, Sightlines
from hmdmocap.calibration.unaligned_peers import guess_wearer
from hmdmocap.core.trail import Trail
from hmdmocap.core.transforms import Array, length, transform

MAX_DELAY_S = 0.4
_WINDOW_S, _FORGET_S = 4.0, 60.0
_MAX_WATCHED, _MAX_STRANGERS = 3, 8
_STRANGER_EVERY_S, _EAGER_TRIES = 1.5, 5
_TRACKER_BIAS_M = 0.05
# How far a lens tilts the floor, by another angle in each view. A real Kinect does so by about a degree.
_LEAST_FLOOR_NOISE_RAD, _FIRST_FLOOR_NOISE_RAD, _MOST_FLOOR_NOISE_RAD = 0.004, 0.012, 0.025
_USUAL_FLOOR_MISFIT = 0.6

# Standard deviations: at the start, and of the drift in one second.
# The delay may be loose: whenever it matters, the head moves fast, and that measures it.
_OURS_AT_FIRST, _THEIRS_AT_FIRST = sl.for_ours(0.8, 0.008, 0.03), sl.for_theirs(20, 0.5, 0.02, 0.02)
_OUR_DRIFT, _THEIR_DRIFT = sl.for_ours(0.015, 0.0001, 0.001), sl.for_theirs(0.1, 0.004, 0.0005, 0.0005)
# The position is let go only once the floor, or a minute of people, holds the angles. It would soak up their errors.
_POSITION_LET_GO, _FITS_OF_PEOPLE = sl.for_ours(0, 0.03, 0), 100
_TURN_LET_GO, _PULLED_RAD = sl.for_ours(6, 0, 0), math.radians(1.5)


class Estimate(NamedTuple):
    T_headset_camera: Array
    delay_s: float
    doubt_rad: float  # how far the camera may point from there


class ExtrinsicsEstimator:
    def __init__(self, T_headset_assumed: Array, delays_s: tuple[float, float]) -> None:
        """The delay is counted from the frames' stamps, and stays within `delays_s`."""
        self._T_headset_assumed, self._delays_s = T_headset_assumed, delays_s
        self._older = self._latest = Belief(np.zeros(sl.OURS), np.diag(_OURS_AT_FIRST**2))
        self._glimpses: list[Glimpse] = []
        self._pivots: dict[str, Array] = {}  # in the order of their unknowns
        self._fitted_s: dict[str, float] = {}
        self._older_s: float | None = None
        self._stranger_s, self._tries, self._fits_to_wait = -math.inf, 0, _FITS_OF_PEOPLE
        self.estimate = Estimate(T_headset_assumed, 0.0, 0.0)
        self.changes = 0  # how many times the camera was found to have changed at once
        self.floor_noise_rad = _FIRST_FLOOR_NOISE_RAD
        self.is_confirmed = False  # something has been seen to fit
        self.is_puzzled = False  # the floor does not fit, and no cause was found

    def add(self, glimpse: Glimpse) -> None:
        self._glimpses.append(glimpse)

    def refine(self, time_s: float, ours: Trail, others: Mapping[str, PeerEvidence]) -> dict[int, str]:
        """Gives the wearers whom it recognised by their movement, by figure's id."""
        since_s = time_s - _WINDOW_S - 1 - MAX_DELAY_S
        our_path = Path(ours.since(since_s))

        @cache
        def path_of(name: str) -> Path:
            return Path(others[name].trail.since(since_s) if name in others else [])

        def lines(glimpses: list[Glimpse]) -> Sightlines:
            return Sightlines(glimpses, self._T_headset_assumed, our_path, path_of, self._pivots, self.floor_noise_rad)

        case = Case(time_s, lines, ours, others, self._pivots, self._delays_s)
        self._choose_watched(time_s, others)
        self._retire(time_s - _WINDOW_S, lines)
        found = fit(self._older, lines(self._glimpses), self._latest.mean, 1)
        self._weigh_floor(found.misfits)
        self._tries = self._tries + 1 if fault_hypotheses.poor_groups(found, time_s) else 0
        # What has no cause that we know of may go on for hours, and looking for one is costly.
        is_due = self._tries and (self._tries <= _EAGER_TRIES or not self._tries % _EAGER_TRIES)
        if is_due and (cause := fault_hypotheses.find_cause(case, self._older, self._glimpses, found)):
            self._older, self._glimpses, found = cause.prior, cause.glimpses, cause.found
            self.changes += cause.is_our_camera
        self._latest, poor = found.belief, fault_hypotheses.poor_groups(found, time_s)
        for peer, name in enumerate(self._pivots):
            if peer not in poor and (found.misfits.peers == peer).any():
                self._fitted_s[name] = time_s
        self.is_puzzled = sl.FLOOR in poor
        fitted = set(found.misfits.peers.tolist()) - poor
        self.is_confirmed = (self.is_confirmed or bool(fitted)) and not self.is_puzzled
        if fitted and self._fits_to_wait:
            self._fits_to_wait = 0 if sl.FLOOR in fitted else self._fits_to_wait - 1
            if not self._fits_to_wait:
                self._loosen(_POSITION_LET_GO)
        # People alone may never misfit enough to show a mount that is far off. But they keep pulling it one way.
        if not self.changes and fitted and sl.FLOOR not in fitted and length(found.belief.mean[sl.TURN]) > _PULLED_RAD:
            self._loosen(_TURN_LET_GO)
            self.changes += 1
        recognised = self._meet_stranger(case, our_path, path_of)

        mean, covariance = self._latest.mean.copy(), self._latest.covariance
        # The tracker's own errors do not average out, and over minutes they look like a shift of some centimetres.
        mean[sl.SHIFT] *= 1 - 1 / (1 + (length(mean[sl.SHIFT]) / _TRACKER_BIAS_M) ** 6)
        delay_s = min(max(float(mean[sl.DELAY]), self._delays_s[0]), self._delays_s[1])
        doubt_rad = math.sqrt(covariance[sl.TURN, sl.TURN].trace())
        self.estimate = Estimate(sl.mount_of(mean, self._T_headset_assumed), delay_s, doubt_rad)
        return recognised

    def _loosen(self, ours: Array) -> None:
        self._older = self._older.loosened(np.pad(ours, (0, sl.THEIRS * len(self._pivots))))

    def _weigh_floor(self, misfits: Misfits) -> None:
        """Slowly, so that a knock shows before it is taken for noise."""
        if len(misfit := squares(misfits)[misfits.peers == sl.FLOOR]) > 5:
            change = np.clip(np.median(misfit) / _USUAL_FLOOR_MISFIT, 0.1, 4) ** 0.1
            self.floor_noise_rad = min(
                max(self.floor_noise_rad * change, _LEAST_FLOOR_NOISE_RAD), _MOST_FLOOR_NOISE_RAD
            )

    def _choose_watched(self, time_s: float, others: Mapping[str, PeerEvidence]) -> None:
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

    def _meet_stranger(self, case: Case, our_path: Path, path_of: Callable[[str], Path]) -> dict[int, str]:
        """A camera that is far off recognises nobody. So someone in view is tried as the peer who moves most alike."""
        is_anyone_there = any(glimpse.figures for glimpse in self._glimpses[-1:])
        if self._pivots or not (case.others and is_anyone_there) or case.time_s < self._stranger_s:
            return {}
        self._stranger_s, (T_headset_camera, delay_s) = case.time_s + _STRANGER_EVERY_S, self.estimate[:2]
        paths = {name: path_of(name) for name in list(case.others)[:_MAX_STRANGERS]}
        if not (guess := guess_wearer(self._glimpses, T_headset_camera, delay_s, our_path, paths)):
            return {}
        self._watch(case.time_s, guess.name, guess.pivot, guess.T_ours_theirs)
        named = [each._replace(wearers={guess.id: guess.name}) for each in self._glimpses]
        lines, loose = case.lines(named), self._older.loosened(np.pad(fault_hypotheses.ALL_WRONG, (0, sl.THEIRS)))
        near = fit(self._older, lines, self._latest.mean, 4)
        far = fault_hypotheses.fit_from_afar(loose, lines, self._latest.mean, self._delays_s)
        found, prior = (far, loose) if far.surprise < near.surprise - fault_hypotheses.PROOF else (near, self._older)
        if not fault_hypotheses.fits(found):
            self._unwatch(guess.name)
            self._stranger_s += _STRANGER_EVERY_S  # it may be a guest, who stays all evening
            return {}
        self._older, self._latest, self._glimpses = prior, found.belief, named
        self.changes += found is far
        return {guess.id: guess.name}
