"""Limiting how often something may happen."""

import time
from collections.abc import Callable


class RateLimiter:
    """A token bucket: it holds `burst` tokens, and regains `rate_hz` of them a second."""

    def __init__(self, rate_hz: float, burst: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._rate_hz, self._burst, self._clock = rate_hz, burst, clock
        self._tokens, self._refilled_s = burst, clock()

    def wait_s(self) -> float:
        """Until a token is available."""
        now_s = self._clock()
        self._tokens = min(self._tokens + (now_s - self._refilled_s) * self._rate_hz, self._burst)
        self._refilled_s = now_s
        return max(1 - self._tokens, 0) / self._rate_hz

    def try_acquire(self) -> bool:
        is_allowed = not self.wait_s()
        self._tokens -= is_allowed
        return is_allowed
