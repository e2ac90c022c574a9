"""Time offsets between recordings, from the people whom one's camera saw and the devices that another's wearer had.

Windows of a few seconds are tracked, one for each camera in turn, until the offsets are clear and precise.
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hmdmocap.core.transforms import Array
from hmdmocap.session.sync_refinement import Correspondence, Refined, refine_offset
from hmdmocap.session.sync_search import LAGS_S, SEARCH_S, clear_peak, match_scores
from hmdmocap.session.sync_trajectories import Tracklet, WearerTrajectory, WindowTracker
from hmdmocap.session.timeline import Timeline

_WINDOW_S, _MAX_WINDOWS = 4.0, 15
# Scores, as `match_scores` gives them. Among thousands of offsets some fit by chance, which the guess seldom does.
_NEEDED_AT_GUESS, _NEEDED_MUTUAL, _NEEDED_ONE_WAY = 6.0, 10.0, 20.0
_MIN_SCORE = 1.5  # of a tracklet that counts as a correspondence
_AT_GUESS_S, _PEAK_S = 0.05, 0.3
_PRECISE_S, _MAX_SIGMA_S = 0.004, 0.06
_SAME_START_S = 0.025, 0.075  # the least and the most by which noise may part a common start


class MotionOffset(NamedTuple):
    first: str
    second: str
    offset_s: float  # the time since the second's start, minus the time since the first's


def find_offsets(
    timelines: Mapping[str, Timeline],
    guess_s: Callable[[str, str], float | None],
    is_wanted: Callable[[str, str], bool],
) -> Iterator[MotionOffset]:
    """The offsets that the motion shows, the surest first. `is_wanted` is asked anew after each.

    The search reaches `SEARCH_S` either way of `guess_s`. Where that is None, the guess is a common start,
    and the answer is exactly 0 if the motion agrees.
    """
    wearers = {name: WearerTrajectory(each) for name, each in timelines.items() if each.head_at}
    cameras = {name: _Camera(each) for name, each in timelines.items() if each.recording is not None}
    pairs = [_Pair(first, second, guess_s(first, second)) for first, second in combinations(timelines, 2)]
    views = [_View(pair, side) for pair in pairs for side in (0, 1)]
    views = [view for view in views if view.camera in cameras and view.wearer in wearers]
    tracker = None
    for _ in range(_MAX_WINDOWS):
        for name, camera in cameras.items():
            own = [view for view in views if view.camera == name]
            wanted = [view for view in own if is_wanted(view.camera, view.wearer)]
            if window := camera.next_window([view.reach(wearers[view.wearer]) for view in wanted]):
                tracker = tracker or WindowTracker()
                for tracklet in tracker.track(camera.timeline, *window):
                    _score(tracklet, own, wearers)
        yield from _accepted(pairs, is_wanted, _PRECISE_S)
    yield from _accepted(pairs, is_wanted, _MAX_SIGMA_S)


class _Span(NamedTuple):
    first_s: float
    last_s: float


class _Camera:
    def __init__(self, timeline: Timeline) -> None:
        self.timeline, duration_s = timeline, timeline.end_s - timeline.start_s
        self._edges_s = np.linspace(0, duration_s, max(round(duration_s / _WINDOW_S), 1) + 1)
        self._tracked: list[int] = []

    def next_window(self, useful: list[_Span]) -> _Span | None:
        """The useful one that is furthest from the ends and from those tracked so far."""
        starts_s, ends_s = self._edges_s[:-1], self._edges_s[1:]
        overlaps = [(starts_s < span.last_s) & (ends_s > span.first_s) for span in useful]
        candidates = np.flatnonzero(np.any(overlaps, axis=0))
        untracked = np.setdiff1d(candidates, self._tracked)
        if not len(untracked):
            return None
        avoided = np.array([candidates[0] - 1, candidates[-1] + 1, *self._tracked])
        index = int(untracked[abs(untracked[:, None] - avoided).min(axis=1).argmax()])
        self._tracked.append(index)
        return _Span(float(starts_s[index]), float(ends_s[index]))


class _Estimate(NamedTuple):
    offset_s: float
    sigma_s: float


class _Pair:
    """What is known of the offset between two recordings."""

    def __init__(self, first: str, second: str, guess_s: float | None) -> None:
        self.names, self.guess_s, self._guesses_common_start = (first, second), guess_s or 0.0, guess_s is None
        self._candidates: list[Correspondence] = []
        self._scores: list[Array] = []
        self._estimate: _Estimate | None = None
        self._is_stale = False

    def add(self, candidate: Correspondence, scores: Array) -> None:
        self._candidates.append(candidate)
        self._scores.append(scores)
        self._is_stale = True

    def estimate(self) -> _Estimate | None:
        if self._is_stale:
            self._estimate, self._is_stale = self._solve(), False
        return self._estimate

    def _solve(self) -> _Estimate | None:
        scores = np.array(self._scores)
        if (peak := clear_peak(scores)) is None:
            return None
        lag_s, score = float(LAGS_S[peak]), float(np.nansum(scores[:, peak]))
        near_peak = np.nan_to_num(scores[:, abs(LAGS_S - lag_s) < _PEAK_S]).max(axis=1)
        matches = [each for each, best in zip(self._candidates, near_peak, strict=True) if best > _MIN_SCORE]
        if not matches or score < _NEEDED_AT_GUESS:
            return None
        refined = refine_offset(matches, self.guess_s + lag_s)
        refined_lag_s, is_mutual = refined.offset_s - self.guess_s, len({each.camera for each in matches}) == 2
        if not abs(refined_lag_s - lag_s) < _PEAK_S:
            return None
        if self._guesses_common_start and _allows_zero(refined):
            return _Estimate(0.0, refined.sigma_s)
        if abs(refined_lag_s) > _AT_GUESS_S and score < (_NEEDED_MUTUAL if is_mutual else _NEEDED_ONE_WAY):
            return None
        return _Estimate(refined.offset_s, refined.sigma_s)


class _View:
    """One direction of a pair: the camera of one, and the wearer of the other."""

    def __init__(self, pair: _Pair, side: int) -> None:
        self.pair, self.side, self.sign = pair, side, 1 - 2 * side
        self.camera, self.wearer = pair.names[side], pair.names[1 - side]
        self.guess_s = self.sign * pair.guess_s

    def reach(self, wearer: WearerTrajectory) -> _Span:
        """When the camera may have been running while the wearer was recorded."""
        return _Span(-self.guess_s - SEARCH_S, wearer.duration_s - self.guess_s + SEARCH_S)


def _score(tracklet: Tracklet, views: list[_View], wearers: Mapping[str, WearerTrajectory]) -> None:
    """People who move alike, as in a dance, say nothing: a tracklet counts by how much less it fits anyone else."""
    scores = [match_scores(tracklet, wearers[view.wearer], view.guess_s) for view in views]
    bests = [float(np.nan_to_num(each).max()) for each in scores]
    for index, view in enumerate(views):
        rival = max(bests[:index] + bests[index + 1 :], default=0.0)
        if bests[index] > rival:
            candidate = Correspondence(tracklet, wearers[view.wearer], view.side)
            view.pair.add(candidate, (1 - rival / bests[index]) * scores[index][:: view.sign])


def _accepted(pairs: list[_Pair], is_wanted: Callable[[str, str], bool], max_sigma_s: float) -> Iterator[MotionOffset]:
    estimates = [(each, pair) for pair in pairs if is_wanted(*pair.names) and (each := pair.estimate())]
    for estimate, pair in sorted(estimates, key=lambda each: each[0].sigma_s):
        if estimate.sigma_s < max_sigma_s and is_wanted(*pair.names):
            yield MotionOffset(*pair.names, estimate.offset_s)


def _allows_zero(refined: Refined) -> bool:
    """By noise, or by giving one camera the other's latency, which only a camera that turns can rule out."""
    least_s, most_s = _SAME_START_S
    latency_s = refined.latencies_s[0 if refined.offset_s > 0 else 1]
    return abs(refined.offset_s) < max(least_s, min(4 * refined.sigma_s, max(most_s, latency_s + least_s)))
