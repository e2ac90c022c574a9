"""Closed-form registration of point pairs in 4 degrees of freedom (yaw and translation), from their moments.

For points a in our world and b in theirs, the moments are the weighted sum of the outer product of (1, a, |a|^2) and
(1, b, |b|^2): a 5x5 matrix. Moments add, so any set of evidence is fitted by adding matrices.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from hmdmocap.core.transforms import Array, Y, rigid, rotation_about


class Fit(NamedTuple):
    yaw_rad: float
    translation: Array
    residual_m: float
    lever_arm_m: float  # how widely the points are spread over the floor, which is what fixes the yaw

    @property
    def T_ours_theirs(self) -> Array:
        return rigid(rotation_about(Y, self.yaw_rad), self.translation)


def joint_moments(our_terms: Array, their_terms: Array) -> Array:
    """(ours, theirs, joints, 5, 5) from two `Trajectories.window`s."""
    return our_terms.transpose(0, 2, 3, 1)[:, None] @ their_terms.transpose(0, 2, 1, 3)[None]


def fit(moments: Array, for_yaw: Array | None = None) -> Fit:
    """The moments `for_yaw` contribute to the yaw alone."""
    (_, bx, by, bz, bb), (ax, xx, _, xz, _), (ay, _, yy, _, _), (az, zx, _, zz, _), (aa, *_) = (
        moments / moments[0, 0]
    ).tolist()
    cos, sin = xx - ax * bx + zz - az * bz, xz - ax * bz - zx + az * bx
    variance_m2 = aa - ax * ax - ay * ay - az * az + bb - bx * bx - by * by - bz * bz
    own_phasor = phasor = complex(cos, sin)
    if for_yaw is not None:
        older = fit(for_yaw)
        fraction = for_yaw[0, 0] / moments[0, 0]
        phasor = (own_phasor + fraction * cmath.rect(older.lever_arm_m**2, older.yaw_rad)) / (1 + fraction)
    yaw_rad, lever_arm_m2 = cmath.phase(phasor), abs(phasor)
    cos, sin = math.cos(yaw_rad), math.sin(yaw_rad)
    residual_m = math.sqrt(max(variance_m2 - 2 * (own_phasor.real * cos + own_phasor.imag * sin + yy - ay * by), 0))
    translation = np.array([ax - cos * bx - sin * bz, ay - by, az + sin * bx - cos * bz])
    return Fit(yaw_rad, translation, residual_m, math.sqrt(lever_arm_m2))


def residual_m(moments: Array, T_ours_theirs: Array) -> Array:
    """The root mean square distance under a given transform, for moments (..., 5, 5)."""
    rotation, translation = T_ours_theirs[:3, :3], T_ours_theirs[:3, 3]
    form = np.zeros((5, 5))
    form[0, 0], form[4, 0], form[0, 4] = translation @ translation, 1, 1
    form[1:4, 0], form[0, 1:4], form[1:4, 1:4] = -2 * translation, 2 * translation @ rotation, -2 * rotation
    return np.sqrt(np.maximum((moments * form).sum(axis=(-2, -1)), 0) / np.maximum(moments[..., 0, 0], 1e-9))


def motion_m(by_joint: Array) -> Array:
    """How far the joints moved, as a root mean square, on the side that moved less. For moments (..., joints, 5, 5)."""
    weights = np.maximum(by_joint[..., 0, 0], 1e-9)
    ours = by_joint[..., 4, 0] - (by_joint[..., 1:4, 0] ** 2).sum(axis=-1) / weights
    theirs = by_joint[..., 0, 4] - (by_joint[..., 0, 1:4] ** 2).sum(axis=-1) / weights
    return np.sqrt(np.minimum(ours.sum(axis=-1), theirs.sum(axis=-1)).clip(0) / weights.sum(axis=-1))


def motion_mismatch_m(by_joint: Array, yaw_rad: float) -> float:
    """How unlike the two motions are under this yaw, as a root mean square. A joint's steady offset does not count."""
    weights = np.maximum(by_joint[:, 0, 0], 1e-9)
    rotation = rotation_about(Y, yaw_rad)
    steady_m2 = ((by_joint[:, 1:4, 0] - by_joint[:, 0, 1:4] @ rotation.T) ** 2).sum(axis=1) / weights
    total_m2 = by_joint[:, 4, 0] + by_joint[:, 0, 4] - 2 * (by_joint[:, 1:4, 1:4] * rotation).sum(axis=(1, 2))
    return math.sqrt(max((total_m2 - steady_m2).sum(), 0) / weights.sum())
