"""Our bones and positions in other programs' axes."""

import numpy as np

from hmdmocap.core.transforms import Array

_FLIP_Z = np.array([1.0, 1, -1])


def as_openvr(R_world_bone: Array) -> Array:
    """As a device's pose, which is the identity when the T pose faces -z. Ours faces +z."""
    return R_world_bone * (-1, 1, -1)


def unity_position(position: Array) -> Array:
    return position * _FLIP_Z


def unity_rotation(R_world_bone: Array) -> Array:
    """The identity when the T pose faces Unity's +z."""
    return _FLIP_Z[:, None] * as_openvr(R_world_bone) * _FLIP_Z
