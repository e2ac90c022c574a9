"""Bones, positions and devices in other programs' axes."""

import numpy as np

from hmdmocap.core.transforms import Array, X, Y, Z, rigid, rotation_about

_FLIP_Z = np.array([1.0, 1, -1])


def as_openvr(R_world_bone: Array) -> Array:
    """As a device's pose, which is the identity when the T pose faces -z. Ours faces +z."""
    return R_world_bone * (-1, 1, -1)


def unity_position(position: Array) -> Array:
    return position * _FLIP_Z


def unity_rotation(R_world_bone: Array) -> Array:
    """The identity when the T pose faces Unity's +z."""
    return _FLIP_Z[:, None] * as_openvr(R_world_bone) * _FLIP_Z


def pose_from_unity(position: Array, euler_deg: Array) -> Array:
    """A device's pose in OpenVR's axes. Unity's angles are about x, y and z, and its rotation is Ry Rx Rz."""
    x_rad, y_rad, z_rad = np.radians(euler_deg).tolist()
    rotation = rotation_about(Y, y_rad) @ rotation_about(X, x_rad) @ rotation_about(Z, z_rad)
    return rigid(_FLIP_Z[:, None] * rotation * _FLIP_Z, position * _FLIP_Z)
