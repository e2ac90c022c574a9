"""Rotations as three angles that change smoothly, since programs blend the angles between frames."""

import math
from itertools import permutations

from hmdmocap.core.transforms import Array

Angles = tuple[float, float, float]
# An order such as "YZX" means Ry Rz Rx. Its other two angles are ill-conditioned near gimbal lock.
USUAL_ORDER = "YZX"  # a body turns about y, and bends about x
_ORDERS = [USUAL_ORDER, *map("".join, permutations("XYZ"))]
_SAFE_SINE = math.sin(math.radians(60))


def nearest_angles_deg(rotation: Array, order: str, earlier_deg: Angles) -> Angles:
    """Of all the angles that give this rotation, those nearest to the earlier ones."""
    (i, j, k), R = map("XYZ".index, order), rotation.tolist()
    sign, cosine = 1 if (j - i) % 3 == 1 else -1, math.hypot(R[j][k], R[k][k])
    # At exactly 90 degrees the first and last axes are one, so the first angle may stay.
    first = math.atan2(-sign * R[j][k], R[k][k]) if cosine > 1e-5 else math.radians(earlier_deg[0])
    cos, sin = math.cos(first), sign * math.sin(first)
    last = math.atan2(sign * (cos * R[j][i] + sin * R[k][i]), cos * R[j][j] + sin * R[k][j])
    a, b, c = map(math.degrees, (first, math.atan2(sign * R[i][k], cosine), last))
    choices = [
        [earlier + math.remainder(angle - earlier, 360) for angle, earlier in zip(each, earlier_deg, strict=True)]
        for each in ((a, b, c), (a + 180, 180 - b, c + 180))
    ]
    a, b, c = min(choices, key=lambda each: math.dist(each, earlier_deg))
    return a, b, c


def steadiest_order(rotations: Array) -> str:
    """For one bone's rotations in every frame: the usual order, unless its middle angle comes near 90 degrees."""
    largest = abs(rotations).max(axis=0)
    return min(_ORDERS, key=lambda order: max(largest["XYZ".index(order[0]), "XYZ".index(order[2])], _SAFE_SINE))
