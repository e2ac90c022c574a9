"""Where the depth camera sits on the headset."""

import math
from dataclasses import dataclass

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array, X, Y, Z, rigid, rotation_about, yxz_angles_deg

_R_HEADSET_STRAIGHT = np.diag([1.0, -1, -1])  # a camera that looks where the headset does
T_HEADSET_STRAIGHT = rigid(_R_HEADSET_STRAIGHT)  # its own inverse


@dataclass(frozen=True, kw_only=True)
class Mount:
    """The camera is turned right, then tilted down, then rolled clockwise, all as its wearer would say."""

    position_m: tuple[float, float, float] = (0.0, 0.07, -0.07)  # from between the eyes: right, up, back
    turn_deg: float = 0.0
    tilt_deg: float = 15.0
    roll_deg: float = 0.0
    delay_s: float = 0.0  # how much earlier than its timestamp a frame was really taken

    def __post_init__(self) -> None:
        if not math.hypot(*self.position_m) < 1 or not abs(self.delay_s) < 1:
            raise HmdmocapError(
                "The mount is over 1 m away or 1 s late. Give position_m in metres and delay_s in seconds."
            )
        if not math.isfinite(self.turn_deg + self.tilt_deg + self.roll_deg):
            raise HmdmocapError("An angle of the mount is not a number. Give it in degrees.")

    @property
    def T_headset_camera(self) -> Array:
        turn, tilt, roll = np.radians([self.turn_deg, self.tilt_deg, self.roll_deg])
        rotation = rotation_about(Y, turn) @ rotation_about(X, -tilt) @ rotation_about(Z, roll)
        return rigid(_R_HEADSET_STRAIGHT @ rotation, self.position_m)

    @staticmethod
    def from_matrix(T_headset_camera: Array, delay_s: float = 0.0) -> "Mount":
        turn_deg, pitch_deg, roll_deg = yxz_angles_deg(_R_HEADSET_STRAIGHT @ T_headset_camera[:3, :3])
        x, y, z = T_headset_camera[:3, 3].tolist()
        return Mount(position_m=(x, y, z), turn_deg=turn_deg, tilt_deg=-pitch_deg, roll_deg=roll_deg, delay_s=delay_s)
