"""The pose of a camera on a tripod, from the floor that it sees."""

import logging
import math
from collections import deque
from dataclasses import replace

from hmdmocap.calibration.planes import find_floor
from hmdmocap.core.records import DepthImage
from hmdmocap.core.transforms import Array, Y, Z, level_rotation, rigid

_MAX_TILT_RAD = math.radians(42)
_MIN_HEIGHT_M = 0.3
_FLOOR_TRIES = 15
_CHECK_EVERY_IMAGES, _STEADY_CHECKS = 15, 4
_TILTED_RAD, _STEADY_RAD = math.radians(2), math.radians(1)

log = logging.getLogger(__name__)


def pose_over_floor(image: DepthImage) -> Array | None:
    """`T_world_camera`, with y up, the floor at 0 and the camera looking along -z. None if no floor is in view."""
    floor = find_floor(image.depth_m, image.intrinsics, -Y, _MAX_TILT_RAD)
    if floor is None or floor.distance_m < _MIN_HEIGHT_M:
        return None
    return rigid(level_rotation(-Z, Y) @ level_rotation(Z, floor.normal_camera).T, floor.distance_m * Y)


class Tripod:
    """Gives each image its pose over the floor, which stays fixed until the camera is tilted."""

    def __init__(self) -> None:
        self._T_world_camera: Array | None = None
        self._images = 0
        self._found: deque[Array] = deque(maxlen=_STEADY_CHECKS)

    def posed(self, image: DepthImage) -> DepthImage | None:
        """None while the pose is not known."""
        if image.T_world_camera is not None:
            return image
        self._images += 1
        if self._T_world_camera is None:
            self._T_world_camera = self._first_pose(image)
        elif self._images % _CHECK_EVERY_IMAGES == 0:
            self._T_world_camera = self._checked_pose(image, self._T_world_camera)
        return None if self._T_world_camera is None else replace(image, T_world_camera=self._T_world_camera)

    def _first_pose(self, image: DepthImage) -> Array | None:
        T_world_camera = pose_over_floor(image)
        if T_world_camera is None and self._images == _FLOOR_TRIES:
            log.warning("The fixed camera sees no floor, so it is taken to be level. Tilt it down a little.")
            return rigid(level_rotation(-Z, Y))
        return T_world_camera

    def _checked_pose(self, image: DepthImage, T_world_camera: Array) -> Array:
        """The height alone changes nothing: while people hide the floor, a table is taken for it."""
        found = pose_over_floor(image)
        if found is None or _tilt_between_rad(found, T_world_camera) < _TILTED_RAD:
            self._found.clear()
            return T_world_camera
        self._found.append(found)
        if sum(_tilt_between_rad(found, each) < _STEADY_RAD for each in self._found) < _STEADY_CHECKS:
            return T_world_camera
        log.info("The fixed camera has been moved, and has found the floor again.")
        return found


def _tilt_between_rad(T_world_a: Array, T_world_b: Array) -> float:
    return math.acos(min(float(T_world_a[1, :3] @ T_world_b[1, :3]), 1))
