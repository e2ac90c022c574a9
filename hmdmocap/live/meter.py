"""How often something happens, and how late."""

import statistics
import time
from collections import deque

_WINDOW_S = 1.0


class Meter:
    """One thread may tick while others read."""

    def __init__(self) -> None:
        self._ticks: deque[tuple[float, float]] = deque(maxlen=400)

    def tick(self, since_s: float) -> None:
        now_s = time.perf_counter()
        self._ticks.append((now_s, now_s - since_s))

    def read(self) -> tuple[float, float | None]:
        """The rate and the median delay over the last second."""
        now_s = time.perf_counter()
        delays_s = [delay_s for time_s, delay_s in list(self._ticks) if now_s - time_s < _WINDOW_S]
        return len(delays_s) / _WINDOW_S, statistics.median(delays_s) if delays_s else None
