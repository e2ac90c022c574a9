"""The floor in a depth image: the lowest large plane that is about level.

Across a plane, inverse depth is linear in the pixel, and a depth camera's noise is about the same everywhere in it.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.transforms import Array, length, unit

_COLUMNS = 40
_FARTHEST_M = 7.0
_SEEDS, _MAX_PLANES = 16, 3
_MAX_BEYOND = 0.02  # the share of the picture that may seem to lie under the floor
_MIN_CELLS = 25
_LEAST_NOISE = 0.0007  # per metre
_CELLS_ALIKE = 10  # so many cells share one error


class Plane(NamedTuple):
    normal_camera: Array  # toward the camera
    distance_m: float  # from the camera
    normal_covariance: Array
    centre_camera: Array  # of the part in view, which is known far better than the rest
    span_m: float  # how far that part reaches


def find_floor(depth_m: Array, camera: Intrinsics, up_camera: Array, max_tilt_rad: float) -> Plane | None:
    """The largest plane within this angle of level that has nothing under it."""
    cells = _cells(depth_m, camera)
    rays, nearness, slopes = cells[:, :3], cells[:, 3], cells[:, 4:6]
    # A plane is the w for which w . point = 1. Each cell lies in one.
    tangents = np.column_stack([slopes, nearness - (slopes * rays[:, :2]).sum(axis=1)])
    free = -tangents @ up_camera > math.cos(max_tilt_rad) * np.linalg.norm(tangents, axis=1)
    if free.sum() < _MIN_CELLS:
        return None
    noise = max(1.5 * float(np.median(cells[:, 6])), _LEAST_NOISE)
    slope_noise = noise * _COLUMNS * camera.fx / camera.width

    def on(planes: Array, loosely: float) -> Array:
        """The cells that a plane merely cuts through have another slope."""
        askew = abs(slopes[:, 0] - planes[..., :1]) + abs(slopes[:, 1] - planes[..., 1:2])
        return (abs(planes @ rays.T - nearness) < loosely * noise) & (askew < loosely * slope_noise)

    support = on(tangents[free][:: free.sum() // _SEEDS + 1], 5)
    for _ in range(_MAX_PLANES):
        chosen = seeded = support[(support & free).sum(axis=1).argmax()] & free
        for loosely in (5, 4, 3):
            if chosen.sum() < _MIN_CELLS / 2:
                break
            members = rays[chosen]
            spread = np.linalg.inv(members.T @ members + 1e-9 * np.eye(3))
            plane = spread @ (nearness[chosen] @ members)
            chosen = on(plane, loosely)
        free &= ~(chosen | seeded)
        if chosen.sum() < _MIN_CELLS:
            continue
        off, normal, distance_m = nearness - rays @ plane, -unit(plane), 1 / length(plane)
        beyond = np.mean((off < -4 * noise) & (-off * distance_m > 0.1 * nearness))
        if beyond < _MAX_BEYOND and normal @ up_camera > math.cos(max_tilt_rad):
            across = (np.eye(3) - np.outer(normal, normal)) * distance_m
            variance = _CELLS_ALIKE * max(float(np.mean(off[chosen] ** 2)), _LEAST_NOISE**2 / 4)
            span_m = 3.5 * math.sqrt((rays[chosen] / nearness[chosen, None]).var(axis=0).sum())
            centre = rays[chosen].mean(axis=0) / nearness[chosen].mean()
            return Plane(normal, distance_m, variance * across @ spread @ across, centre, span_m)
    return None


def _cells(depth_m: Array, camera: Intrinsics) -> Array:
    """A row for each cell of a coarse grid: its ray (3), its nearness, that one's slope (2), and its roughness."""
    side = max(camera.width // _COLUMNS, 1)
    skip = max(side // 4, 1)
    side //= skip
    sparse = depth_m[::skip, ::skip]
    rows, columns = sparse.shape[0] // side, sparse.shape[1] // side
    if min(rows, columns) < 3:
        return np.empty((0, 7))
    sparse = sparse[: rows * side, : columns * side]
    valid = ((sparse > 0.2) & (sparse < _FARTHEST_M)).astype(np.float32)
    share, total = (
        cv2.resize(each, (columns, rows), interpolation=cv2.INTER_AREA)
        for each in (valid, valid / np.maximum(sparse, np.float32(0.2)))
    )
    grid = np.where(share > 0.7, total / np.maximum(share, 0.7), np.nan)
    middle, left, right, above, below = (
        grid[1:-1, 1:-1],
        grid[1:-1, :-2],
        grid[1:-1, 2:],
        grid[:-2, 1:-1],
        grid[2:, 1:-1],
    )
    roughness = abs(middle - (left + right + above + below) / 4)
    v, u = np.nonzero(np.isfinite(roughness))
    pitch_px, first_px = side * skip, (1.5 * side - 0.5) * skip
    rays = camera.unproject(first_px + pitch_px * u, first_px + pitch_px * v, np.ones(len(u)))
    slope_x, slope_y = (right - left)[v, u] * camera.fx, (below - above)[v, u] * camera.fy
    return np.column_stack([rays, middle[v, u], slope_x / (2 * pitch_px), slope_y / (2 * pitch_px), roughness[v, u]])
