"""How OpenNI describes depth, in live streams and in .oni files alike."""

import math

from hmdmocap.core.camera import Intrinsics

MILLIMETRES, TENTHS = 100, 101  # pixel formats


def openni_intrinsics(width: int, height: int, horizontal_fov_rad: float, vertical_fov_rad: float) -> Intrinsics:
    fx = width / (2 * math.tan(horizontal_fov_rad / 2))
    # Drivers give one field of view for all modes. Other shapes than 4:3 are cropped, and their pixels are square.
    fy = height / (2 * math.tan(vertical_fov_rad / 2)) if 3 * width == 4 * height else fx
    return Intrinsics(fx, fy, (width - 1) / 2, (height - 1) / 2, width, height)
