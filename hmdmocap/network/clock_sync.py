"""The offset and drift of a peer's clock against ours, from round trips as in NTP."""

from collections import deque
from typing import NamedTuple

import numpy as np

_BUCKET_S, _BUCKETS = 2.0, 20
_TYPICAL_DRIFT = 2e-4
_TIMING_NOISE_S = 2e-4


class _Sample(NamedTuple):
    round_trip_s: float
    time_s: float
    offset_s: float  # their clock minus ours


class ClockSync:
    """Fits a line through the quickest round trip of each few seconds: a quick one was not delayed either way."""

    def __init__(self) -> None:
        self._samples: deque[_Sample] = deque(maxlen=_BUCKETS)
        self._bucket_ends_s = -np.inf
        self._reference_s = self._offset_s = self._drift = 0.0

    @property
    def round_trip_s(self) -> float:
        return self._samples[-1].round_trip_s

    def add(self, we_sent_s: float, they_received_s: float, they_sent_s: float, we_received_s: float) -> None:
        round_trip_s = max((we_received_s - we_sent_s) - (they_sent_s - they_received_s), 0)
        offset_s = ((they_received_s - we_sent_s) + (they_sent_s - we_received_s)) / 2
        sample = _Sample(round_trip_s, we_received_s, offset_s)
        # The truth lies within half a round trip of each sample. Far outside that, a clock was set or a machine slept.
        if self._samples and abs(self.to_ours(we_received_s + offset_s) - we_received_s) > round_trip_s + 0.1:
            self._samples.clear()
        if not self._samples or we_received_s > self._bucket_ends_s:
            self._samples.append(sample)
            self._bucket_ends_s = we_received_s + _BUCKET_S
        elif sample < self._samples[-1]:
            self._samples[-1] = sample
        else:
            return
        self._fit()

    def to_ours(self, their_time_s: float) -> float:
        return self._reference_s + (their_time_s - self._offset_s - self._reference_s) / (1 + self._drift)

    def to_theirs(self, our_time_s: float) -> float:
        return our_time_s + self._offset_s + self._drift * (our_time_s - self._reference_s)

    def _fit(self) -> None:
        round_trips_s, times_s, offset_s = np.array(self._samples).T
        weights = 1 / (round_trips_s - 0.9 * round_trips_s.min() + _TIMING_NOISE_S) ** 2
        normalized_weights = weights / weights.sum()
        self._reference_s, self._offset_s = float(normalized_weights @ times_s), float(normalized_weights @ offset_s)
        spans_s = times_s - self._reference_s
        drift = weights @ (spans_s * (offset_s - self._offset_s)) / (weights @ spans_s**2 + _TYPICAL_DRIFT**-2)
        self._drift = min(max(float(drift), -0.01), 0.01)
