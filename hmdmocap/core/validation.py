"""Reading values that a plug-in gave, which may be anything at all."""

import math
from typing import Any

import numpy as np

from hmdmocap import _native
from hmdmocap.core.transforms import Array, is_rigid, pose_row, row_pose

FAULT_SHOWN_S = 5.0  # how long a bad value stays among the problems
_MAX_AWAY_M, _MAX_HEIGHT_M, _HUGE = 1e4, 500.0, 1e30


class BadValue(Exception):
    """Its text completes "The plug-in gave ..."."""


def number_or_nan(value: Any) -> float:
    if type(value) is float:
        return value if abs(value) < _HUGE else math.nan
    try:
        return float(finite_copy(value, (), "a number"))
    except BadValue:
        return math.nan


def number_array(values: Any, shape: tuple[int, ...], what: str) -> Array:
    """Not a copy, and perhaps not finite."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError, RuntimeError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise BadValue(f"{what} as {type(values).__name__}, with no array of numbers in it")
    if array.shape != shape:
        raise BadValue(f"{what} of shape {array.shape}, where {shape} is due")
    return array


def finite_copy(values: Any, shape: tuple[int, ...], what: str) -> Array:
    array = number_array(values, shape, what).astype(float)
    if not abs(array).max() < _HUGE:
        raise BadValue(f"{what} with NaN or infinity in it")
    return array


def rigid_copy(values: Any, what: str) -> Array:
    """What rounding has bent is straightened."""
    T = number_array(values, (4, 4), what).astype(float, order="C")
    if (bend := _native.orthonormality_error(T)) > 0.03 or not is_rigid(T):
        finite_copy(T, (4, 4), what)  # which tells the plainer cause, if it is that
        raise BadValue(f"{what} that is not rigid")
    x, y, z = T[:3, 3].tolist()
    if math.hypot(x, z) > _MAX_AWAY_M or abs(y) > _MAX_HEIGHT_M:
        raise BadValue(f"{what} that is {math.hypot(x, y, z):.3g} m from the origin")
    return T if bend < 1e-6 else row_pose(pose_row(T))
