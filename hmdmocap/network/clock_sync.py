"""A peer's clock against ours, from round trips."""

from collections import deque
from typing import NamedTuple

import numpy as np

_BUCKET_S, _BUCKETS = 2.0, 20
_TYPICAL_DRIFT = 2e-4
_TIMING_NOISE_S = 2e-4


class _Trip(NamedTuple):
    round_trip_s: float
    time_s: float
    ahead_s: float


class ClockSync:
    """Fits a line through the quickest round trip of each few seconds: a quick trip was not held up either way."""

    def __init__(self) -> None:
        self._trips: deque[_Trip] = deque(maxlen=_BUCKETS)
        self._bucket_ends_s = -np.inf
        self._anchor_s = self._ahead_s = self._drift = 0.0

    @property
    def round_trip_s(self) -> float:
        return self._trips[-1].round_trip_s

    def add(self, we_sent_s: float, they_received_s: float, they_sent_s: float, we_received_s: float) -> None:
        round_trip_s = max((we_received_s - we_sent_s) - (they_sent_s - they_received_s), 0)
        ahead_s = ((they_received_s - we_sent_s) + (they_sent_s - we_received_s)) / 2
        trip = _Trip(round_trip_s, we_received_s, ahead_s)
        # The truth lies within half a round trip of each sample. Far outside that, a clock was set or a machine slept.
        if self._trips and abs(self.to_ours(we_received_s + ahead_s) - we_received_s) > round_trip_s + 0.1:
            self._trips.clear()
        if not self._trips or we_received_s > self._bucket_ends_s:
            self._trips.append(trip)
            self._bucket_ends_s = we_received_s + _BUCKET_S
        elif trip < self._trips[-1]:
            self._trips[-1] = trip
        else:
            return
        self._fit()

    def to_ours(self, their_time_s: float) -> float:
        return self._anchor_s + (their_time_s - self._ahead_s - self._anchor_s) / (1 + self._drift)

    def _fit(self) -> None:
        round_trips_s, times_s, ahead_s = np.array(self._trips).T
        weights = 1 / (round_trips_s - 0.9 * round_trips_s.min() + _TIMING_NOISE_S) ** 2
        shares = weights / weights.sum()
        self._anchor_s, self._ahead_s = float(shares @ times_s), float(shares @ ahead_s)
        spans_s = times_s - self._anchor_s
        drift = weights @ (spans_s * (ahead_s - self._ahead_s)) / (weights @ spans_s**2 + _TYPICAL_DRIFT**-2)
        self._drift = min(max(float(drift), -0.01), 0.01)
