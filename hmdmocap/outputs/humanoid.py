"""A body as the hierarchy that avatars and animation programs use, with Unity's bone names."""

import math

import numpy as np

from hmdmocap.core import skeleton as sk
from hmdmocap.core.records import Body
from hmdmocap.core.transforms import Array, X, Y, length, rotation_about, rotation_between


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


# Each bone, its parent, and the bone of ours that rotates it.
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
_NECK = NAMES.index("Neck")

# Our head is the skull's centre, our neck between the shoulders, and our hand the palm. No bone starts there.
_HEAD_TO_SKULL_BASE_M = np.array([0, -0.05, -0.015])
_NECK_BASE = 0.3  # of the way from our neck to our head
_WRIST = 0.78  # of the way from the elbow to the palm


def rest_offsets(body: Body) -> Array:
    """Each bone's start from its parent's, in the T pose."""
    joints = body.joints_world

    def distance_m(a: int, b: int) -> float:
        return length(joints[a] - joints[b])

    vertebra, shin_m = Y * distance_m(sk.TORSO, sk.NECK) / 2, distance_m(sk.L_KNEE, sk.L_FOOT)
    neck_base = _neck_base(body)
    neck_m = max(distance_m(sk.NECK, sk.HEAD) + _HEAD_TO_SKULL_BASE_M[1] - neck_base[1], 0.01)
    offsets = [0 * Y, vertebra, vertebra, vertebra, vertebra + neck_base, Y * neck_m]
    for outward in (X, -X):
        arm_m = (
            distance_m(sk.NECK, sk.L_SHOULDER),
            distance_m(sk.L_SHOULDER, sk.L_ELBOW),
            _WRIST * distance_m(sk.L_ELBOW, sk.L_HAND),
        )
        offsets += [vertebra, *(outward * each_m for each_m in arm_m), outward * distance_m(sk.L_HIP, sk.R_HIP) / 2]
        offsets += [-Y * distance_m(sk.L_HIP, sk.L_KNEE), -Y * shin_m, shin_m * np.array([0, -0.14, 0.3])]
    return np.array(offsets)


def hips_position(body: Body) -> Array:
    return (body.joints_world[sk.L_HIP] + body.joints_world[sk.R_HIP]) / 2


def skull_base(body: Body) -> Array:
    return body.joints_world[sk.HEAD] + body.rotations_world[sk.BONES.index("head")] @ _HEAD_TO_SKULL_BASE_M


def world_rotations(body: Body) -> Array:
    rotations = body.rotations_world[_SOURCES]
    # The spine distributes the twist between hips and shoulders, which moves no joint.
    # UpperChest takes none of it, since many avatars lack that bone.
    left = rotations[0].T @ body.rotations_world[sk.BONES.index("chest"), :, 0]
    for vertebra, fraction in ((1, 0.5), (2, 1), (3, 1)):
        rotations[vertebra] = rotations[0] @ rotation_about(Y, math.atan2(-left[2], left[0]) * fraction)
    neck = neck_world(body, rotations)
    rotations[_NECK] = rotation_between(rotations[_NECK, :, 1], neck) @ rotations[_NECK]
    return rotations


def neck_world(body: Body, rotations_world: Array) -> Array:
    """From the start of Neck to the base of the skull. A bent neck is a little longer than at rest."""
    return skull_base(body) - body.joints_world[sk.NECK] - rotations_world[PARENTS[_NECK]] @ _neck_base(body)


def local_rotations(world: Array) -> Array:
    local = world[PARENTS].transpose(0, 2, 1) @ world
    local[0] = world[0]
    return local


def _neck_base(body: Body) -> Array:
    """From the middle of the shoulders, in the T pose."""
    rise_m = _NECK_BASE * length(body.joints_world[sk.HEAD] - body.joints_world[sk.NECK])
    return np.array([0, rise_m, _HEAD_TO_SKULL_BASE_M[2]])
