"""A body as the hierarchy that avatars and animation programs use, with Unity's bone names."""

import math

import numpy as np

from hmdmocap.core import skeleton as sk
from hmdmocap.core.records import Body
from hmdmocap.core.transforms import Array, X, Y, length, rotation_about


def _limbs(side: str) -> list[tuple[str, str, str]]:
    ours = side.lower()
    return [
        (f"{side}Shoulder", "UpperChest", "chest"),
        (f"{side}UpperArm", f"{side}Shoulder", f"{ours}_upper_arm"),
        (f"{side}LowerArm", f"{side}UpperArm", f"{ours}_forearm"),
        (f"{side}Hand", f"{side}LowerArm", f"{ours}_hand"),
        (f"{side}UpperLeg", "Hips", f"{ours}_thigh"),
        (f"{side}LowerLeg", f"{side}UpperLeg", f"{ours}_shin"),
        (f"{side}Foot", f"{side}LowerLeg", f"{ours}_foot"),
        (f"{side}Toes", f"{side}Foot", f"{ours}_foot"),
    ]


# Each bone, its parent, and the bone of ours that turns it.
_TABLE = [
    ("Hips", "", "hips"),
    ("Spine", "Hips", "hips"),
    ("Chest", "Spine", "hips"),
    ("UpperChest", "Chest", "hips"),
    ("Neck", "UpperChest", "neck"),
    ("Head", "Neck", "head"),
    *_limbs("Left"),
    *_limbs("Right"),
]
NAMES = [name for name, _, _ in _TABLE]
PARENTS = [NAMES.index(parent) if parent else -1 for _, parent, _ in _TABLE]
_SOURCES = [sk.BONES.index(source) for _, _, source in _TABLE]


def rest_offsets(body: Body) -> Array:
    """Each bone's start from its parent's, in the T pose."""
    joints = body.joints_world

    def span(a: int, b: int) -> float:
        return length(joints[a] - joints[b])

    vertebra, shin_m = Y * span(sk.TORSO, sk.NECK) / 2, span(sk.L_KNEE, sk.L_FOOT)
    offsets = [0 * Y, vertebra, vertebra, vertebra, vertebra, Y * span(sk.NECK, sk.HEAD)]
    for outward in (X, -X):
        arm_m = span(sk.NECK, sk.L_SHOULDER), span(sk.L_SHOULDER, sk.L_ELBOW), span(sk.L_ELBOW, sk.L_HAND)
        offsets += [vertebra, *(outward * each_m for each_m in arm_m), outward * span(sk.L_HIP, sk.R_HIP) / 2]
        offsets += [-Y * span(sk.L_HIP, sk.L_KNEE), -Y * shin_m, shin_m * np.array([0, -0.14, 0.3])]
    return np.array(offsets)


def hips_position(body: Body) -> Array:
    return (body.joints_world[sk.L_HIP] + body.joints_world[sk.R_HIP]) / 2


def world_rotations(body: Body) -> Array:
    rotations = body.rotations_world[_SOURCES]
    # The spine shares out the twist between hips and shoulders, which moves no joint.
    left = rotations[0].T @ body.rotations_world[sk.BONES.index("chest"), :, 0]
    for vertebra in (1, 2, 3):
        rotations[vertebra] = rotations[0] @ rotation_about(Y, math.atan2(-left[2], left[0]) * vertebra / 3)
    return rotations


def local_rotations(world: Array) -> Array:
    local = world[PARENTS].transpose(0, 2, 1) @ world
    local[0] = world[0]
    return local
