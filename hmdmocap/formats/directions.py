"""A direction, such as a world's up, as people write it."""

import re

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array

Direction = tuple[float, float, float]
AXES = np.vstack([np.eye(3), 0 - np.eye(3)])


def parse_direction(value: object, what: str) -> Direction:
    """Three numbers, or an axis such as `y` or `-z`. `what` names the setting."""
    if isinstance(value, str) and (axis := re.fullmatch(r"\s*([-+]?)([xyz])\s*", value.lower())):
        value = AXES["xyz".index(axis[2]) + 3 * (axis[1] == "-")]
    try:
        x, y, z = (
            np.array(re.findall(r"[^][\s,;]+", value) if isinstance(value, str) else value, float).ravel().tolist()
        )
    except (TypeError, ValueError, OverflowError):
        x = y = z = 0.0
    if not 1e-6 < abs(x) + abs(y) + abs(z) < 1e9:
        raise HmdmocapError(f'{what} is zero, or no direction. Give an axis or a vector, such as "y" or [0, 1, 0].')
    return x, y, z


def show_direction(direction: Array) -> str:
    return f"[{', '.join(f'{round(value, 3) + 0:g}' for value in direction.tolist())}]"
