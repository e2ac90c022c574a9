"""The pose of a camera on a tripod, from the floor that it sees."""

import logging
import math
from dataclasses import replace

from hmdmocap.calibration.planes import find_floor
from hmdmocap.core.records import DepthImage
from hmdmocap.core.transforms import Array, Y, Z, level_rotation, rigid

_MAX_TILT_RAD = math.radians(42)
_MIN_HEIGHT_M = 0.3
_FLOOR_TRIES = 15

log = logging.getLogger(__name__)


def pose_over_floor(image: DepthImage) -> Array | None:
    """`T_world_camera`, with y up, the floor at 0 and the camera looking along -z. None if no floor is in view."""
    floor = find_floor(image.depth_m, image.intrinsics, -Y, _MAX_TILT_RAD)
    if floor is None or floor.distance_m < _MIN_HEIGHT_M:
        return None
    return rigid(level_rotation(-Z, Y) @ level_rotation(Z, floor.normal_camera).T, floor.distance_m * Y)


class Tripod:
    """Gives each image the pose over the floor that the first ones show."""

    def __init__(self) -> None:
        self._T_world_camera: Array | None = None
        self._tries = 0

    def posed(self, image: DepthImage) -> DepthImage | None:
        """None while the pose is not known."""
        if image.T_world_camera is not None:
            return image
        if self._T_world_camera is None:
            self._T_world_camera, self._tries = pose_over_floor(image), self._tries + 1
        if self._T_world_camera is None and self._tries == _FLOOR_TRIES:
            log.warning("The fixed camera sees no floor, so it is taken to be level. Tilt it down a little.")
            self._T_world_camera = rigid(level_rotation(-Z, Y))
        return None if self._T_world_camera is None else replace(image, T_world_camera=self._T_world_camera)
