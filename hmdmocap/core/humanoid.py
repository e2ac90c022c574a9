"""The humanoid of VRM and Unity. With no rotations it stands in a T pose that faces +z, its left toward +x."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmdmocap import _native
from hmdmocap.core.fingers import FINGER_BONES, RESTING, Hands
from hmdmocap.core.transforms import Array

_SIDES = ("left", "right")
_TRUNK = ("hips", "spine", "chest", "upperChest", "neck", "head")
_LIMBS = ("Shoulder", "UpperArm", "LowerArm", "Hand", "UpperLeg", "LowerLeg", "Foot", "Toes")
HUMANOID_BONES = (*_TRUNK, *(side + bone for bones in (_LIMBS, FINGER_BONES) for side in _SIDES for bone in bones))
BODY_BONE_COUNT = 22  # those before the fingers

PARENTS = [-1, 0, 1, 2, 3, 4, 3, 6, 7, 8, 0, 10, 11, 12, 3, 14, 15, 16, 0, 18, 19, 20]
PARENTS += [
    HUMANOID_BONES.index(side + (FINGER_BONES[bone - 1] if bone % 3 else "Hand"))
    for side in _SIDES
    for bone in range(len(FINGER_BONES))
]


@dataclass(frozen=True, eq=False)
class Humanoid:
    """A pose of `HUMANOID_BONES`. The public parts are `hips_world`, `offsets_m`, `local_rotations` and `poses`."""

    lengths_m: Array  # in the order of `TYPICAL_LENGTHS`
    hips_world: Array
    body_rotations: Array
    fingers: Hands = RESTING

    @property
    def offsets_m(self) -> Array:
        """Each bone's start from its parent's, in the T pose."""
        return _native.rest_offsets(self.lengths_m)

    @property
    def local_rotations(self) -> Array:
        """A matrix for each bone, in its parent's axes. The hips' is in the world's."""
        return np.concatenate([self.body_rotations, *self.fingers])

    def poses(self) -> Array:
        """A row for each bone: its start and its rotation in the world, as x, y, z, qx, qy, qz, qw."""
        return _native.humanoid_poses(self, *self.fingers)

    def moved(self, T_new_world: Array) -> "Humanoid":
        return Skeleton(*_native.interpolate_humanoid(self, self, 1.0, T_new_world)).humanoid(self.fingers)


class Skeleton(NamedTuple):
    """A humanoid without fingers, as the native code gives it, after its view as `JOINTS` and `BONES`."""

    joints_world: Array
    rotations_world: Array
    lengths_m: Array
    hips_world: Array
    body_rotations: Array

    def humanoid(self, fingers: Hands = RESTING) -> Humanoid:
        return Humanoid(self.lengths_m, self.hips_world, self.body_rotations, fingers)
