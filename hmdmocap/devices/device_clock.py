"""A camera's timestamps on our clock."""

import math
from collections import deque

_MAX_DRIFT = 2e-4
_RESET_S = 1.0
# When every frame is this late for this long, it is the clock that has stepped back.
_LATE_S, _PATIENCE_S, _PATIENCE_FRAMES = 0.003, 0.7, 10


class DeviceClock:
    """Frames are never early, so the smallest gap between stamp and arrival is the truest. Its times always rise."""

    def __init__(self) -> None:
        self._gap_s, self._stamp_s, self._arrived_s = math.inf, -math.inf, 0.0
        self._recent: deque[tuple[float, float]] = deque()  # arrivals and gaps

    def to_ours(self, stamp_s: float, arrived_s: float) -> float:
        gap_s, allowed_s = arrived_s - stamp_s, self._gap_s + _MAX_DRIFT * (arrived_s - self._arrived_s)
        if stamp_s <= self._stamp_s or gap_s > allowed_s + _RESET_S:
            allowed_s = gap_s
            self._recent.clear()
        self._recent.append((arrived_s, gap_s))
        while len(self._recent) > _PATIENCE_FRAMES and self._recent[0][0] < arrived_s - _PATIENCE_S:
            self._recent.popleft()
        if (least_s := min(gap_s for _, gap_s in self._recent)) > allowed_s + _LATE_S:
            allowed_s = least_s
        self._gap_s, self._stamp_s, self._arrived_s = min(gap_s, allowed_s), stamp_s, arrived_s
        return arrived_s - (gap_s - self._gap_s)  # exact, however large the stamps are
