"""A peer's odometry frame: its first world, which stays put whatever the user and the runtime do to theirs."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmdmocap.alignment.pose_jumps import JumpDetector
from hmdmocap.core.records import NamedFrame, WearerPose
from hmdmocap.core.transforms import Array, levelled, pose_distance, rigid

_CHANGES_KEPT = 128  # a drag makes one for each pose
_GAP_S = 0.5  # between samples, after which the headset may be in another world
_NEAR_S, _HARMLESS_M, _HARMLESS_RAD = 0.04, 0.25, 0.2


class _Change(NamedTuple):
    from_s: float
    T_odom_world: Array
    T_odom_raw: Array | None


class OdometryFrame:
    """One thread at a time calls `follow`, and any may read."""

    def __init__(self) -> None:
        self._T_odom_world = self._T_world_odom = rigid()
        self.slips = 0  # how often the world has moved by an amount that could only be estimated, or may have
        self._jumps, self._followed_s = JumpDetector(), math.inf
        self._changes = deque([_Change(-math.inf, self._T_odom_world, None)], _CHANGES_KEPT)
        self._T_world_raw: Array | None = None
        self.new_worlds = 0  # how often the raw frame has become another, so that nothing links the world to the last
        self._raw_id: str | None = None
        self._shared_space: NamedFrame | None = None

    @property
    def raw(self) -> NamedFrame | None:
        """The raw frame in ours, if it has a name."""
        raw_id, T_odom_raw = self._raw_id, self._changes[-1].T_odom_raw
        return None if raw_id is None or T_odom_raw is None else NamedFrame(raw_id, T_odom_raw)

    @property
    def shared_space(self) -> NamedFrame | None:
        """Likewise."""
        space, T_odom_raw = self._shared_space, self._changes[-1].T_odom_raw
        if space is None or T_odom_raw is None:
            return None
        return NamedFrame(space.id, levelled(T_odom_raw @ space.T_parent_frame))

    @property
    def runtime_floor_m(self) -> float:
        """The height at which the runtime now has its floor."""
        return float(self._T_odom_world[1, 3])

    def world_at(self, time_s: float) -> Array:
        """`T_world_odom`. A sample may be stamped a little ahead of now, and its change then has yet to happen."""
        return self._T_world_odom if self._changes[-1].from_s <= time_s else np.linalg.inv(self._at(time_s))

    def place(self, time_s: float, T_world_thing: Array) -> Array | None:
        """`T_odom_thing`, for a pose of that time. None if the world jumped just then, so that it may be in either."""
        if self._changes[-1].from_s < time_s - _NEAR_S:
            return self._T_odom_world @ T_world_thing
        before, then, after = (self._at(time_s + step_s) @ T_world_thing for step_s in (-_NEAR_S, 0, _NEAR_S))
        apart_m, apart_rad = pose_distance(before, after)
        return then if apart_m < _HARMLESS_M and apart_rad < _HARMLESS_RAD else None

    def follow(self, wearer_world: WearerPose) -> WearerPose:
        """Takes each measured sample in turn, and gives it in the odometry frame.

        It must never get an estimate: the error of an extrapolation would pass for a jump.
        """
        time_s, T_world_raw = wearer_world.time_s, wearer_world.T_world_raw
        self.slips += time_s - self._followed_s > _GAP_S
        self._followed_s = time_s
        if (raw_id := wearer_world.raw_id) and self._raw_id not in (None, raw_id):
            self._begin_world(time_s)
        if T_world_raw is not None and not np.array_equal(T_world_raw, self._T_world_raw):  # type: ignore[arg-type]
            # Always from the raw frame itself: in a chain of small steps, a runtime's rounding would pile up.
            self._T_world_raw, T_odom_raw = T_world_raw, self._changes[-1].T_odom_raw
            if T_odom_raw is None:
                T_odom_raw = self._T_odom_world @ T_world_raw
            self._change(_Change(time_s, T_odom_raw @ np.linalg.inv(T_world_raw), T_odom_raw))
        self._raw_id, self._shared_space = raw_id or self._raw_id, wearer_world.shared_space
        wearer = wearer_world if T_world_raw is None else replace(wearer_world, T_world_raw=None)
        if len(self._changes) > 1:  # or else the two frames are still one
            wearer = wearer.moved(self._T_odom_world)
        if (T_corrected_given := self._jumps.undo(wearer)) is None:
            return wearer
        self.slips += 1
        _, T_odom_world, T_odom_raw = self._changes[-1]
        T_odom_raw = None if T_odom_raw is None else T_corrected_given @ T_odom_raw
        self._change(_Change(time_s, T_corrected_given @ T_odom_world, T_odom_raw))
        return wearer.moved(T_corrected_given)

    def _begin_world(self, time_s: float) -> None:
        self._raw_id = self._shared_space = self._T_world_raw = None
        self._jumps = JumpDetector()
        self._change(_Change(time_s, rigid(), None))
        self.new_worlds += 1

    def _at(self, time_s: float) -> Array:
        changes = list(self._changes)
        return next((each for each in reversed(changes) if each.from_s <= time_s), changes[0]).T_odom_world

    def _change(self, change: _Change) -> None:
        self._changes.append(change)
        self._T_odom_world, self._T_world_odom = change.T_odom_world, np.linalg.inv(change.T_odom_world)
