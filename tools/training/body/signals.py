"""Random signals and small geometry, each over all the frames of an episode at once."""

import numpy as np
from scipy.signal import lfilter

from hmdmocap.core.transforms import Array

FRAMES = 624
_WARM_UP_FRAMES = 200


def units(vectors: Array) -> Array:
    return vectors / (lengths(vectors)[..., None] + 1e-9)


def lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def low_pass(signal: Array, frames: float) -> Array:
    """A first-order low-pass filter with this time constant."""
    decay = np.exp(-1 / frames)
    return signal[0] + lfilter([1 - decay], [1, -decay], signal - signal[0], axis=0)


def smoothed(signal: Array, frames: float) -> Array:
    return low_pass(low_pass(signal, frames)[::-1], frames)[::-1]


def smooth_noise(rng: np.random.Generator, frames: float, *shape: int) -> Array:
    """Smooth noise with a standard deviation of 1, which takes about this many frames to change."""
    knots = rng.standard_normal((int(FRAMES / frames) + 5, *shape), np.float32)
    at = np.arange(FRAMES) / frames + rng.random()
    first = at.astype(int)
    t = (at - first).astype(np.float32).reshape(-1, *[1] * len(shape))
    # A quadratic B-spline, whose mean variance is 0.55.
    return (
        0.5 * (1 - t) ** 2 * knots[first] + (0.5 + t - t * t) * knots[first + 1] + 0.5 * t * t * knots[first + 2]
    ) * 1.35


def spans(rng: np.random.Generator, frames: float) -> Array:
    """For each frame, the number of its span of time. Spans last from a third of `frames` to five thirds."""
    ends = np.cumsum(rng.uniform(1 / 3, 5 / 3, int(3 * (FRAMES + _WARM_UP_FRAMES) / frames) + 2) * frames)
    numbers = np.searchsorted(ends, np.arange(FRAMES) + rng.uniform(0, _WARM_UP_FRAMES))
    return numbers - numbers[0]


def random_spans(rng: np.random.Generator, probability: float, frames: float) -> Array:
    """True for this fraction of the spans."""
    numbers = spans(rng, frames)
    return (rng.random(numbers[-1] + 1) < probability)[numbers]


def level(heading_rad: Array) -> Array:
    """The direction along the floor that is turned this far from +z."""
    return np.stack([np.sin(heading_rad), np.zeros_like(heading_rad), np.cos(heading_rad)], -1)


def blended(first: Array, second: Array, fraction: Array) -> Array:
    """Rotations between two others. `fraction` has an axis for each of theirs but the last two."""
    mixed = first + fraction[..., None, None] * (second - first)
    y = units(mixed[..., 1])
    z = units(np.cross(mixed[..., 0], y))
    return np.stack([np.cross(y, z), y, z], -1)


def eased(count: int) -> Array:
    return (1 - np.cos(np.linspace(0, np.pi, count + 2)[1:-1])) / 2
