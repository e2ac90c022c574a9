"""The pinhole camera: x right, y down, z forward, with pixel centres on whole numbers."""

from typing import NamedTuple

import numpy as np

from hmdmocap import _native
from hmdmocap.core.transforms import Array

_UNMOVED = np.eye(4)


class Intrinsics(NamedTuple):
    """A pinhole camera's focal lengths, principal point and image size, in pixels."""

    fx: float
    fy: float
    cx: float
    cy: float
    width: int
    height: int

    def project(self, points_camera: Array) -> Array:
        """Pixels (..., 2) of points (..., 3) in front of the camera."""
        depth_m = np.maximum(points_camera[..., 2:], 1e-6)
        return points_camera[..., :2] / depth_m * (self.fx, self.fy) + (self.cx, self.cy)

    def unproject(self, u: Array, v: Array, depth_m: Array) -> Array:
        return np.stack([(u - self.cx) / self.fx * depth_m, (v - self.cy) / self.fy * depth_m, depth_m], axis=-1)

    def points(self, depth_m: Array) -> Array:
        """Every reading of a depth image, as (n, 3) in camera axes."""
        v, u = np.nonzero(depth_m)
        return self.unproject(u, v, depth_m[v, u])

    def sees(self, points_camera: Array) -> Array:
        return in_frustum(self, _UNMOVED, points_camera)

    def corner_rays(self) -> Array:
        """Rays (4, 3) through the corner pixels, clockwise from the top left."""
        left, right = -self.cx / self.fx, (self.width - 1 - self.cx) / self.fx
        top, bottom = -self.cy / self.fy, (self.height - 1 - self.cy) / self.fy
        return np.array([(left, top, 1), (right, top, 1), (right, bottom, 1), (left, bottom, 1)])


def in_frustum(camera: Intrinsics, T_world_camera: Array, points_world: Array) -> Array:
    """For each of the points (..., 3)."""
    return _native.in_frustum(camera, T_world_camera, points_world.reshape(-1, 3)).reshape(points_world.shape[:-1])[()]
