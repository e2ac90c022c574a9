"""A peer's steady frame: its world with y up and the floor at 0, which stays put when the user recentres."""

import logging
import math

from hmdmocap.core.records import WearerPose
from hmdmocap.core.transforms import Array, Y, invert, length, rigid, rotation_about, upright

# No head moves like this. Smaller jumps show as alignments that stop fitting.
_JUMP_M, _TOP_SPEED_M_S = 0.15, 5.0
_JUMP_RAD, _TOP_SPEED_RAD_S = 0.35, 20.0
_MAX_STEP_S = 0.12

log = logging.getLogger(__name__)


class SteadyFrame:
    def __init__(self, up: Array, floor_m: float | None, heed_jumps: bool) -> None:
        """Without `heed_jumps`, only a recentring that the runtime reports counts."""
        self._heed_jumps = heed_jumps
        self.T_steady_world = upright(up, floor_m)
        self.T_world_steady = invert(self.T_steady_world)
        self._before = -math.inf, self.T_steady_world
        self._last: WearerPose | None = None

    def at(self, time_s: float) -> Array:
        """`T_steady_world` for something captured then, which may be just before a recentring."""
        until_s, T_steady_old = self._before
        return T_steady_old if time_s <= until_s else self.T_steady_world

    def follow(self, wearer_world: WearerPose) -> WearerPose:
        """The pose in the steady frame. A jump of the headset is the world's, and is taken out."""
        wearer = wearer_world.moved(self.T_steady_world)
        if self._last and (T_old_new := _recentring(self._last, wearer, self._heed_jumps)) is not None:
            log.info("The headset's world was recentred. Following it.")
            self._before = self._last.time_s, self.T_steady_world
            self.T_steady_world = T_old_new @ self.T_steady_world
            self.T_world_steady = invert(self.T_steady_world)
            wearer = wearer.moved(T_old_new)
        self._last = wearer
        return wearer


def _recentring(last: WearerPose, now: WearerPose, heed_jumps: bool) -> Array | None:
    """What undoes a recentring between these poses: exactly if the runtime tells, or else from the headset's jump."""
    before, after = last.T_world_raw, now.T_world_raw
    if before is not None and after is not None and abs(before - after).max() > 1e-4:
        return before @ invert(after)
    step_s, turn = now.time_s - last.time_s, last.T_world_headset[:3, :3] @ now.T_world_headset[:3, :3].T
    yaw_rad = math.atan2(turn[0, 2] - turn[2, 0], turn[0, 0] + turn[2, 2])
    leapt = length(now.head_world - last.head_world) > _JUMP_M + _TOP_SPEED_M_S * step_s
    spun = abs(yaw_rad) > _JUMP_RAD + _TOP_SPEED_RAD_S * step_s
    if not (heed_jumps and 0 < step_s < _MAX_STEP_S and (leapt or spun)):
        return None
    rotation = rotation_about(Y, yaw_rad)
    return rigid(rotation, last.head_world - rotation @ now.head_world)
