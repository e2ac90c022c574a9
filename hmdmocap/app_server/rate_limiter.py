"""Limiting how often something may happen."""

import time
from collections.abc import Callable


class RateLimiter:
    """It holds `burst` goes, and regains `per_s` of them a second."""

    def __init__(self, per_s: float, burst: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._per_s, self._burst, self._clock = per_s, burst, clock
        self._left, self._counted_s = burst, clock()

    def wait_s(self) -> float:
        """Until there is one."""
        now_s = self._clock()
        self._left, self._counted_s = min(self._left + (now_s - self._counted_s) * self._per_s, self._burst), now_s
        return max(1 - self._left, 0) / self._per_s

    def take(self) -> bool:
        is_allowed = not self.wait_s()
        self._left -= is_allowed
        return is_allowed
