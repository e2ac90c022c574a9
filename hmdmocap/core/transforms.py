"""Rigid transforms as 4x4 matrices. `T_a_b` maps points in frame b to frame a; quaternions are x, y, z, w.

These run on single poses in every frame, where scipy's Rotation costs ten times as much, and half a second to import.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hmdmocap import _native
from hmdmocap._native import compose as compose
from hmdmocap._native import from_rotation_vectors as from_rotation_vectors
from hmdmocap._native import interpolate as interpolate
from hmdmocap._native import invert as invert
from hmdmocap._native import is_rigid as is_rigid
from hmdmocap._native import level_rotation as level_rotation
from hmdmocap._native import matrix_to_quaternion as matrix_to_quaternion
from hmdmocap._native import pose_distance as pose_distance
from hmdmocap._native import to_rotation_vectors as to_rotation_vectors

Array = NDArray[Any]

X, Y, Z = np.eye(3)
_IDENTITY = np.eye(4)


def rigid(rotation: ArrayLike | None = None, translation: ArrayLike = 0.0) -> Array:
    T = _IDENTITY.copy()
    if rotation is not None:
        T[:3, :3] = rotation
    T[:3, 3] = translation
    return T


def transform(T_a_b: Array, points_b: Array) -> Array:
    """Moves points of shape (..., 3)."""
    few = _native.transform_few(T_a_b, points_b)
    return points_b @ T_a_b[:3, :3].T + T_a_b[:3, 3] if few is None else few


def length(vector: Array) -> float:
    return math.hypot(*vector.tolist())


def unit(vector: Array) -> Array:
    return vector / max(length(vector), 1e-12)


def cross(a: Array, b: Array) -> Array:
    (ax, ay, az), (bx, by, bz) = a.tolist(), b.tolist()
    return np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])


def perpendicular(direction: Array) -> Array:
    """Some unit vector at a right angle to `direction`."""
    return unit(cross(direction, np.eye(3)[np.argmin(abs(direction))]))


def quaternion_to_matrix(quaternion: ArrayLike) -> Array:
    return _native.quaternion_to_matrix(*np.asarray(quaternion, float).tolist())


def pose_row(pose: Array) -> list[float]:
    """`tx ty tz qx qy qz qw`"""
    return [*pose[:3, 3].tolist(), *matrix_to_quaternion(pose[:3, :3]).tolist()]


def row_pose(row: ArrayLike) -> Array:
    return _native.row_pose(*np.asarray(row, float).tolist())


def rotation_about(axis: Array, angle_rad: float) -> Array:
    (x, y, z), scale = axis.tolist(), math.sin(angle_rad / 2) / max(length(axis), 1e-12)
    return _native.quaternion_to_matrix(scale * x, scale * y, scale * z, math.cos(angle_rad / 2))


def rotation_between(a: Array, b: Array) -> Array:
    """The smallest rotation that turns direction a into direction b."""
    a, b = unit(a), unit(b)
    if a @ b < -1 + 1e-12:
        return rotation_about(perpendicular(a), math.pi)
    return quaternion_to_matrix([*cross(a, b), 1 + a @ b])


def angle_between_rad(T_first: Array, T_second: Array) -> float:
    """Of the turn from one pose to another."""
    return pose_distance(T_first, T_second)[1]


def yxz_angles_deg(rotation: Array) -> tuple[float, float, float]:
    """The angles y, x, z for which the rotation is Ry Rx Rz."""
    (xx, _, xz), (yx, yy, yz), (zx, _, zz) = rotation.tolist()
    cos_x = math.hypot(yx, yy)
    y, z = (math.atan2(xz, zz), math.atan2(yx, yy)) if cos_x > 1e-7 else (math.atan2(-zx, xx), 0.0)
    return math.degrees(y), math.degrees(math.atan2(-yz, cos_x)), math.degrees(z)


def upright(up: Array, floor_m: float | None) -> Array:
    """`T_upright_world`: to a world that has y up, and its floor at 0 if that is known."""
    return rigid(rotation_between(up, Y), -(floor_m or 0) * Y)


def nearest_yaw(matrix: Array) -> Array:
    """The rotation about y that is nearest to a matrix's first three rows and columns."""
    return rotation_about(Y, math.atan2(matrix[0, 2] - matrix[2, 0], matrix[0, 0] + matrix[2, 2]))


def levelled(T_world_thing: Array) -> Array:
    """At the same place and with the same heading, but with y up. It holds also when looking straight down."""
    return rigid(nearest_yaw(T_world_thing), T_world_thing[:3, 3])
