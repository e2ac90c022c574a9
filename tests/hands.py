"""A tracked hand, as WebXR gives it."""

import math

import numpy as np

from hmdmocap.core.transforms import X, Z, rotation_about, unit

# A left hand whose wrist is at the origin, with its fingers along +x and its palm down.
_KNUCKLES = [(0.03, -0.01, 0.025), (0.092, 0, 0.024), (0.095, 0, 0), (0.088, 0, -0.02), (0.078, 0, -0.038)]
PALM = np.array([0.0646, 0, 0])


def tracked_joints(side, palm_world, R_world_hand, curls_deg=(0, 0, 0, 0, 0)):
    """Each finger but the thumb bends by its curl at each of its three joints."""
    joints = [np.zeros(3)]
    for finger, (knuckle, curl_deg) in enumerate(zip(np.array(_KNUCKLES), curls_deg, strict=True)):
        joints += [0.3 * knuckle, knuckle] if finger else [knuckle]
        direction = X if finger else unit(X + Z)
        for length_m in (0.04, 0.025, 0.02):
            direction = rotation_about(Z, -math.radians(curl_deg)) @ direction
            joints.append(joints[-1] + length_m * direction)
    return palm_world + ((np.array(joints) - PALM) * (1 - 2 * side, 1, 1)) @ np.transpose(R_world_hand)


def curl_deg(rotations, bone):
    """The angle of a bone's rotation in its parent's axes."""
    return math.degrees(math.acos(min((np.trace(rotations[bone]) - 1) / 2, 1)))
