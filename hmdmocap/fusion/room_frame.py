"""A peer's room: its world with y up and the floor at 0, which stays put when the user recentres."""

import logging
import math

from hmdmocap.core.records import WearerPose
from hmdmocap.core.transforms import Array, Y, invert, length, rigid, rotation_about, rotation_between

# No head moves like this. Smaller jumps show as alignments that stop fitting.
_JUMP_M, _TOP_SPEED_M_S = 0.15, 5.0
_JUMP_RAD, _TOP_SPEED_RAD_S = 0.35, 20.0
_MAX_STEP_S = 0.12

log = logging.getLogger(__name__)


class RoomFrame:
    def __init__(self, up: Array, floor_m: float) -> None:
        self.T_room_world = rigid(rotation_between(up, Y), -floor_m * Y)
        self.T_world_room = invert(self.T_room_world)
        self._before = -math.inf, self.T_room_world
        self._last: WearerPose | None = None
        self.recentrings = 0

    def at(self, time_s: float) -> Array:
        """`T_room_world` for something captured then, which may be just before a recentring."""
        until_s, T_room_old = self._before
        return T_room_old if time_s <= until_s else self.T_room_world

    def follow(self, wearer_world: WearerPose) -> WearerPose:
        """The pose in the room. A jump of the headset is the world's, and is taken out."""
        wearer, last = wearer_world.moved(self.T_room_world), self._last
        if last and 0 < (step_s := wearer.time_s - last.time_s) < _MAX_STEP_S:
            turn = last.T_world_headset[:3, :3] @ wearer.T_world_headset[:3, :3].T
            yaw_rad = math.atan2(turn[0, 2] - turn[2, 0], turn[0, 0] + turn[2, 2])
            moved_m = length(wearer.head_world - last.head_world)
            if moved_m > _JUMP_M + _TOP_SPEED_M_S * step_s or abs(yaw_rad) > _JUMP_RAD + _TOP_SPEED_RAD_S * step_s:
                rotation = rotation_about(Y, yaw_rad)
                self._before = last.time_s, self.T_room_world
                self.T_room_world = rigid(rotation, last.head_world - rotation @ wearer.head_world) @ self.T_room_world
                self.T_world_room = invert(self.T_room_world)
                self.recentrings += 1
                log.info("The headset's world jumped, as when a user recentres. Following it.")
                wearer = wearer_world.moved(self.T_room_world)
        self._last = wearer
        return wearer
