"""From bright spots in several images to points in the room."""

import cv2
import numpy as np

from hmdmocap.camera_rig.rig import Rig, nearest_point_to_rays
from hmdmocap.core.transforms import Array

THRESHOLD = 100  # of 255
MAX_SPOTS = 200  # in one image; more are taken for glare, and the faintest are dropped
_TOLERANCE_PX = 1.0  # how far a ray may pass from its marker
_MIN_SINE = 0.15  # rays that are nearly parallel fix no depth
_BLOCK = 2000


def find_spots(image: Array, threshold: int = THRESHOLD) -> Array:
    """(n, 2): the centre of brightness of each spot."""
    contours, _ = cv2.findContours(
        cv2.threshold(image, threshold, 1, cv2.THRESH_BINARY)[1], cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE
    )
    spots = []
    for left, top, width, height in map(cv2.boundingRect, contours):
        left, top, right, bottom = max(left - 1, 0), max(top - 1, 0), left + width + 1, top + height + 1
        sums = cv2.moments(cv2.subtract(image[top:bottom, left:right], threshold / 2))
        spots.append((-sums["m00"], left + sums["m10"] / sums["m00"], top + sums["m01"] / sums["m00"]))
    return np.array(sorted(spots)[:MAX_SPOTS]).reshape(-1, 3)[:, 1:]


def triangulate(rig: Rig, spots: list[Array]) -> Array:
    """(n, 3): the places where rays meet. Those that most cameras agree on are taken first, and use up their rays."""
    cameras = np.repeat(np.arange(len(spots)), [len(each) for each in spots])
    if len(cameras) < 2:
        return np.empty((0, 3))
    origins = rig.centres_world[cameras]
    rays = np.vstack([camera.rays(each) for camera, each in zip(rig.cameras, spots, strict=True)])
    tolerance_rad = np.array([_TOLERANCE_PX / camera.camera_matrix[0][0] for camera in rig.cameras])[cameras]
    crossings = _crossings(origins, rays, cameras, tolerance_rad)
    residuals = np.vstack(
        [
            _ray_residuals(part, origins, rays, tolerance_rad)
            for part in np.array_split(crossings, len(crossings) // _BLOCK + 1)
        ]
    )
    support = np.maximum(1.5 - 0.5 * residuals, 0) * (residuals < 1.5)

    points, totals = [], support.sum(axis=1)
    while len(totals) and totals[best := totals.argmax()] > 2.2:
        through = np.flatnonzero(support[best])
        through = through[np.argsort(residuals[best, through])]
        through = through[np.unique(cameras[through], return_index=True)[1]]
        if len(through) >= 2:
            points.append(nearest_point_to_rays(origins[through], rays[through]))
        totals -= support[:, through].sum(axis=1)
        support[:, through] = 0
    return np.array(points).reshape(-1, 3)


def _crossings(origins: Array, rays: Array, cameras: Array, tolerance_rad: Array) -> Array:
    """The middle of each pair of rays that pass close by each other."""
    cosine, moments = rays @ rays.T, np.cross(origins, rays)
    sine = np.sqrt(np.maximum(1 - cosine**2, 1e-9))
    gap_m = abs(rays @ moments.T + moments @ rays.T) / sine
    toward = rays @ origins.T - (rays * origins).sum(axis=1)[:, None]
    along_m = (toward + cosine * toward.T) / sine**2
    reach_m = along_m * tolerance_rad[:, None]
    i, j = np.nonzero(
        (cameras[:, None] < cameras)
        & (sine > _MIN_SINE)
        & (np.minimum(along_m, along_m.T) > 0.2)
        & (gap_m < reach_m + reach_m.T)
    )
    return (origins[i] + along_m[i, j, None] * rays[i] + origins[j] + along_m[j, i, None] * rays[j]) / 2


def _ray_residuals(points: Array, origins: Array, rays: Array, tolerance_rad: Array) -> Array:
    """(points, rays): how far each ray passes from each point, in units of its tolerance."""
    along_m = points @ rays.T - (origins * rays).sum(axis=1)
    distances_m2 = (points**2).sum(axis=1)[:, None] - 2 * points @ origins.T + (origins**2).sum(axis=1)
    return np.sqrt(np.maximum(distances_m2 - along_m**2, 0)) / (np.maximum(along_m, 1e-3) * tolerance_rad)
