"""Reading values that a plug-in gave, which may be anything at all."""

import math
from typing import Any

import numpy as np

from hmdmocap import _native
from hmdmocap.core.fingers import FINGER_BONES
from hmdmocap.core.measurement import Measurement, Source
from hmdmocap.core.skeleton import JOINTS, L_HAND, R_HAND
from hmdmocap.core.transforms import Array, is_rigid, pose_row, row_pose

FAULT_SHOWN_S = 5.0  # how long a bad value stays among the problems
_MAX_AWAY_M, _MAX_HEIGHT_M, _HUGE = 1e4, 500.0, 1e30
_MAX_AGE_S = 1.0
_VARIANCES = 1e-8, 1e2
_JOINTS_OF_SOURCES = {
    Source.CONTROLLER: (L_HAND, R_HAND),
    Source.HAND_TRACKING: (L_HAND, R_HAND),
    Source.BODY_TRACKING: range(len(JOINTS)),
}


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
    if (exact := _native.copy_if_exact(values, _MAX_AWAY_M, _MAX_HEIGHT_M)) is not None:
        return exact
    T = number_array(values, (4, 4), what).astype(float, order="C")
    if (bend := _native.orthonormality_error(T)) > 0.03 or not is_rigid(T):
        finite_copy(T, (4, 4), what)  # which tells the plainer cause, if it is that
        raise BadValue(f"{what} that is not rigid")
    x, y, z = T[:3, 3].tolist()
    if math.hypot(x, z) > _MAX_AWAY_M or abs(y) > _MAX_HEIGHT_M:
        raise BadValue(f"{what} that is {math.hypot(x, y, z):.3g} m from the origin")
    return T if bend < 1e-6 else row_pose(pose_row(T))


def checked_measurement(given: Any, time_s: float, max_age_s: float = _MAX_AGE_S) -> Measurement:
    """A copy of a measurement that came with a pose of this time."""
    if not isinstance(given, Measurement):
        raise BadValue(f"a {type(given).__name__}, where a Measurement is due")
    is_named = isinstance(given.source, int) and isinstance(given.joint, int | np.integer)
    if not (is_named and given.joint in _JOINTS_OF_SOURCES.get(given.source, ())):
        raise BadValue("a measurement that is neither of a hand nor by BODY_TRACKING")
    name, age_s = JOINTS[given.joint], time_s - number_or_nan(given.time_s)
    if not -_MAX_AGE_S < age_s < max_age_s:
        raise BadValue(f"a measurement of {name} whose time is far from its pose's")
    position, rotation, covariances, fingers = (
        given.position_world,
        given.rotation_world,
        given.covariances,
        given.fingers,
    )
    if position is not None:
        position = finite_copy(position, (3,), f"a position of {name}")
        if math.hypot(*position.tolist()) > _MAX_AWAY_M:
            raise BadValue(f"a position of {name} that is far from the origin")
    if rotation is not None:
        rotation = _rotations_copy(rotation, (3, 3), f"a rotation of {name}")
    if covariances is not None:
        covariances = finite_copy(covariances, (2, 3, 3), f"covariances of {name}")
        covariances = (covariances + covariances.swapaxes(1, 2)) / 2
        variances = np.linalg.eigvalsh(covariances)
        if not _VARIANCES[0] <= variances.min() <= variances.max() <= _VARIANCES[1]:
            raise BadValue(f"covariances of {name} with a variance outside {_VARIANCES[0]:g} to {_VARIANCES[1]:g}")
    if fingers is not None:
        fingers = _rotations_copy(fingers, (len(FINGER_BONES), 3, 3), f"fingers of {name}")
    measured_s = time_s - max(age_s, 0)
    return Measurement(int(given.joint), Source(given.source), measured_s, position, rotation, covariances, fingers)


def _rotations_copy(values: Any, shape: tuple[int, ...], what: str) -> Array:
    rotations = number_array(values, shape, what).astype(float, order="C")
    if not _native.straighten_rotations(rotations.reshape(-1, 3, 3)):
        raise BadValue(f"{what} with a matrix that is no rotation")
    return rotations
