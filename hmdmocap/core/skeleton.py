"""The 15 joints, in NiTE's order. Left is the person's own."""

from enum import IntEnum

import numpy as np

JOINTS = (
    "head",
    "neck",
    "left_shoulder",
    "right_shoulder",
    "left_elbow",
    "right_elbow",
    "left_hand",
    "right_hand",
    "torso",
    "left_hip",
    "right_hip",
    "left_knee",
    "right_knee",
    "left_foot",
    "right_foot",
)
HEAD, NECK, L_SHOULDER, R_SHOULDER, L_ELBOW, R_ELBOW, L_HAND, R_HAND = range(8)
TORSO, L_HIP, R_HIP, L_KNEE, R_KNEE, L_FOOT, R_FOOT = range(8, 15)

MIRRORED = [0, 1, 3, 2, 5, 4, 7, 6, 8, 10, 9, 12, 11, 14, 13]
LEGS = [L_KNEE, R_KNEE, L_FOOT, R_FOOT]
LIMBS = (
    (L_SHOULDER, L_ELBOW, L_HAND),
    (R_SHOULDER, R_ELBOW, R_HAND),
    (L_HIP, L_KNEE, L_FOOT),
    (R_HIP, R_KNEE, R_FOOT),
)
# Each joint's neighbour toward the torso, which is its own.
PARENTS = [1, 8, 1, 1, 2, 3, 4, 5, 8, 8, 8, 9, 10, 11, 12]

# The bones of a solved body. Each limb's three start at the limb's three joints.
BONES = (
    "hips",
    "chest",
    "neck",
    "head",
    *(f"{side}_{bone}" for side in ("left", "right") for bone in ("upper_arm", "forearm", "hand")),
    *(f"{side}_{bone}" for side in ("left", "right") for bone in ("thigh", "shin", "foot")),
)
# Neck, spine, shoulder width, hip width, upper arm, forearm with half the hand, thigh and shin,
# for an average person whose head joint is 1 m above the floor when they stand.
TYPICAL_LENGTHS = np.array([0.143, 0.283, 0.217, 0.128, 0.162, 0.187, 0.256, 0.267])


class JointState(IntEnum):
    """How a joint's position is known."""

    UNKNOWN = 0
    INFERRED = 1
    SEEN = 2
