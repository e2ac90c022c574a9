"""Silhouettes by background subtraction, and the window around the person in each."""

from dataclasses import dataclass

import cv2
import numpy as np

from hmdmocap.core.transforms import Array, invert
from hmdmocap.rigs.rig import RigCamera, meet

WINDOW = 64
_WORKING_WIDTH = 320
_THRESHOLD = 18  # of 255, in any colour
_MIN_AREA = 0.002  # of the picture


class Subtractor:
    def __init__(self, camera: RigCamera, T_upright_world: Array, background: Array) -> None:
        (width, height), (matrix, distortion) = camera.image_size, camera.lens
        scale = min(_WORKING_WIDTH / width, 1)
        self._size = round(width * scale), round(height * scale)
        small = np.array([[scale, 0, (scale - 1) / 2], [0, scale, (scale - 1) / 2], [0, 0, 1]]) @ matrix
        self._maps = cv2.initUndistortRectifyMap(small, distortion, None, small, self._size, cv2.CV_16SC2)
        self.visible = self._straighten(np.full(self._size[::-1], 255, np.uint8))
        T_upright_camera = T_upright_world @ camera.T_world_camera
        self.centre, self.projection = T_upright_camera[:3, 3], small @ invert(T_upright_camera)[:3]
        self._background = self._shrink(background)

    def silhouette(self, picture: Array) -> Array:
        """0 or 255, without lens distortion, and without specks far smaller than the largest part."""
        blue, green, red = cv2.split(cv2.absdiff(self._shrink(picture), self._background))
        mask = cv2.threshold(cv2.max(cv2.max(blue, green), red), _THRESHOLD, 255, cv2.THRESH_BINARY)[1]
        mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
        _, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
        areas = stats[:, cv2.CC_STAT_AREA] * (np.arange(len(stats)) > 0)
        kept = (areas > 0.04 * areas.max()) & (areas.max() > _MIN_AREA * mask.size)
        return self._straighten((255 * kept).astype(np.uint8)[labels])

    def _shrink(self, picture: Array) -> Array:
        return cv2.resize(picture, self._size, interpolation=cv2.INTER_AREA)

    def _straighten(self, mask: Array) -> Array:
        return cv2.remap(mask, *self._maps, cv2.INTER_LINEAR)


@dataclass(frozen=True, eq=False)
class Windows:
    """What `_native.score_silhouettes` takes, for each camera that sees the person."""

    centre: Array  # where the rays through the silhouettes' centroids meet
    projections: Array
    bits: Array


def cut_windows(subtractors: list[Subtractor], pictures: list[Array], span_m: float) -> Windows | None:
    """None unless two cameras see someone."""
    views, rays = [], []
    for subtractor, picture in zip(subtractors, pictures, strict=True):
        mask = subtractor.silhouette(picture)
        if (moments := cv2.moments(mask))["m00"]:
            ray = np.linalg.solve(subtractor.projection[:, :3], (moments["m10"], moments["m01"], moments["m00"]))
            views.append((subtractor, mask))
            rays.append(ray / np.linalg.norm(ray))
    if len(views) < 2:
        return None
    centre = meet(np.array([subtractor.centre for subtractor, _ in views]), np.array(rays))

    projections, bits = [], []
    for subtractor, mask in views:
        x, y, depth_m = subtractor.projection @ (*centre, 1)
        if depth_m < 0.3:
            return None
        focal_px = np.linalg.norm(np.cross(subtractor.projection[0, :3], subtractor.projection[2, :3]))
        zoom = WINDOW * depth_m / (span_m * focal_px)
        placement = np.array(
            [[zoom, 0, WINDOW / 2 - zoom * x / depth_m], [0, zoom, WINDOW / 2 - zoom * y / depth_m], [0, 0, 1]]
        )
        windows = [cv2.warpAffine(image, placement[:2], (WINDOW, WINDOW)) > 127 for image in (mask, subtractor.visible)]
        projections.append(placement @ subtractor.projection)
        bits.append(np.packbits(windows, axis=2, bitorder="little").view("<u8")[..., 0])
    return Windows(centre, np.array(projections, np.float32), np.array(bits))
