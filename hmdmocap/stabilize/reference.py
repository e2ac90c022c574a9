"""Choosing the level camera that depth is reprojected into."""

import math
from collections.abc import Iterable

from hmdmocap._native import level_pose, level_tangents
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.records import View
from hmdmocap.core.transforms import Array

# No pinhole holds a ray at 90 degrees to its axis, so the level image ends at 76.
MAX_TANGENT = 4.0
# Past this many times the sensor's pixels, the level image gets coarser rather than larger.
MAX_GROWTH = 3.0
_MIN_SIDE_PX = 4  # that the renderers take


def covering_intrinsics(sensor: Intrinsics, poses_world_sensor: Iterable[Array], up: Array) -> Intrinsics:
    """The smallest level image that holds what the sensor sees in each of these poses."""
    lefts, tops, rights, bottoms = zip(*(level_tangents(sensor, T, up) for T in poses_world_sensor), strict=True)
    left, top = (min(max(min(tangents), -MAX_TANGENT), MAX_TANGENT - 0.5) for tangents in (lefts, tops))
    right, bottom = (max(min(max(tangents), MAX_TANGENT), 0.5 - MAX_TANGENT) for tangents in (rights, bottoms))

    growth = (right - left) * sensor.fx * (bottom - top) * sensor.fy / (sensor.width * sensor.height)
    scale = min(1.0, math.sqrt(MAX_GROWTH / growth))
    fx, fy = sensor.fx * scale, sensor.fy * scale
    # Whole-pixel shifts keep the pixel grid still. It lies a quarter pixel off the sensor's, so that with a level
    # sensor no pixel falls on the edge between two triangles, where rounding would decide.
    cx = sensor.cx - 0.25 - math.floor(left * fx + sensor.cx + 1e-6)
    cy = sensor.cy - 0.25 - math.floor(top * fy + sensor.cy + 1e-6)
    width, height = (max(math.ceil(last) + 1, _MIN_SIDE_PX) for last in (right * fx + cx, bottom * fy + cy))
    return Intrinsics(fx, fy, cx, cy, width, height)


class FollowingReference:
    """Sits at the sensor and turns with it. Its image is fitted to each frame, unless `intrinsics` fixes it."""

    def __init__(self, up: Array, intrinsics: Intrinsics | None = None) -> None:
        self._up, self._intrinsics = up, intrinsics

    def choose(self, sensor: View) -> View:
        intrinsics = self._intrinsics or covering_intrinsics(sensor.intrinsics, [sensor.T_world_camera], self._up)
        return View(intrinsics, level_pose(sensor.T_world_camera, self._up))


class FixedReference:
    """The 2017 report's choice: it stays where the first frame was taken, and holds what that frame saw."""

    def __init__(self, up: Array) -> None:
        self._first = FollowingReference(up)
        self._view: View | None = None

    def choose(self, sensor: View) -> View:
        self._view = self._view or self._first.choose(sensor)
        return self._view
