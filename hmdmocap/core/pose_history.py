"""Poses over time, asked for at the moment a frame was captured."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from hmdmocap.core.transforms import Array, interpolate, pose_distance, pose_row, row_pose

MAX_EXTRAPOLATION_S = 0.05
MAX_GAP_S = 1.0


class Agility(NamedTuple):
    """How fast something can really move."""

    speed_m_s: float
    turn_rad_s: float

    def jumps(self, T_before: Array, T_after: Array, step_s: float) -> bool:
        """Whether it cannot have gone from one pose to the other, so that it was at none between them."""
        apart_m, apart_rad = pose_distance(T_before, T_after)
        return apart_rad > 0.05 + self.turn_rad_s * step_s or apart_m > 0.03 + self.speed_m_s * step_s


HEAD, HAND = Agility(4.0, 20.0), Agility(15.0, 60.0)  # a dancer's head does reach 20 rad/s


class PoseHistory:
    """Built from rising times, and rows of `tx ty tz qx qy qz qw`. With an `agility`, no leap is smoothed over."""

    def __init__(self, times_s: Array, rows: Array, agility: Agility | None = None) -> None:
        self.times_s, self._rows, self._agility = times_s, rows, agility
        self._times_s = np.ascontiguousarray(times_s, float).data  # whose items are plain floats

    @staticmethod
    def still(pose: Array, start_s: float, end_s: float) -> "PoseHistory":
        return PoseHistory(np.array([start_s, end_s + 1]), np.array([pose_row(pose)] * 2))

    def covers(self, time_s: float) -> bool:
        return self._neighbours(time_s) is not None

    def at(self, time_s: float, lookahead_s: float = math.inf) -> Array | None:
        """The pose, or None if that would be a guess: far past either end, or in a long gap over which it moved.

        No sample more than `lookahead_s` after `time_s` is used.
        """
        if (neighbours := self._neighbours(time_s)) is None:
            return None
        before, after = neighbours
        if self._times_s[after] > time_s + lookahead_s:
            if self._times_s[before] > time_s + lookahead_s:
                return None
            before, after = max(before - 1, 0), before
            time_s = min(time_s, self._times_s[after] + MAX_EXTRAPOLATION_S)
        if before == after:
            return self._pose(before)
        T_before, T_after, step_s = self._pose(before), self._pose(after), self._times_s[after] - self._times_s[before]
        share = (time_s - self._times_s[before]) / step_s
        if self._agility and self._agility.jumps(T_before, T_after, step_s):
            return T_after if share > 1e-3 else T_before
        # Beyond an end, two samples that are close in time would magnify their noise.
        return interpolate(T_before, T_after, min(max(share, -4.0), 5.0))

    def _neighbours(self, time_s: float) -> tuple[int, int] | None:
        times_s = self._times_s
        if not times_s[0] - MAX_EXTRAPOLATION_S <= time_s <= times_s[-1] + MAX_EXTRAPOLATION_S:
            return None
        after = min(max(bisect_left(times_s, time_s), 1), len(times_s) - 1)
        before = max(after - 1, 0)
        if times_s[after] - times_s[before] <= MAX_GAP_S or np.allclose(
            self._pose(before), self._pose(after), atol=0.02
        ):
            return before, after
        nearest = min(before, after, key=lambda index: abs(times_s[index] - time_s))
        return (nearest, nearest) if abs(times_s[nearest] - time_s) <= MAX_EXTRAPOLATION_S else None

    def _pose(self, index: int) -> Array:
        return row_pose(self._rows[index])
