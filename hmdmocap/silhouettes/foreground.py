"""Silhouettes by background subtraction, and the crop around the person in each."""

from dataclasses import dataclass

import cv2
import numpy as np

from hmdmocap.camera_rig.rig import RigCamera, nearest_point_to_rays
from hmdmocap.core.transforms import Array, invert
from hmdmocap.silhouettes.shadows import ForegroundMasks, ShadowDetector

CROP_PX = 64
_WORKING_WIDTH = 320
_THRESHOLD, _WEAK_THRESHOLD = 18, 11  # of 255, in any colour
_MIN_AREA = 0.002  # of the image
_SATURATED = 250  # brighter pixels are clipped, and say nothing of the exposure
_UPDATE_EVERY, _LEARNING_RATE = 4, 0.08
_MIN_SHADOW_LIGHT, _MAX_SHADOW_TINT = 0.3, 14  # of a shadow: the share of light that is left, and its change of colour


class BackgroundSubtractor:
    """The background model follows the exposure at once, and any slow change wherever nobody stands."""

    def __init__(self, camera: RigCamera, T_upright_world: Array, background: Array) -> None:
        (width, height), (matrix, distortion) = camera.image_size, camera.lens
        scale = min(_WORKING_WIDTH / width, 1)
        self._size = round(width * scale), round(height * scale)
        small = np.array([[scale, 0, (scale - 1) / 2], [0, scale, (scale - 1) / 2], [0, 0, 1]]) @ matrix
        self._maps = camera.optics.initUndistortRectifyMap(
            small, distortion, np.eye(3), small, self._size, cv2.CV_16SC2
        )
        self.visible = self._undistort(np.full(self._size[::-1], 255, np.uint8))
        T_upright_camera = T_upright_world @ camera.T_world_camera
        self.centre, self.projection = T_upright_camera[:3, 3], small @ invert(T_upright_camera)[:3]
        self._background, self._frames = self._undistort(background).astype(np.float32), 0

    def foreground(self, image: Array) -> ForegroundMasks:
        """Without lens distortion."""
        image, self._frames = self._undistort(image), self._frames + 1
        gains = _gains(image[::8, ::8].reshape(-1, 3), self._background[::8, ::8].reshape(-1, 3))
        expected = cv2.convertScaleAbs(cv2.transform(self._background, np.diag(gains)))
        difference = _max_channel(cv2.absdiff(image, expected))
        mask, weak_mask = (
            cv2.threshold(difference, each, 255, cv2.THRESH_BINARY)[1] for each in (_THRESHOLD, _WEAK_THRESHOLD)
        )
        if not self._frames % _UPDATE_EVERY:
            is_background = ~cv2.dilate(mask, np.ones((9, 9), np.uint8)) & cv2.inRange(
                _max_channel(image), 0, _SATURATED
            )
            cv2.accumulateWeighted(
                cv2.transform(image.astype(np.float32), np.diag(1 / gains)),
                self._background,
                _LEARNING_RATE,
                is_background,
            )
        changed = np.flatnonzero(mask > 0)
        now, before = (each.reshape(-1, 3)[changed].astype(np.float32) for each in (image, expected))
        light = np.einsum("nc,nc->n", now, before) / (np.einsum("nc,nc->n", before, before) + 1)
        is_darkened = (
            (light > _MIN_SHADOW_LIGHT)
            & (light < 1)
            & (abs(now - light[:, None] * before).max(axis=1, initial=0) < _MAX_SHADOW_TINT)
        )
        return ForegroundMasks(
            self.centre,
            self.projection,
            mask,
            weak_mask,
            np.column_stack(np.divmod(changed[is_darkened], mask.shape[1])),
        )

    def _undistort(self, image: Array) -> Array:
        return cv2.remap(cv2.resize(image, self._size, interpolation=cv2.INTER_AREA), *self._maps, cv2.INTER_LINEAR)


def _gains(now: Array, before: Array) -> Array:
    """For each colour. Most of an image is the room."""
    usable = (before.min(axis=1) > 15) & (np.maximum(now, before).max(axis=1) < _SATURATED)
    return np.median(now[usable] / before[usable], axis=0).clip(0.1) if usable.mean() > 0.1 else np.ones(3)


def _max_channel(image: Array) -> Array:
    blue, green, red = cv2.split(image)
    return cv2.max(cv2.max(blue, green), red)


def _silhouette(foreground: ForegroundMasks, shadow: Array) -> Array:
    """0 or 255, without specks, and without the tips of shadows that only this camera sees."""
    mask = foreground.mask.copy()
    mask[*shadow.T] = 0
    mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    (count, labels), filled = cv2.connectedComponents(mask), np.flatnonzero(mask > 0)
    areas = np.bincount(parts := labels.ravel()[filled], minlength=count)
    lit = areas - np.bincount(labels[*foreground.darkened.T], minlength=count)
    kept = (areas > 0.04 * areas.max()) & ((lit > 0.3 * areas) | (areas > 0.3 * areas.max()))
    mask.ravel()[filled[~kept[parts] | (areas.max() < _MIN_AREA * mask.size)]] = 0
    return mask


@dataclass(frozen=True, eq=False)
class SilhouetteCrops:
    """What `_native.score_silhouettes` takes, for each camera that sees the person."""

    centre: Array  # where the rays through the silhouettes' centroids meet
    projections: Array
    bits: Array


def crop_silhouettes(
    subtractors: list[BackgroundSubtractor], shadows: ShadowDetector, images: list[Array], span_m: float
) -> SilhouetteCrops | None:
    """None unless two cameras see someone."""
    views, rays = [], []
    foregrounds = [subtractor.foreground(image) for subtractor, image in zip(subtractors, images, strict=True)]
    for subtractor, foreground, shadow in zip(subtractors, foregrounds, shadows.find(foregrounds), strict=True):
        mask = _silhouette(foreground, shadow)
        if (moments := cv2.moments(mask))["m00"]:
            ray = np.linalg.solve(subtractor.projection[:, :3], (moments["m10"], moments["m01"], moments["m00"]))
            views.append((subtractor, mask))
            rays.append(ray / np.linalg.norm(ray))
    if len(views) < 2:
        return None
    centre = nearest_point_to_rays(np.array([subtractor.centre for subtractor, _ in views]), np.array(rays))

    projections, bits = [], []
    for subtractor, mask in views:
        x, y, depth_m = subtractor.projection @ (*centre, 1)
        if depth_m < 0.3:
            return None
        focal_px = np.linalg.norm(np.cross(subtractor.projection[0, :3], subtractor.projection[2, :3]))
        zoom = CROP_PX * depth_m / (span_m * focal_px)
        crop_from_image = np.array(
            [[zoom, 0, CROP_PX / 2 - zoom * x / depth_m], [0, zoom, CROP_PX / 2 - zoom * y / depth_m], [0, 0, 1]]
        )
        crops = [
            cv2.warpAffine(image, crop_from_image[:2], (CROP_PX, CROP_PX)) > 127 for image in (mask, subtractor.visible)
        ]
        projections.append(crop_from_image @ subtractor.projection)
        bits.append(np.packbits(crops, axis=2, bitorder="little").view("<u8")[..., 0])
    return SilhouetteCrops(centre, np.array(projections, np.float32), np.array(bits))
