"""Rigid transforms as 4x4 matrices. `T_a_b` maps points in frame b to frame a; quaternions are x, y, z, w.

These run on single poses in every frame, where scipy's Rotation costs ten times as much, and half a second to import.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

X, Y, Z = np.eye(3)
_IDENTITY = np.eye(4)


def rigid(rotation: ArrayLike | None = None, translation: ArrayLike = 0.0) -> Array:
    T = _IDENTITY.copy()
    if rotation is not None:
        T[:3, :3] = rotation
    T[:3, 3] = translation
    return T


def invert(T_a_b: Array) -> Array:
    R_b_a = T_a_b[:3, :3].T
    return rigid(R_b_a, -R_b_a @ T_a_b[:3, 3])


def transform(T_a_b: Array, points_b: Array) -> Array:
    """Moves points of shape (..., 3)."""
    return points_b @ T_a_b[:3, :3].T + T_a_b[:3, 3]


def length(vector: Array) -> float:
    return math.sqrt(vector @ vector)


def unit(vector: Array) -> Array:
    return vector / max(length(vector), 1e-12)


def cross(a: Array, b: Array) -> Array:
    (ax, ay, az), (bx, by, bz) = a.tolist(), b.tolist()
    return np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])


def perpendicular(direction: Array) -> Array:
    """Some unit vector at a right angle to `direction`."""
    return unit(cross(direction, np.eye(3)[np.argmin(abs(direction))]))


def quaternion_to_matrix(quaternion: ArrayLike) -> Array:
    x, y, z, w = unit(np.asarray(quaternion, float)).tolist()
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
    )


def matrix_to_quaternion(rotation: Array) -> Array:
    """The one of the two quaternions whose w is not negative."""
    (a, b, c), (d, e, f), (g, h, i) = rotation.tolist()
    # Each row is the quaternion times four times one of its components; the largest component loses least to rounding.
    rows = (
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    )
    quaternion = unit(np.array(rows[max(range(4), key=lambda k: rows[k][k])]))
    return -quaternion if quaternion[3] < 0 else quaternion


def rotation_about(axis: Array, angle_rad: float) -> Array:
    return quaternion_to_matrix([*(unit(axis) * math.sin(angle_rad / 2)), math.cos(angle_rad / 2)])


def rotation_between(a: Array, b: Array) -> Array:
    """The smallest rotation that turns direction a into direction b."""
    a, b = unit(a), unit(b)
    if a @ b < -1 + 1e-12:
        return rotation_about(perpendicular(a), math.pi)
    return quaternion_to_matrix([*cross(a, b), 1 + a @ b])


def angle_between_rad(T_first: Array, T_second: Array) -> float:
    """Of the turn from one pose or rotation to another."""
    return 2 * math.asin(min(length((T_first[:3, :3] - T_second[:3, :3]).ravel()) / math.sqrt(8), 1))


def interpolate(T_start: Array, T_end: Array, share: float) -> Array:
    """The pose `share` of the way along the shorter turn. A share outside 0 to 1 extrapolates."""
    step = matrix_to_quaternion(T_start[:3, :3].T @ T_end[:3, :3])
    angle_rad = 2 * math.atan2(length(step[:3]), step[3])
    rotation = T_start[:3, :3] @ rotation_about(step[:3], share * angle_rad)
    return rigid(rotation, T_start[:3, 3] + share * (T_end[:3, 3] - T_start[:3, 3]))


def level_rotation(forward: Array, up: Array) -> Array:
    """Camera axes with no pitch and no roll, facing the horizontal part of `forward`."""
    right = cross(forward, up)
    right = unit(right) if length(right) > 1e-9 else perpendicular(up)
    return np.array([right, -up, cross(up, right)]).T


def yxz_angles_deg(rotation: Array) -> tuple[float, float, float]:
    """The angles y, x, z for which the rotation is Ry Rx Rz."""
    (xx, _, xz), (yx, yy, yz), (zx, _, zz) = rotation.tolist()
    cos_x = math.hypot(yx, yy)
    y, z = (math.atan2(xz, zz), math.atan2(yx, yy)) if cos_x > 1e-7 else (math.atan2(-zx, xx), 0.0)
    return math.degrees(y), math.degrees(math.atan2(-yz, cos_x)), math.degrees(z)


def is_rigid(T: Array) -> bool:
    """Whether this 4x4 matrix is a rotation and a finite shift, to within rounding in a file."""
    (a, b, c, x), (d, e, f, y), (g, h, i, z), last = T.tolist()
    # Only a rotation has both the squared size 3 and the determinant 1.
    determinant = a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)
    size = math.hypot(a, b, c, d, e, f, g, h, i) ** 2
    near_one = abs(determinant - 1) < 0.02 and abs(size - 3) < 0.04
    return near_one and math.isfinite(x + y + z) and math.dist(last, (0, 0, 0, 1)) < 1e-6


def upright(up: Array, floor_m: float | None) -> Array:
    """`T_upright_world`: to a world that has y up, and its floor at 0 if that is known."""
    return rigid(rotation_between(up, Y), -(floor_m or 0) * Y)
