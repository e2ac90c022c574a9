"""A peer's steady frame: its first world with y up, which stays put whatever the user and the runtime do to theirs."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from hmdmocap.alignment.pose_jumps import JumpDetector
from hmdmocap.core.records import WearerPose
from hmdmocap.core.transforms import Array, invert, upright

_CHANGES_KEPT = 128  # a drag makes one for each pose


class _Change(NamedTuple):
    from_s: float
    T_odom_world: Array
    T_odom_raw: Array | None


class OdometryFrame:
    """One thread calls `follow`, and any may read."""

    def __init__(self, up: Array, floor_m: float | None) -> None:
        self.T_odom_world = upright(up, floor_m)
        self.T_world_odom = invert(self.T_odom_world)
        self._first_height_m, self._leaps = self.T_odom_world[1, 3], JumpDetector()
        self._changes = deque([_Change(-math.inf, self.T_odom_world, None)], _CHANGES_KEPT)
        self._T_world_raw: Array | None = None
        self.mended_s = -math.inf  # when it last took out a leap, whose size it could only estimate

    @property
    def runtime_floor_m(self) -> float:
        """The height at which the runtime now has its floor."""
        return float(self.T_odom_world[1, 3] - self._first_height_m)

    def at(self, time_s: float, T_world_raw: Array | None = None) -> Array:
        """`T_odom_world` for something captured then, which may be before the latest change."""
        changes = list(self._changes)
        change = next((each for each in reversed(changes) if each.from_s <= time_s), changes[0])
        if T_world_raw is None or change.T_odom_raw is None:
            return change.T_odom_world
        return change.T_odom_raw @ np.linalg.inv(T_world_raw)

    def follow(self, wearer_world: WearerPose) -> WearerPose:
        """The pose in the steady frame."""
        time_s, T_world_raw = wearer_world.time_s, wearer_world.T_world_raw
        if T_world_raw is not None and not np.array_equal(T_world_raw, self._T_world_raw):  # type: ignore[arg-type]
            # Always from the raw frame itself: in a chain of small steps, a runtime's rounding would pile up.
            self._T_world_raw, T_odom_raw = T_world_raw, self._changes[-1].T_odom_raw
            if T_odom_raw is None:
                T_odom_raw = self.T_odom_world @ T_world_raw
            self._change(_Change(time_s, T_odom_raw @ np.linalg.inv(T_world_raw), T_odom_raw))
        wearer = wearer_world.moved(self.T_odom_world)
        if (T_mended_given := self._leaps.undo(wearer)) is None:
            return wearer
        self.mended_s, (_, T_odom_world, T_odom_raw) = time_s, self._changes[-1]
        T_odom_raw = None if T_odom_raw is None else T_mended_given @ T_odom_raw
        self._change(_Change(time_s, T_mended_given @ T_odom_world, T_odom_raw))
        return wearer.moved(T_mended_given)

    def _change(self, change: _Change) -> None:
        self._changes.append(change)
        self.T_odom_world, self.T_world_odom = change.T_odom_world, np.linalg.inv(change.T_odom_world)
