"""Two-bone IK for a leg, in all frames of a sequence at once."""

import numpy as np
from scipy.spatial.transform import Rotation

from hmdmocap.core.transforms import Array
from tools.training.body.signals import lengths, units


def hip_to_ankle(poses: Array, leg: int, lengths_m: tuple[float, float]) -> Array:
    return -lengths_m[0] * poses[:, leg, :, 1] - lengths_m[1] * poses[:, leg + 1, :, 1]


def move_ankle(poses: Array, leg: int, lengths_m: tuple[float, float], by_m: Array) -> None:
    """Changes the poses. The foot keeps its rotation."""
    (thigh_m, shin_m), thigh = lengths_m, poses[:, leg]
    target = hip_to_ankle(poses, leg, lengths_m) + by_m
    cosine = (lengths(target) ** 2 - thigh_m**2 - shin_m**2) / (2 * thigh_m * shin_m)
    shin = thigh @ Rotation.from_euler("x", np.arccos(cosine.clip(-0.9, 1))[:, None]).as_matrix()
    reached = units(-thigh_m * thigh[..., 1] - shin_m * shin[..., 1])
    halfway = units(reached + units(target))
    swing = Rotation.from_quat(np.column_stack([np.cross(reached, halfway), (reached * halfway).sum(axis=1)]))
    poses[:, leg], poses[:, leg + 1] = swing.as_matrix() @ thigh, swing.as_matrix() @ shin
