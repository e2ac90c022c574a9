"""Operations on pictures that the models of depth cameras share. Nearness is 1 / depth, and 0 where there is none."""

import cv2
import numpy as np

from hmdmocap.core.transforms import Array

_SPARE_PX = 800


class Noise:
    """Fresh random numbers would cost more than the rendering, so windows are cut from one large field."""

    def __init__(self, rng: np.random.Generator, shape: tuple[int, int]) -> None:
        self.rng, self._shape = rng, shape
        self._field = rng.standard_normal((shape[0] + _SPARE_PX, shape[1] + _SPARE_PX), np.float32)
        self.v, self.u = np.indices(shape, np.float32)

    def draw(self, grain_px: float) -> Array:
        """A picture of about unit spread, alike over `grain_px`."""
        height, width = self._shape
        top, left = self.rng.integers(_SPARE_PX, size=2)
        window = self._field[top : top + int(height / grain_px), left : left + int(width / grain_px)]
        return window if grain_px == 1 else 1.4 * cv2.resize(window, (width, height))

    def ragged(self, picture: Array, amount_px: float, grain_px: float) -> Array:
        u, v = (axis + amount_px * self.draw(grain_px) for axis in (self.u, self.v))
        return cv2.remap(picture, u, v, cv2.INTER_NEAREST)

    def patches(self, share: float) -> Array:
        """A mask of blots that cover this share of the picture."""
        heights = self.draw(self.rng.uniform(4, 25)) + 0.3 * self.draw(2)
        return heights > np.quantile(heights[::6, ::6], 1 - share)


def inverse(picture: Array) -> Array:
    """Nearness from depth, or depth from nearness."""
    return np.divide(1, picture, out=np.zeros_like(picture), where=picture > 0)


def grown(nearness: Array, size_px: int) -> Array:
    """The nearest reading in the square around each pixel."""
    return cv2.dilate(nearness, np.ones((size_px, size_px), np.uint8))


def fattened(nearness: Array, size_px: int, step: float = 0.015) -> Array:
    """Near surfaces spill over their edges, since a window that straddles one matches the nearer side."""
    nearest = grown(nearness, size_px)
    return np.where(nearest - nearness > step, nearest, nearness)


def blurred(picture: Array, spread_px: float) -> Array:
    """A mean over the readings alone. Holes stay holes."""
    valid = (picture > 0).astype(np.float32)
    total, weight = (cv2.GaussianBlur(each, (0, 0), spread_px) for each in (picture, valid))
    return total * valid / np.maximum(weight, 1e-6)


def shadowed(nearness: Array, shift_px: float) -> Array:
    """Pixels that a second lens or a projector cannot reach, because a nearer surface takes their column in it.

    `shift_px` is the focal length times its offset to the right.
    """
    side = 1 if shift_px < 0 else -1
    column = np.arange(nearness.shape[1], dtype=np.float32) + np.float32(abs(shift_px)) * nearness[:, ::side]
    return (np.maximum.accumulate(column, axis=1) > column + 0.3)[:, ::side]
