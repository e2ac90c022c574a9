"""A hand's finger bones, and the two poses that they have when nothing tracks them."""

import numpy as np

from hmdmocap.core.transforms import Array, from_rotation_vectors

FINGER_BONES: tuple[str, ...] = (
    *(f"Thumb{phalanx}" for phalanx in ("Metacarpal", "Proximal", "Distal")),
    *(
        finger + phalanx
        for finger in ("Index", "Middle", "Ring", "Little")
        for phalanx in ("Proximal", "Intermediate", "Distal")
    ),
)
TRACKED_JOINT_COUNT = 25  # of a hand in WebXR

Hands = tuple[Array, Array]  # the rotations of the left hand's finger bones, and of the right's

# In a left hand's T pose, in which the thumb points half way between +x and +z.
_CURL, _THUMB_CURL = np.array([0, 0, -1.0]), np.array([0.35, 0.87, -0.35])
_THUMB_DROP = np.array([0.71, 0, -0.71])


def _hands(thumb_drop_deg: float, curls_deg: list[tuple[float, float, float]]) -> Hands:
    """`curls_deg` has a row for each finger."""
    axes = np.array([_THUMB_CURL] * 3 + [_CURL] * 12)
    left_rad = np.radians(curls_deg).reshape(-1, 1) * axes
    left_rad[0] += np.radians(thumb_drop_deg) * _THUMB_DROP
    left, right = from_rotation_vectors(left_rad), from_rotation_vectors(left_rad * (1, -1, -1))
    left.flags.writeable = right.flags.writeable = False
    return left, right


RESTING: Hands = _hands(25, [(8, 12, 12), (15, 22, 10), (20, 28, 12), (24, 32, 14), (27, 34, 15)])
# Round a handle 4 cm thick, with the index finger on its trigger and the thumb on its top.
GRIPPING: Hands = _hands(42, [(5, 20, 18), (28, 48, 25), (58, 72, 35), (64, 72, 35), (68, 66, 35)])
