"""The floor in a depth image: the lowest large plane that is about level.

Across a plane, inverse depth is linear in the pixel, and a depth camera's noise is about the same everywhere in it.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.ground import OTHER_LEVEL_M
from hmdmocap.core.transforms import Array, length, unit

_COLUMNS = 40
_MAX_RANGE_M = 7.0
_SEEDS, _MAX_PLANES = 16, 3
_MAX_FRACTION_BELOW = 0.02  # of the image, which may seem to lie under the floor
_MIN_CELLS, _MIN_LEVEL_CELLS = 25, 6
_LEVEL_THICKNESS_M = 0.04
_MIN_NOISE = 0.0007  # per metre
_CORRELATED_CELLS = 10  # so many cells share one error


class Plane(NamedTuple):
    normal_camera: Array  # toward the camera
    distance_m: float  # from the camera
    normal_covariance: Array
    centre_camera: Array  # of the part in view, which is known far better than the rest
    span_m: float  # how far that part reaches
    upper_levels_m: tuple[float, ...] = ()  # how far above it the other level surfaces in view are


def find_floor(depth_m: Array, camera: Intrinsics, up_camera: Array, max_tilt_rad: float) -> Plane | None:
    """The largest plane within this angle of level that has nothing under it."""
    cells = _cells(depth_m, camera)
    rays, inverse_depth, gradients = cells[:, :3], cells[:, 3], cells[:, 4:6]
    # A plane is the w for which w . point = 1. Each cell lies in one.
    tangents = np.column_stack([gradients, inverse_depth - (gradients * rays[:, :2]).sum(axis=1)])
    candidates = -tangents @ up_camera > math.cos(max_tilt_rad) * np.linalg.norm(tangents, axis=1)
    if candidates.sum() < _MIN_CELLS:
        return None
    noise = max(1.5 * float(np.median(cells[:, 6])), _MIN_NOISE)
    gradient_noise = noise * _COLUMNS * camera.fx / camera.width

    def inliers(planes: Array, sigmas: float) -> Array:
        """The cells that a plane merely cuts through have another gradient."""
        gradient_error = abs(gradients[:, 0] - planes[..., :1]) + abs(gradients[:, 1] - planes[..., 1:2])
        return (abs(planes @ rays.T - inverse_depth) < sigmas * noise) & (gradient_error < sigmas * gradient_noise)

    is_level = candidates.copy()
    support = inliers(tangents[candidates][:: candidates.sum() // _SEEDS + 1], 5)
    for _ in range(_MAX_PLANES):
        chosen = seeded = support[(support & candidates).sum(axis=1).argmax()] & candidates
        for sigmas in (5, 4, 3):
            if chosen.sum() < _MIN_CELLS / 2:
                break
            members = rays[chosen]
            inverse_gram = np.linalg.inv(members.T @ members + 1e-9 * np.eye(3))
            plane = inverse_gram @ (inverse_depth[chosen] @ members)
            chosen = inliers(plane, sigmas)
        candidates &= ~(chosen | seeded)
        if chosen.sum() < _MIN_CELLS:
            continue
        residuals, normal, distance_m = inverse_depth - rays @ plane, -unit(plane), 1 / length(plane)
        fraction_below = np.mean((residuals < -4 * noise) & (-residuals * distance_m > 0.1 * inverse_depth))
        if fraction_below < _MAX_FRACTION_BELOW and normal @ up_camera > math.cos(max_tilt_rad):
            projector = (np.eye(3) - np.outer(normal, normal)) * distance_m
            variance = _CORRELATED_CELLS * max(float(np.mean(residuals[chosen] ** 2)), _MIN_NOISE**2 / 4)
            span_m = 3.5 * math.sqrt((rays[chosen] / inverse_depth[chosen, None]).var(axis=0).sum())
            centre = rays[chosen].mean(axis=0) / inverse_depth[chosen].mean()
            levels_m = _upper_levels_m((residuals * distance_m / inverse_depth)[is_level])
            return Plane(normal, distance_m, variance * projector @ inverse_gram @ projector, centre, span_m, levels_m)
    return None


def _upper_levels_m(heights_m: Array) -> tuple[float, ...]:
    """The heights at which many of these cells lie."""
    heights_m, levels_m = np.sort(heights_m[heights_m > OTHER_LEVEL_M]), list[float]()
    while len(heights_m) >= _MIN_LEVEL_CELLS and len(levels_m) < _MAX_PLANES:
        counts = heights_m.searchsorted(heights_m + _LEVEL_THICKNESS_M) - np.arange(len(heights_m))
        first = int(counts.argmax())
        if counts[first] < _MIN_LEVEL_CELLS:
            break
        levels_m.append(float(heights_m[first + counts[first] // 2]))
        heights_m = heights_m[abs(heights_m - levels_m[-1]) > OTHER_LEVEL_M]
    return tuple(levels_m)


def _cells(depth_m: Array, camera: Intrinsics) -> Array:
    """A row for each cell of a coarse grid: its ray (3), inverse depth, gradient of that (2), and roughness."""
    side = max(camera.width // _COLUMNS, 1)
    skip = max(side // 4, 1)
    side //= skip
    sparse = depth_m[::skip, ::skip]
    rows, columns = sparse.shape[0] // side, sparse.shape[1] // side
    if min(rows, columns) < 3:
        return np.empty((0, 7))
    sparse = sparse[: rows * side, : columns * side]
    valid = ((sparse > 0.2) & (sparse < _MAX_RANGE_M)).astype(np.float32)
    coverage, total = (
        cv2.resize(each, (columns, rows), interpolation=cv2.INTER_AREA)
        for each in (valid, valid / np.maximum(sparse, np.float32(0.2)))
    )
    grid = np.where(coverage > 0.7, total / np.maximum(coverage, 0.7), np.nan)
    middle = grid[1:-1, 1:-1]
    left = grid[1:-1, :-2]
    right = grid[1:-1, 2:]
    above = grid[:-2, 1:-1]
    below = grid[2:, 1:-1]
    roughness = abs(middle - (left + right + above + below) / 4)
    v, u = np.nonzero(np.isfinite(roughness))
    pitch_px, first_px = side * skip, (1.5 * side - 0.5) * skip
    rays = camera.unproject(first_px + pitch_px * u, first_px + pitch_px * v, np.ones(len(u)))
    gradient_x, gradient_y = (right - left)[v, u] * camera.fx, (below - above)[v, u] * camera.fy
    return np.column_stack(
        [rays, middle[v, u], gradient_x / (2 * pitch_px), gradient_y / (2 * pitch_px), roughness[v, u]]
    )
