"""The one record in which every source says what it knows of a body."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hmdmocap.core.transforms import Array


class Source(IntEnum):
    """What made a measurement."""

    HEADSET = 0
    CONTROLLER = 1
    HAND_TRACKING = 2
    BODY_TRACKING = 3  # a headset's own estimate of the upper body
    CAMERA = 4  # another person's view. native/body/measurement.cpp makes these


def _isotropic(sigma_m: float, sigma_rad: float) -> Array:
    covariances = np.array([sigma_m**2 * np.eye(3), sigma_rad**2 * np.eye(3)])
    covariances.flags.writeable = False
    return covariances


# A hand's error is mostly how it holds the controller. Nobody has published that of the upper body, so it is a guess.
TYPICAL_COVARIANCES = {
    Source.HEADSET: _isotropic(0.001, 0.005),
    Source.CONTROLLER: _isotropic(0.009, 0.05),
    Source.HAND_TRACKING: _isotropic(0.009, 0.05),
    Source.BODY_TRACKING: _isotropic(0.025, 0.3),
}


class Measurement(NamedTuple):
    """One joint's position, its rotation, or both."""

    joint: int  # its index in `JOINTS`
    source: Source
    time_s: float
    position_world: Array | None = None
    rotation_world: Array | None = None  # of the bone that starts there, from the T pose
    covariances: Array | None = None  # (2, 3, 3): the position's and the rotation's. None if typical of the source
    fingers: Array | None = None  # (15, 3, 3), of a tracked hand: each finger bone's rotation in its parent's axes

    @property
    def covariances_or_typical(self) -> Array:
        return TYPICAL_COVARIANCES[self.source] if self.covariances is None else self.covariances

    def moved(self, T_new_world: Array) -> "Measurement":
        R_new_world = T_new_world[:3, :3]
        position = None if self.position_world is None else R_new_world @ self.position_world + T_new_world[:3, 3]
        rotation = None if self.rotation_world is None else R_new_world @ self.rotation_world
        covariances = None if self.covariances is None else R_new_world @ self.covariances @ R_new_world.T
        return Measurement(self.joint, self.source, self.time_s, position, rotation, covariances, self.fingers)

    def later(self, by_s: float) -> "Measurement":
        time_s, position, rotation = self.time_s + by_s, self.position_world, self.rotation_world
        return Measurement(self.joint, self.source, time_s, position, rotation, self.covariances, self.fingers)
