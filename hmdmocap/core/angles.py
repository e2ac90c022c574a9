"""Joint angles, from the joints' positions alone, so that any result has them."""

import numpy as np

from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import Array

_KINDS = ("elbow_flexion", "knee_flexion", "shoulder_elevation", "hip_flexion", "hip_abduction")
ANGLES = (*(f"{side}_{kind}" for kind in _KINDS for side in ("left", "right")), "trunk_twist")
_SHOULDERS, _ELBOWS, _HIPS, _KNEES = (
    slice(each, each + 2) for each in (sk.L_SHOULDER, sk.L_ELBOW, sk.L_HIP, sk.L_KNEE)
)


def flexions_deg(joints: Array) -> Array:
    """How far each elbow and each knee is bent, from (..., 15, 3)."""
    upper, lower = np.moveaxis(np.diff(joints[..., np.array(sk.LIMBS), :], axis=-2), -2, 0)
    return _between_deg(upper, lower)


def angles_deg(joints: Array) -> Array:
    """Of `ANGLES`. All are 0 for someone who stands straight with their arms down. NaN where a joint is."""
    hips, shoulders = joints[..., _HIPS, :], joints[..., _SHOULDERS, :]
    up = _unit(shoulders.mean(axis=-2, keepdims=True) - hips.mean(axis=-2, keepdims=True))
    left, chest_left = (_unit(each[..., :1, :] - each[..., 1:, :]) for each in (hips, shoulders))
    forward = _unit(np.cross(left, up))
    thighs = _unit(joints[..., _KNEES, :] - hips)
    columns = (
        flexions_deg(joints),
        _between_deg(joints[..., _ELBOWS, :] - shoulders, -up),
        np.degrees(np.arctan2(_dot(thighs, forward), _dot(thighs, np.cross(left, forward)))),
        np.degrees(np.arcsin(_dot(thighs, left).clip(-1, 1))) * (1, -1),
        np.degrees(np.arctan2(-_dot(chest_left, forward), _dot(chest_left, np.cross(up, forward)))),
    )
    return np.concatenate(columns, -1)


def _between_deg(first: Array, second: Array) -> Array:
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(first, second), axis=-1), _dot(first, second)))


def _dot(first: Array, second: Array) -> Array:
    return (first * second).sum(axis=-1)


def _unit(vectors: Array) -> Array:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)
