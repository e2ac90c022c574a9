"""Image operations that the models of depth cameras share. Inverse depth is 0 where there is no reading."""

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

    def draw(self, correlation_px: float) -> Array:
        """An image of about unit standard deviation, correlated over `correlation_px`."""
        height, width = self._shape
        top, left = self.rng.integers(_SPARE_PX, size=2)
        window = self._field[top : top + int(height / correlation_px), left : left + int(width / correlation_px)]
        return window if correlation_px == 1 else 1.4 * cv2.resize(window, (width, height))

    def displaced(self, image: Array, amount_px: float, correlation_px: float) -> Array:
        u, v = (axis + amount_px * self.draw(correlation_px) for axis in (self.u, self.v))
        return cv2.remap(image, u, v, cv2.INTER_NEAREST)

    def patches(self, fraction: float) -> Array:
        """A mask of blobs that cover this fraction of the image."""
        heights = self.draw(self.rng.uniform(4, 25)) + 0.3 * self.draw(2)
        return heights > np.quantile(heights[::6, ::6], 1 - fraction)


def inverse(image: Array) -> Array:
    """Inverse depth from depth, or the reverse."""
    return np.divide(1, image, out=np.zeros_like(image), where=image > 0)


def dilated(inverse_depth: Array, size_px: int) -> Array:
    """The nearest reading in the square around each pixel."""
    return cv2.dilate(inverse_depth, np.ones((size_px, size_px), np.uint8))


def fattened(inverse_depth: Array, size_px: int, step: float = 0.015) -> Array:
    """Foreground fattening: a window that straddles one matches the nearer side."""
    nearest = dilated(inverse_depth, size_px)
    return np.where(nearest - inverse_depth > step, nearest, inverse_depth)


def blurred(image: Array, sigma_px: float) -> Array:
    """A mean over the readings alone. Holes stay holes."""
    valid = (image > 0).astype(np.float32)
    total, weight = (cv2.GaussianBlur(each, (0, 0), sigma_px) for each in (image, valid))
    return total * valid / np.maximum(weight, 1e-6)


def shadowed(inverse_depth: Array, shift_px: float) -> Array:
    """Pixels that a second lens or a projector cannot reach, because a nearer surface takes their column in it.

    `shift_px` is the focal length times its offset to the right.
    """
    side = 1 if shift_px < 0 else -1
    column = np.arange(inverse_depth.shape[1], dtype=np.float32) + np.float32(abs(shift_px)) * inverse_depth[:, ::side]
    return (np.maximum.accumulate(column, axis=1) > column + 0.3)[:, ::side]
