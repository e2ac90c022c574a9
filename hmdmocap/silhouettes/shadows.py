"""Separating a shadow on the floor from the person.

Grey clothes may look like a shadow to one camera. But a shadow lies on the floor, so every camera sees that very spot
change, whereas the floor behind a leg is unchanged from elsewhere.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from hmdmocap.core.transforms import Array

_TOLERANCE_KERNEL = np.ones((5, 5), np.uint8)  # in pixels, for errors of the calibration and of the floor's height
_STEP_M, _DEEPEST_M = 0.04, 4.0  # of the search for a floor, below the highest camera
_SAMPLES, _EAGER_FRAMES, _EVERY = 60, 20, 15


@dataclass(frozen=True, eq=False)
class ForegroundMasks:
    """How one image differs from the empty room."""

    centre: Array  # of its camera, with y up
    projection: Array
    mask: Array  # 0 or 255
    weak_mask: Array  # the same, with what changed only a little
    darkened: Array  # (n, 2): the rows and columns that have their old colour, only darker


class ShadowDetector:
    """Without `floor_m`, the floor is the height at which the darkened pixels agree best."""

    def __init__(self, floor_m: float | None) -> None:
        self._stated_m, self._frames, self._agreement = floor_m, 0, np.zeros(round(_DEEPEST_M / _STEP_M))

    def find(self, views: list[ForegroundMasks]) -> list[Array]:
        """For each view, those of its darkened pixels that are shadow."""
        if not any(len(view.darkened) for view in views):
            return [view.darkened for view in views]
        floor_m = self._floor_m(views) if self._stated_m is None else self._stated_m
        masks = [cv2.dilate(view.weak_mask, _TOLERANCE_KERNEL) for view in views]
        votes = (_votes(view, view.darkened, np.array([floor_m]), views, masks) for view in views)
        return [
            view.darkened[(support[0] > 0) & (against[0] == 0)]
            for view, (support, against) in zip(views, votes, strict=True)
        ]

    def _floor_m(self, views: list[ForegroundMasks]) -> float:
        heights_m = max(view.centre[1] for view in views) - _STEP_M * np.arange(1, len(self._agreement) + 1)
        if self._frames < _EAGER_FRAMES or not self._frames % _EVERY:
            self._agreement *= 0.95
            for view in views:
                step = len(view.darkened) // _SAMPLES + 1
                support, against = _votes(view, view.darkened[::step], heights_m, views, [each.mask for each in views])
                self._agreement += step * (support * (against == 0)).sum(axis=1)
        self._frames += 1
        return float(heights_m[self._agreement.argmax()])


def _votes(
    own: ForegroundMasks, pixels: Array, heights_m: Array, views: list[ForegroundMasks], masks: list[Array]
) -> Array:
    """(2, heights, pixels): how many other cameras see a change where the pixel's ray meets that height, and none."""
    rays = np.column_stack([pixels[:, ::-1], np.ones(len(pixels))]) @ np.linalg.inv(own.projection[:, :3]).T
    reach = (heights_m[:, None] - own.centre[1]) / np.minimum(rays[:, 1], -1e-9)
    votes = np.array([0 * reach, (reach <= 0) | (reach > 30)], int)
    for view, mask in zip(views, masks, strict=True):
        if view is not own:
            x, y, z = (view.projection @ (*own.centre, 1))[:, None, None] + (view.projection[:, :3] @ rays.T)[
                :, None
            ] * reach
            (height, width), u, v = mask.shape, x / np.maximum(z, 1e-6) + 0.5, y / np.maximum(z, 1e-6) + 0.5
            in_view = (z > 0.1) & (u >= 0) & (u < width) & (v >= 0) & (v < height)
            changed = mask[(v * in_view).astype(int), (u * in_view).astype(int)] > 0
            votes += [in_view & changed, in_view & ~changed]
    return votes
