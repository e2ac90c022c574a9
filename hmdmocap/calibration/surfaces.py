"""Depth images as small maps of points and normals."""

import cv2
import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.transforms import Array

_WIDTH_PX = 160
_MAX_RANGE_M = 4.5


def surface_map(depth_m: Array, camera: Intrinsics) -> tuple[Array, Intrinsics]:
    """(rows, columns, 6): each pixel's point and unit normal, or zeros where the surface is missing or not smooth."""
    step = max(round(camera.width / _WIDTH_PX), 1)
    # Inverse depth is linear across a plane, so averaging it removes noise and bends nothing.
    valid = ((depth_m > 0) & (depth_m < _MAX_RANGE_M)).astype(np.float32)
    nearness, window = valid / np.maximum(depth_m, 0.1), (2 * step + 1,) * 2
    share = cv2.blur(valid, window)[::step, ::step]
    nearness = cv2.blur(nearness, window)[::step, ::step] / np.maximum(share, 1e-3) * (share > 0.95)
    height, width = nearness.shape
    camera = Intrinsics(camera.fx / step, camera.fy / step, camera.cx / step, camera.cy / step, width, height)

    v, u = np.indices(nearness.shape)
    smooth = cv2.blur(nearness, (5, 5))
    slope_v, slope_u = np.gradient(smooth)
    normals = np.dstack(
        [camera.fx * slope_u, camera.fy * slope_v, smooth - (u - camera.cx) * slope_u - (v - camera.cy) * slope_v]
    )
    normals /= np.linalg.norm(normals, axis=2, keepdims=True).clip(1e-9)
    flat = cv2.erode(
        ((nearness > 0) & (abs(nearness - smooth) < 0.004)).astype(np.uint8), np.ones((5, 5), np.uint8), borderValue=0
    )
    points = camera.unproject(u, v, 1 / np.maximum(nearness, 1e-3))
    return (np.dstack([points, -normals]) * flat[..., None]).astype(np.float32), camera
