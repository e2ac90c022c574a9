"""A camera's timestamps on our clock."""

import math

_MAX_DRIFT = 2e-4
_RESET_S = 1.0


class DeviceClock:
    """Frames are never early, so the smallest gap between stamp and arrival is the truest."""

    def __init__(self) -> None:
        self._gap_s, self._arrived_s = math.inf, 0.0

    def to_ours(self, stamp_s: float, arrived_s: float) -> float:
        gap_s, allowed_s = arrived_s - stamp_s, self._gap_s + _MAX_DRIFT * (arrived_s - self._arrived_s)
        self._gap_s = gap_s if gap_s > allowed_s + _RESET_S else min(gap_s, allowed_s)
        self._arrived_s = arrived_s
        return stamp_s + self._gap_s
