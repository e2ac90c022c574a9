"""Dropping depth when a host is overloaded, so that poses, clocks and bodies go on."""

import math

_WINDOW_S = 0.5
_HEALTHY_HZ = 52.0  # of the 60 bodies a second
_MIN_HZ, _MAX_HZ = 4.0, 90.0  # with fewer frames, people are not followed and worlds do not align
_DECREASE, _INCREASE_HZ = 0.7, 1.5


class DepthThrottle:
    """Limits one headset's depth by how many of its bodies get through: down by a factor, and up by a step.

    One thread counts the bodies, and another asks.
    """

    def __init__(self) -> None:
        self.limit_hz = _MAX_HZ
        self.dropped = 0
        self._bodies = self._bodies_before = self._admitted = 0
        self._window_s = self._due_s = -math.inf

    def count_body(self) -> None:
        self._bodies += 1

    def admits(self, now_s: float) -> bool:
        if now_s - self._window_s >= _WINDOW_S:
            self._adjust(now_s)
        if self.limit_hz < _MAX_HZ:
            if now_s < self._due_s:
                self.dropped += 1
                return False
            self._due_s = max(self._due_s + 1 / self.limit_hz, now_s)
        self._admitted += 1
        return True

    def _adjust(self, now_s: float) -> None:
        bodies, elapsed_s = self._bodies, now_s - self._window_s
        if self._bodies_before and (bodies - self._bodies_before) / elapsed_s < _HEALTHY_HZ:  # once its peer is running
            self.limit_hz = max(_DECREASE * min(self.limit_hz, self._admitted / elapsed_s), _MIN_HZ)
        else:
            is_ample = self._admitted / elapsed_s < 0.7 * self.limit_hz
            self.limit_hz = _MAX_HZ if is_ample else min(self.limit_hz + _INCREASE_HZ, _MAX_HZ)
        self._window_s, self._bodies_before, self._admitted = now_s, bodies, 0
