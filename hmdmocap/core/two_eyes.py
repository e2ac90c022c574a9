"""A headset's two depth images as one. Each eye sees further to its own side."""

import math

import numpy as np

from hmdmocap import _native
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.transforms import Array


def widened_lens(left: Intrinsics, right: Intrinsics) -> Intrinsics:
    """The left eye's, with columns added as far as the right eye sees, and to at most twice its width."""
    last_column = left.cx + left.fx * (right.width - 1 - right.cx) / right.fx
    return left._replace(width=min(max(math.floor(last_column + 0.5) + 1, left.width), 2 * left.width))


def widened(left_m: Array, left: Intrinsics, right_m: Array, right: Intrinsics, T_left_right: Array) -> Array:
    """The image for `widened_lens`. What the right eye adds is drawn as the left would see it."""
    added = left._replace(cx=left.cx - left.width, width=widened_lens(left, right).width - left.width)
    added_m = np.zeros((added.height, added.width), np.float32)
    if min(added.width, right.width) >= 4:  # the least that is drawn
        _native.draw_points(np.ascontiguousarray(right_m), right, T_left_right, added, added_m)
    return np.hstack([left_m, added_m])
