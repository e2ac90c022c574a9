"""Linear maps between clocks: fitting one to readings, and chaining them."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from hmdmocap.core.transforms import Array

_INLIER_S = 0.025  # what a round trip over Wi-Fi may be off by
_MAX_DRIFT = 5e-4
_TYPICAL_DRIFT, _TYPICAL_ERROR_S = 5e-5, 0.005


class ClockMap(NamedTuple):
    """A clock reads `offset_s + rate * session_s`. Between two clocks, the first takes the session's place."""

    offset_s: float
    rate: float = 1.0

    def to_own(self, session_s: float) -> float:
        return self.offset_s + self.rate * session_s

    def to_session(self, own_s: float) -> float:
        return (own_s - self.offset_s) / self.rate

    def inverse(self) -> "ClockMap":
        return ClockMap(self.to_session(0.0), 1 / self.rate)

    def then(self, second: "ClockMap") -> "ClockMap":
        return ClockMap(second.to_own(self.offset_s), self.rate * second.rate)


class ClockFit(NamedTuple):
    clock: ClockMap
    inliers: int


def fit_clock(first_s: Array, second_s: Array) -> ClockFit:
    """The map from one clock to another, from readings of both at the same moments.

    A PC's clock may stand still while it sleeps. The map then holds for the part that has the most readings.
    """
    order = np.argsort(first_s, kind="stable")
    times_s, offsets_s = first_s[order], (second_s - first_s)[order]
    detrended_s = offsets_s - _median_drift(times_s, offsets_s) * (times_s - times_s[0])
    residuals_s = detrended_s - _mode_s(detrended_s)
    for _ in range(3):
        inliers = abs(residuals_s) <= max(_INLIER_S, abs(residuals_s).min())
        mean_time_s, mean_offset_s = times_s[inliers].mean(), offsets_s[inliers].mean()
        x_s, y_s = times_s - mean_time_s, offsets_s - mean_offset_s
        # The prior keeps the noise of a short log from passing for drift.
        drift = x_s[inliers] @ y_s[inliers] / (x_s[inliers] @ x_s[inliers] + (_TYPICAL_ERROR_S / _TYPICAL_DRIFT) ** 2)
        residuals_s = y_s - drift * x_s
    return ClockFit(ClockMap(float(mean_offset_s - drift * mean_time_s), float(1 + drift)), int(inliers.sum()))


def _median_drift(times_s: Array, offsets_s: Array) -> float:
    """Of pairs of readings that are far apart, and have no step between them."""
    lag = max(len(times_s) // 8, 1)
    spans_s, changes_s = times_s[lag:] - times_s[:-lag], offsets_s[lag:] - offsets_s[:-lag]
    usable = (spans_s > 10) & (abs(changes_s) < _INLIER_S + _MAX_DRIFT * spans_s)
    return float(np.median(changes_s[usable] / spans_s[usable])) if usable.any() else 0.0


def _mode_s(values_s: Array) -> float:
    values_s = np.sort(values_s)
    ends = values_s.searchsorted(values_s + 2 * _INLIER_S, "right")
    first = int(np.argmax(ends - np.arange(len(values_s))))
    return float(np.median(values_s[first : ends[first]]))


class ClockGraph:
    """Clocks that are related, directly or through others. Where two relations disagree, the earlier one holds."""

    def __init__(self) -> None:
        self._roots: dict[Hashable, Hashable] = {}
        self._from_root: dict[Hashable, ClockMap] = {}

    def relate(self, first: Hashable, second: Hashable, first_to_second: ClockMap) -> None:
        for clock in (first, second):
            self._roots.setdefault(clock, clock)
            self._from_root.setdefault(clock, ClockMap(0.0))
        root, old_root = self._roots[first], self._roots[second]
        if root == old_root:
            return
        to_old_root = self._from_root[first].then(first_to_second).then(self._from_root[second].inverse())
        for clock in [clock for clock, each in self._roots.items() if each == old_root]:
            self._roots[clock] = root
            self._from_root[clock] = to_old_root.then(self._from_root[clock])

    def between(self, first: Hashable, second: Hashable) -> ClockMap | None:
        if first == second:
            return ClockMap(0.0)
        if self._roots.get(first, first) != self._roots.get(second, second):
            return None
        return self._from_root[first].inverse().then(self._from_root[second])
