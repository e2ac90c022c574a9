"""The pose of a camera on a tripod, from the floor that it sees."""

import math

from hmdmocap.calibration.planes import find_floor
from hmdmocap.core.records import DepthImage
from hmdmocap.core.transforms import Array, Y, Z, level_rotation, rigid

_MAX_TILT_RAD = math.radians(42)
_MIN_HEIGHT_M = 0.3


def pose_over_floor(image: DepthImage) -> Array | None:
    """`T_world_camera`, with y up, the floor at 0 and the camera looking along -z. None if no floor is in view."""
    floor = find_floor(image.depth_m, image.intrinsics, -Y, _MAX_TILT_RAD)
    if floor is None or floor.distance_m < _MIN_HEIGHT_M:
        return None
    return rigid(level_rotation(-Z, Y) @ level_rotation(Z, floor.normal_camera).T, floor.distance_m * Y)
