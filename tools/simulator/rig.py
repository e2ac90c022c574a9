"""The simulator's 31 bones, named as in the CMU clips.

A pose is an array (31, 3, 3) of each bone's rotation in the world. With all of them the identity, the body stands in a
T with its legs straight, facing +z, its left hand toward +x.
"""

import math

import numpy as np

from hmdmocap.core.transforms import Array, X, Y, Z, cross, length, unit

_LEG = ("{s}HipJoint", "{side}UpLeg", "{side}Leg", "{side}Foot", "{side}ToeBase")
_ARM = (
    "{side}Shoulder",
    "{side}Arm",
    "{side}ForeArm",
    "{side}Hand",
    "{s}Thumb",
    "{side}FingerBase",
    "{side}HandFinger1",
)


def _named(pattern: tuple[str, ...], side: str) -> list[str]:
    return [name.format(s=side[0], side=side) for name in pattern]


BONES = [
    "Hips",
    *_named(_LEG, "Left"),
    *("LowerBack", "Spine", "Spine1"),
    *_named(_ARM, "Left"),
    *("Neck", "Neck1", "Head"),
    *_named(_ARM, "Right"),
    *_named(_LEG, "Right"),
]
PARENTS = [
    -1,
    0,
    1,
    2,
    3,
    4,
    0,
    6,
    7,
    8,
    9,
    10,
    11,
    12,
    12,
    14,
    8,
    16,
    17,
    8,
    19,
    20,
    21,
    22,
    22,
    24,
    0,
    26,
    27,
    28,
    29,
]
HIPS, LOWER_BACK, SPINE, CHEST, NECK, UPPER_NECK, HEAD = 0, 6, 7, 8, 16, 17, 18
# Each limb's first bone; the next two are its lower half and its hand or foot.
ARMS, LEGS = (10, 20), (2, 27)
REST_DIRECTIONS = {ARMS[0]: X, ARMS[1]: -X, LEGS[0]: -Y, LEGS[1]: -Y}


def _below(bone: int) -> list[int]:
    return [bone] + [lower for child, parent in enumerate(PARENTS) if parent == bone for lower in _below(child)]


BELOW = [_below(bone) for bone in range(len(BONES))]  # each bone, and all that hang from it


def t_pose() -> Array:
    return np.tile(np.eye(3), (len(BONES), 1, 1))


def turn(pose: Array, bone: int, rotation_world: Array) -> None:
    pose[BELOW[bone]] = rotation_world @ pose[BELOW[bone]]


def aim(pose: Array, limb: int, upper: Array, lower: Array) -> None:
    """Points a limb's two halves along these directions, twisted so that the elbow or knee bends as a hinge."""
    rest = REST_DIRECTIONS[limb]
    rest_hinge = cross(rest, Z if limb in ARMS else -Z)
    rest_axes = np.array([rest, rest_hinge, cross(rest, rest_hinge)])
    hinge = unit(cross(upper, lower))
    for bone, direction in ((limb, unit(upper)), (limb + 1, unit(lower))):
        pose[BELOW[bone]] = np.array([direction, hinge, cross(direction, hinge)]).T @ rest_axes


def reach(pose: Array, limb: int, lengths: tuple[float, float], to_end: Array, bend_toward: Array) -> None:
    """Puts a limb's end at `to_end` from its root, or as near as it gets."""
    upper, lower = lengths
    distance = min(max(length(to_end), 0.25 * (upper + lower)), 0.998 * (upper + lower))
    along = unit(to_end)
    ahead = (upper**2 - lower**2 + distance**2) / (2 * distance)
    middle = ahead * along + math.sqrt(max(upper**2 - ahead**2, 1e-6)) * unit(
        bend_toward - (bend_toward @ along) * along
    )
    aim(pose, limb, middle, distance * along - middle)
