"""Depth images as small maps of points and normals.

The work is done in inverse depth. It is linear across a plane, so averaging it bends nothing, and the noise of a camera
that triangulates is about the same in it at every range.
"""

import cv2
import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.transforms import Array

MAX_RANGE_M = 8.0
_MIN_RANGE_M = 0.3
_CELLS_PER_RAD = 70
_WINDOWS = (5, 7, 11, 15)  # in cells
_MAX_GRADIENT_NOISE = 0.025  # per metre and radian; a wall 4 m away and half turned gives 0.25
_MIN_NOISE = 2e-4  # per metre, so that exact depth has surfaces too
_FLAT_SIGMAS = 2.5


def surface_map(depth_m: Array, camera: Intrinsics) -> tuple[Array, Intrinsics]:
    """(rows, columns, 6): each cell's point and unit normal, or zeros where the surface is missing or not flat.

    Flat means no rougher than the image's own noise explains. The noisier it is, the wider each plane is fitted.
    """
    inverse_depth, filled, camera = _cells(depth_m, camera)
    for window in _WINDOWS:
        smoothed, gradient_u, gradient_v, roughness = _fit_planes(inverse_depth, filled, window)
        fitted = np.isfinite(roughness)
        # Even in a cluttered room, the smoothest third of the image shows noise alone.
        noise = max(float(np.quantile(roughness[fitted], 0.3)) if fitted.any() else 0, _MIN_NOISE)
        if noise * camera.fx / window < _MAX_GRADIENT_NOISE:
            break
    flat = (roughness < _FLAT_SIGMAS * noise) & (smoothed > 1 / MAX_RANGE_M)

    v, u = np.mgrid[: camera.height, : camera.width]
    normals = -np.dstack(
        [
            camera.fx * gradient_u,
            camera.fy * gradient_v,
            smoothed - (u - camera.cx) * gradient_u - (v - camera.cy) * gradient_v,
        ]
    )
    normals /= np.linalg.norm(normals, axis=2, keepdims=True).clip(1e-9)
    points = camera.unproject(u, v, 1 / np.maximum(smoothed, 1 / MAX_RANGE_M))
    return (np.dstack([points, normals]) * flat[..., None]).astype(np.float32), camera


def _cells(depth_m: Array, camera: Intrinsics) -> tuple[Array, Array, Intrinsics]:
    """The mean inverse depth of each cell, which cells have one, and the camera whose pixels they are."""
    step = min(max(round(camera.fx / _CELLS_PER_RAD), 1), camera.width, camera.height)
    width, height = camera.width // step, camera.height // step
    depth_m = np.asarray(depth_m[: height * step, : width * step], np.float32)
    valid = depth_m > _MIN_RANGE_M
    coverage, total = (
        cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA)
        for image in (valid.astype(np.float32), np.divide(1, depth_m, out=np.zeros_like(depth_m), where=valid))
    )
    cx, cy = ((centre + 0.5) / step - 0.5 for centre in (camera.cx, camera.cy))
    cells = Intrinsics(camera.fx / step, camera.fy / step, cx, cy, width, height)
    return total / coverage.clip(1e-3), coverage > 0.4, cells


def _fit_planes(inverse_depth: Array, filled: Array, window: int) -> tuple[Array, Array, Array, Array]:
    """By least squares around each cell: inverse depth, its gradient, and the RMS residual, infinite among holes."""

    def total(image: Array) -> Array:
        return cv2.boxFilter(image, -1, (window, window), normalize=False, borderType=cv2.BORDER_CONSTANT)

    weight = filled.astype(float)
    count = total(weight).clip(1)
    (v, u), n = np.indices(inverse_depth.shape, float), inverse_depth.astype(float)
    mean_u, mean_v, mean_n = (total(weight * each) / count for each in (u, v, n))
    uu, uv, vv, un, vn, nn = (
        total(weight * a * b) / count - mean_a * mean_b
        for (a, mean_a), (b, mean_b) in (
            ((u, mean_u), (u, mean_u)),
            ((u, mean_u), (v, mean_v)),
            ((v, mean_v), (v, mean_v)),
            ((u, mean_u), (n, mean_n)),
            ((v, mean_v), (n, mean_n)),
            ((n, mean_n), (n, mean_n)),
        )
    )
    determinant = (uu * vv - uv * uv).clip(1e-6)
    gradient_u, gradient_v = (un * vv - vn * uv) / determinant, (vn * uu - un * uv) / determinant
    roughness = np.sqrt((nn - gradient_u * un - gradient_v * vn).clip(0))
    roughness[~filled | (count < 0.65 * window**2)] = np.inf
    return mean_n + gradient_u * (u - mean_u) + gradient_v * (v - mean_v), gradient_u, gradient_v, roughness
