"""A camera's timestamps on our clock."""

import math
from collections import deque

_MAX_DRIFT = 2e-4
_RESET_THRESHOLD_S = 1.0
# When every frame is this late for this long, it is the clock that has stepped back.
_STEP_THRESHOLD_S, _STEP_WINDOW_S, _STEP_WINDOW_FRAMES = 0.003, 0.7, 10


class DeviceClock:
    """Frames are never early, so the least offset from timestamp to arrival is the best. Its times are monotonic."""

    def __init__(self) -> None:
        self._offset_s, self._timestamp_s, self._arrived_s = math.inf, -math.inf, 0.0
        self._recent: deque[tuple[float, float]] = deque()  # arrival times and offsets

    def to_ours(self, timestamp_s: float, arrived_s: float) -> float:
        offset_s, max_offset_s = arrived_s - timestamp_s, self._offset_s + _MAX_DRIFT * (arrived_s - self._arrived_s)
        if timestamp_s <= self._timestamp_s or offset_s > max_offset_s + _RESET_THRESHOLD_S:
            max_offset_s = offset_s
            self._recent.clear()
        self._recent.append((arrived_s, offset_s))
        while len(self._recent) > _STEP_WINDOW_FRAMES and self._recent[0][0] < arrived_s - _STEP_WINDOW_S:
            self._recent.popleft()
        if (min_offset_s := min(offset_s for _, offset_s in self._recent)) > max_offset_s + _STEP_THRESHOLD_S:
            max_offset_s = min_offset_s
        self._offset_s, self._timestamp_s, self._arrived_s = min(offset_s, max_offset_s), timestamp_s, arrived_s
        return arrived_s - (offset_s - self._offset_s)  # exact, however large the timestamps are
