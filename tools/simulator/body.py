"""A skinned body, and the 15 joints that it shows in a pose."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmdmocap.core.records import EYES_TO_HEAD_M
from hmdmocap.core.transforms import Array, length, rigid
from tools.simulator import rig
from tools.simulator.shapes import Mesh

# Row b sums the offsets on the way from the hips to bone b.
_ANCESTRY = np.array([[bone in below for below in rig.BELOW] for bone in range(len(rig.BONES))], float)


def _joints_of_bones() -> Array:
    bones, arms, legs = np.eye(len(rig.BONES)), np.array(rig.ARMS), np.array(rig.LEGS)
    palms = (bones[arms + 4] + bones[arms + 5]) / 2
    neck, pelvis = bones[arms].mean(axis=0), bones[legs].mean(axis=0)
    lower_body = [bones[legs], bones[legs + 1], bones[legs + 2]]
    return np.vstack([bones[rig.HEAD], neck, bones[arms], bones[arms + 1], palms, (neck + pelvis) / 2, *lower_body])


_JOINTS_OF_BONES = _joints_of_bones()


@dataclass(frozen=True, eq=False)
class Body:
    rest: Mesh
    rest_bones: Array  # (31, 3): where each bone starts
    weights: Array  # (vertices, 31)
    to_t_pose: Array  # (31, 3, 3): turns each bone from how it rests in the mesh to the T pose
    skull: Array  # the head joint, from the start of the head bone

    @cached_property
    def height_m(self) -> float:
        return float(np.ptp(self.rest.vertices[:, 1]))

    @cached_property
    def _offsets(self) -> Array:
        offsets = self.rest_bones - self.rest_bones[rig.PARENTS]
        offsets[0] = 0
        return np.einsum("bij,bj->bi", self.to_t_pose[rig.PARENTS], offsets)

    def limb_lengths(self, limb: int) -> tuple[float, float]:
        return length(self._offsets[limb + 1]), length(self._offsets[limb + 2])

    def bones(self, pose: Array) -> Array:
        """Where each bone starts, from the hips. It takes many poses at once too, as `joints` does."""
        return _ANCESTRY @ np.einsum("...bij,bj->...bi", pose[..., rig.PARENTS, :, :], self._offsets)

    def skin(self, pose: Array) -> Mesh:
        rotations = pose @ self.to_t_pose
        shifts = self.bones(pose) - np.einsum("bij,bj->bi", rotations, self.rest_bones)
        turned = (self.weights @ rotations.reshape(-1, 9)).reshape(-1, 3, 3)
        return Mesh(np.einsum("vij,vj->vi", turned, self.rest.vertices) + self.weights @ shifts, self.rest.faces)

    def joints(self, pose: Array) -> Array:
        """The 15 joints, from the hips."""
        joints = _JOINTS_OF_BONES @ self.bones(pose)
        joints[..., 0, :] += pose[..., rig.HEAD, :, :] @ self.skull
        return joints

    def toes(self, pose: Array) -> Array:
        """From each ankle to the ball of its foot."""
        feet = np.array(rig.LEGS) + 2
        return np.einsum("...bij,bj->...bi", pose[..., feet, :, :], self._offsets[feet + 1])

    def headset(self, pose: Array) -> Array:
        """`T_hips_headset`, in OpenVR's axes."""
        head = pose[rig.HEAD]
        return rigid(head * (-1, 1, -1), self.joints(pose)[0] + EYES_TO_HEAD_M * head[:, 2])
