"""Silhouettes by background subtraction, and the window around the person in each."""

from dataclasses import dataclass

import cv2
import numpy as np

from hmdmocap.camera_rig.rig import RigCamera, meet
from hmdmocap.core.transforms import Array, invert
from hmdmocap.silhouettes.shadows import Changes, Shadows

WINDOW = 64
_WORKING_WIDTH = 320
_THRESHOLD, _FAINT = 18, 11  # of 255, in any colour
_MIN_AREA = 0.002  # of the picture
_GLARE = 250  # brighter pixels are clipped, and say nothing of the exposure
_LEARN_EVERY, _LEARNING = 4, 0.08
_DARKEST, _TINT = 0.3, 14  # of a shadow: the share of light that is left, and its change of colour


class Subtractor:
    """The empty room's picture follows the exposure at once, and any slow change wherever nobody stands."""

    def __init__(self, camera: RigCamera, T_upright_world: Array, background: Array) -> None:
        (width, height), (matrix, distortion) = camera.image_size, camera.lens
        scale = min(_WORKING_WIDTH / width, 1)
        self._size = round(width * scale), round(height * scale)
        small = np.array([[scale, 0, (scale - 1) / 2], [0, scale, (scale - 1) / 2], [0, 0, 1]]) @ matrix
        self._maps = camera.optics.initUndistortRectifyMap(
            small, distortion, np.eye(3), small, self._size, cv2.CV_16SC2
        )
        self.visible = self._straighten(np.full(self._size[::-1], 255, np.uint8))
        T_upright_camera = T_upright_world @ camera.T_world_camera
        self.centre, self.projection = T_upright_camera[:3, 3], small @ invert(T_upright_camera)[:3]
        self._background, self._frames = self._straighten(background).astype(np.float32), 0

    def changes(self, picture: Array) -> Changes:
        """Without lens distortion."""
        picture, self._frames = self._straighten(picture), self._frames + 1
        gains = _gains(picture[::8, ::8].reshape(-1, 3), self._background[::8, ::8].reshape(-1, 3))
        expected = cv2.convertScaleAbs(cv2.transform(self._background, np.diag(gains)))
        difference = _brightest(cv2.absdiff(picture, expected))
        mask, faint = (cv2.threshold(difference, each, 255, cv2.THRESH_BINARY)[1] for each in (_THRESHOLD, _FAINT))
        if not self._frames % _LEARN_EVERY:
            is_bare = ~cv2.dilate(mask, np.ones((9, 9), np.uint8)) & cv2.inRange(_brightest(picture), 0, _GLARE)
            cv2.accumulateWeighted(
                cv2.transform(picture.astype(np.float32), np.diag(1 / gains)), self._background, _LEARNING, is_bare
            )
        changed = np.flatnonzero(mask > 0)
        now, before = (each.reshape(-1, 3)[changed].astype(np.float32) for each in (picture, expected))
        light = np.einsum("nc,nc->n", now, before) / (np.einsum("nc,nc->n", before, before) + 1)
        is_darkened = (
            (light > _DARKEST) & (light < 1) & (abs(now - light[:, None] * before).max(axis=1, initial=0) < _TINT)
        )
        return Changes(
            self.centre, self.projection, mask, faint, np.column_stack(np.divmod(changed[is_darkened], mask.shape[1]))
        )

    def _straighten(self, picture: Array) -> Array:
        return cv2.remap(cv2.resize(picture, self._size, interpolation=cv2.INTER_AREA), *self._maps, cv2.INTER_LINEAR)


def _gains(now: Array, before: Array) -> Array:
    """For each colour. Most of a picture is the room."""
    telling = (before.min(axis=1) > 15) & (np.maximum(now, before).max(axis=1) < _GLARE)
    return np.median(now[telling] / before[telling], axis=0).clip(0.1) if telling.mean() > 0.1 else np.ones(3)


def _brightest(picture: Array) -> Array:
    blue, green, red = cv2.split(picture)
    return cv2.max(cv2.max(blue, green), red)


def _silhouette(changes: Changes, shadow: Array) -> Array:
    """0 or 255, without specks, and without the tips of shadows that only this camera sees."""
    mask = changes.mask.copy()
    mask[*shadow.T] = 0
    mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    (count, labels), filled = cv2.connectedComponents(mask), np.flatnonzero(mask > 0)
    areas = np.bincount(parts := labels.ravel()[filled], minlength=count)
    lit = areas - np.bincount(labels[*changes.darkened.T], minlength=count)
    kept = (areas > 0.04 * areas.max()) & ((lit > 0.3 * areas) | (areas > 0.3 * areas.max()))
    mask.ravel()[filled[~kept[parts] | (areas.max() < _MIN_AREA * mask.size)]] = 0
    return mask


@dataclass(frozen=True, eq=False)
class Windows:
    """What `_native.score_silhouettes` takes, for each camera that sees the person."""

    centre: Array  # where the rays through the silhouettes' centroids meet
    projections: Array
    bits: Array


def cut_windows(
    subtractors: list[Subtractor], shadows: Shadows, pictures: list[Array], span_m: float
) -> Windows | None:
    """None unless two cameras see someone."""
    views, rays = [], []
    changes = [subtractor.changes(picture) for subtractor, picture in zip(subtractors, pictures, strict=True)]
    for subtractor, changed, shadow in zip(subtractors, changes, shadows.find(changes), strict=True):
        mask = _silhouette(changed, shadow)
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
