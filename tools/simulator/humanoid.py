"""A pose of the simulator's rig as the rotations of the humanoid that the solver gives."""

import numpy as np

from hmdmocap.core.humanoid import BODY_BONE_COUNT, HUMANOID_BONES, PARENTS
from hmdmocap.core.transforms import Array
from tools.simulator import rig

_TRUNK = [rig.HIPS, rig.LOWER_BACK, rig.SPINE, rig.CHEST, rig.NECK, rig.HEAD]
# The clips turn a hand about the forearm in one bone, and flex it in the next but one.
_SOURCES = _TRUNK + [
    bone
    for arm, leg in zip(rig.ARMS, rig.LEGS, strict=True)
    for bone in (arm - 1, arm, arm + 1, arm + 4, leg, leg + 1, leg + 2, leg + 3)
]
_NECK = HUMANOID_BONES.index("neck")
_UPPER_ARMS = [HUMANOID_BONES.index(f"{side}UpperArm") for side in ("left", "right")]
_STRAIGHT_ARM_SINE = 0.08  # below about this, an arm does not show its hinge


def world_rotations(poses: Array) -> Array:
    """(frames, 22, 3, 3). The rig's two neck bones become one, and each elbow a hinge about y."""
    rotations = poses[:, _SOURCES]
    neck = poses[:, rig.NECK] + poses[:, rig.UPPER_NECK]
    rotations[:, _NECK] = _axes(np.cross(neck[..., 1], neck[..., 2]), neck[..., 1])
    for outward, upper in zip((1, -1), _UPPER_ARMS, strict=True):
        upper_x, lower_x = rotations[:, upper, :, 0], rotations[:, upper + 1, :, 0]
        hinge = outward * np.cross(lower_x, upper_x) + _STRAIGHT_ARM_SINE * rotations[:, upper, :, 1]
        rotations[:, upper], rotations[:, upper + 1] = _axes(upper_x, hinge), _axes(lower_x, hinge)
    return rotations


def local_rotation_vectors(world: Array) -> Array:
    """(frames, 21, 3): of each bone but the hips, in its parent's axes."""
    local = world[:, PARENTS[1:BODY_BONE_COUNT]].swapaxes(2, 3) @ world[:, 1:]
    sines = 0.5 * (local[..., [2, 0, 1], [1, 2, 0]] - local[..., [1, 2, 0], [2, 0, 1]])
    sine = np.sqrt(np.einsum("...i,...i", sines, sines)) + 1e-9
    return sines * (np.arctan2(sine, (np.einsum("...ii", local) - 1) / 2) / sine)[..., None]


def _axes(x: Array, near_y: Array) -> Array:
    x = x / np.linalg.norm(x, axis=1, keepdims=True)
    z = np.cross(x, near_y)
    z /= np.linalg.norm(z, axis=1, keepdims=True)
    return np.stack([x, np.cross(z, x), z], -1)
