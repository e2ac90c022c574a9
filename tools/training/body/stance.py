"""Takes the forward lean out of a sequence.

On our bodies, the clips' performers stand with their ankles 19 cm behind the head. In a T pose that is 7 cm, which is
also about where a real person's are.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import Y
from tools.simulator import rig
from tools.simulator.body import Body
from tools.training.body.legs import hip_to_ankle, move_ankle
from tools.training.body.sequences import Sequence
from tools.training.body.signals import lengths, smoothed, units

_LEAN, _LEAN_SIGMA = 0.07, 0.02  # of a person's height
_BY_HIPS = 0.75  # the rest is by the trunk
_STRAIGHT = 0.998  # of its bones' lengths: a leg is stretched no further


def straighten(rng: np.random.Generator, body: Body, sequence: Sequence, frames: int) -> None:
    """Changes that many frames at the start of the sequence. The feet stay where they are, and the rest moves back."""
    poses, hips, _ = sequence
    knees_m = (body.joints(poses)[:, sk.L_KNEE : sk.L_FOOT, 1] + hips[:, 1:2]).min(axis=1) / body.height_m
    on_feet = smoothed((4 * poses[:, rig.HIPS, 1, 1] - 1).clip(0, 1) * (10 * knees_m - 1).clip(0, 1), 6)
    chosen = smoothed((np.arange(len(poses)) < frames).astype(float), 12)
    back_m = on_feet * chosen * rng.normal(_LEAN, _LEAN_SIGMA) * body.height_m
    left = smoothed(units(poses[:, rig.HIPS, :, 0] * (1, 0, 1)), 5)
    shift = -_BY_HIPS * back_m[:, None] * np.cross(left, Y)

    rises_m = []
    for leg in rig.LEGS:
        to_ankle = hip_to_ankle(poses, leg, body.limb_lengths(leg))
        reach_m = np.maximum(lengths(to_ankle), _STRAIGHT * sum(body.limb_lengths(leg)))
        rises_m.append(np.sqrt((reach_m**2 - lengths((to_ankle - shift) * (1, 0, 1)) ** 2).clip(0)) + to_ankle[:, 1])
    wanted_m = back_m * rng.uniform(0.02, 0.12)
    shift[:, 1] = smoothed(np.minimum(wanted_m, np.min(rises_m, axis=0).clip(-0.02)), 1.5)
    for leg in rig.LEGS:
        move_ankle(poses, leg, body.limb_lengths(leg), -shift)
    hips += shift

    lean_rad = (1 - _BY_HIPS) * back_m / (0.4 * body.height_m)
    trunk = [rig.HIPS, *rig.BELOW[rig.LOWER_BACK]]
    poses[:, trunk] = Rotation.from_rotvec(-lean_rad[:, None] * left).as_matrix()[:, None] @ poses[:, trunk]
