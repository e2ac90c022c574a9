"""How often something happens, and how late."""

import statistics
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

_WINDOW_S = 1.0


class Rate(NamedTuple):
    hz: float
    delay_s: float | None  # the median


class RateMeter:
    """One thread may tick while others read."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock, self._ticks = clock, deque[tuple[float, float]](maxlen=400)

    def tick(self, since_s: float) -> None:
        now_s = self._clock()
        self._ticks.append((now_s, now_s - since_s))

    def read(self) -> Rate:
        """Over the last second."""
        now_s = self._clock()
        delays_s = [delay_s for time_s, delay_s in list(self._ticks) if now_s - time_s < _WINDOW_S - 1e-6]
        return Rate(len(delays_s) / _WINDOW_S, statistics.median(delays_s) if delays_s else None)
