"""Which way is up in a rig's world, by how its cameras stand."""

import math

import numpy as np

from hmdmocap.camera_rig.rig import Rig
from hmdmocap.core.transforms import Array, unit
from hmdmocap.formats.directions import AXES

_STEEP = 0.9  # a camera that looks further up or down than this sine has no roll to speak of


def estimate_up(rig: Rig) -> Array:
    """Toward the tops of the images, and square to their horizons. An axis is preferred."""
    rights, tops, _ = _directions(rig)
    up = unit(np.linalg.solve(rights.T @ rights / len(rights) + 0.02 * np.eye(3), tops.mean(axis=0)))
    axis = AXES[(AXES @ up).argmax()]
    return axis if axis @ up > math.cos(math.radians(8)) else up


def rolls_deg(rig: Rig, up: Array) -> Array:
    """Of each camera, beyond its `quarter_turns`: how far its image must be turned clockwise to stand upright."""
    rights, tops, forwards = _directions(rig)
    return np.degrees(np.arctan2(-rights @ up, tops @ up)) * (abs(forwards @ up) < _STEEP)


def stands_upright(rig: Rig, up: Array) -> bool:
    return bool(np.mean(abs(rolls_deg(rig, up)) < 25) > 0.5 and np.mean(_directions(rig)[2] @ up) < 0.4)


def may_be_turned(rig: Rig, up: Array) -> bool:
    """Whether its cameras may hang on their sides or upside down: then they are still over the floor, and look down."""
    elevation_sines = _directions(rig)[2] @ up
    is_over_floor = rig.floor is None or (rig.centres_world @ up > rig.floor).all()
    return bool(
        is_over_floor
        and elevation_sines.mean() < 0.03
        and elevation_sines.max() < 0.35
        and (abs((rolls_deg(rig, up) + 45) % 90 - 45) < 15).all()
    )


def _directions(rig: Rig) -> Array:
    """The right, up and forward axes of each image, once it is turned upright."""
    found = []
    for camera in rig.cameras:
        right, down, forward = camera.T_world_camera[:3, :3].T
        for _ in range(camera.quarter_turns):
            right, down = -down, right
        found.append((right, -down, forward))
    return np.array(found).transpose(1, 0, 2)
