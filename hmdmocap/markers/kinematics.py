"""Forward and inverse kinematics of any jointed model with markers on it."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from hmdmocap.core.transforms import Array, rotation_about, rotation_between
from hmdmocap.formats.bvh import Clip

# Regularization of a joint that its markers do not constrain, in metres of marker error per radian.
_SMOOTHNESS, _REST_WEIGHT, _DAMPING = 0.004, 0.002, 0.01


@dataclass(frozen=True, eq=False)
class Pose:
    root: Array
    rotations: Array  # (bones, 3, 3), each relative to its parent
    coordinates: (
        Array  # the sum of all steps that led here: smooth in time, with no gimbal lock, so it can be extrapolated
    )


class Model:
    """Its degrees of freedom are the root's position, and each rotation channel of the hierarchy."""

    def __init__(
        self, clip: Clip, marker_bones: Array, marker_offsets: Array, stiffness_m: Array | None = None
    ) -> None:
        """`stiffness_m` is (bones, 3): what draws each back to the first frame's pose about each axis, per radian."""
        self.clip, self.marker_bones, self._marker_offsets = clip, marker_bones, marker_offsets
        self.stiffness_m = np.full((len(clip.names), 3), _REST_WEIGHT) if stiffness_m is None else stiffness_m
        freedoms = [
            (bone, axis, len(axes) == 2 and k == 1)
            for bone, axes in enumerate(clip.axes)
            for k, axis in enumerate(axes)
        ]
        # Of two axes, the first is fixed in the parent and the second in the bone. One or three act in the parent.
        self._bones, self._axes, self._in_bone = np.array(freedoms, int).reshape(-1, 3).T
        self._parents, self.freedoms = np.array(clip.parents), 3 + len(freedoms)
        below = np.eye(len(clip.names), dtype=bool)
        for bone, parent in enumerate(clip.parents[1:], 1):
            below[bone] |= below[parent]
        depths = below.sum(axis=1)
        self._levels = [np.flatnonzero(depths == depth) for depth in range(2, depths.max() + 1)]
        self.is_below = below  # [bone, other]: whether it is the other, or hangs from it
        self.rest_weights_m = np.concatenate([np.full(3, _REST_WEIGHT), self.stiffness_m[self._bones, self._axes]])
        self._ancestry, self._moves = below.astype(float), below[marker_bones][:, self._bones]
        self.start = Pose(clip.root_positions[0], clip.rotations[0], np.zeros(self.freedoms))

    def bones(self, pose: Pose) -> tuple[Array, Array]:
        """Each bone's start and rotation in the world."""
        rotations = pose.rotations.copy()
        for level in self._levels:
            rotations[level] = rotations[self._parents[level]] @ rotations[level]
        steps = np.einsum("bij,bj->bi", rotations[self._parents], self.clip.offsets)
        steps[0] = pose.root
        return self._ancestry @ steps, rotations

    def markers(self, pose: Pose) -> Array:
        return self._place_markers(*self.bones(pose))

    def stepped(self, pose: Pose, step: Array) -> Pose:
        rotation_vectors = np.zeros((2, len(self._parents), 3))
        rotation_vectors[self._in_bone, self._bones, self._axes] = step[3:]
        outer, inner = Rotation.from_rotvec(rotation_vectors.reshape(-1, 3)).as_matrix().reshape(2, -1, 3, 3)
        return Pose(pose.root + step[:3], outer @ pose.rotations @ inner, pose.coordinates + step)

    def untwisted_starts(self, pose: Pose, marker: int) -> list[Pose]:
        """Other starts for the limb with this marker: each of its last joints twisted, and all beyond relaxed."""
        starts, bone = [], int(self.marker_bones[marker])
        toward = self._marker_offsets[marker]
        for _ in range(3):
            if bone == 0:
                break
            relaxed = np.where(self.is_below[:, bone, None, None], self.start.rotations, pose.rotations)
            for angle_rad in (0, np.pi / 2, -np.pi / 2, np.pi) if len(self.clip.axes[bone]) == 3 else ():
                # The bone keeps its direction, and takes its twist afresh from the starting pose.
                swing = rotation_between(relaxed[bone] @ toward, pose.rotations[bone] @ toward)
                rotations = relaxed.copy()
                rotations[bone] = swing @ relaxed[bone] @ rotation_about(toward, angle_rad)
                starts.append(Pose(pose.root, rotations, pose.coordinates))
            toward, bone = self.clip.offsets[bone], self.clip.parents[bone]
        return starts

    def fit(
        self,
        pose: Pose,
        markers: Array,
        points: Array,
        last: Pose,
        scale_m: float,
        steps: int = 2,
        weights: Array | float = 1.0,
    ) -> Pose:
        """Inverse kinematics by damped least squares, with a Cauchy loss of scale `scale_m`."""
        regularizer = np.diag(_SMOOTHNESS**2 + self.rest_weights_m**2 + _DAMPING**2 * min(scale_m / 0.01, 10) ** 2 / 4)
        for _ in range(steps):
            positions, jacobian = self.jacobian(pose, markers)
            residuals = points - positions
            robust_weights = np.repeat(weights / np.sqrt(1 + (residuals**2).sum(axis=1) / scale_m**2), 3)
            jacobian *= robust_weights
            descent = jacobian @ (residuals.ravel() * robust_weights) + _SMOOTHNESS**2 * (
                last.coordinates - pose.coordinates
            )
            descent += self.rest_weights_m**2 * self.to_rest_rad(pose)
            pose = self.stepped(pose, np.linalg.solve(jacobian @ jacobian.T + regularizer, descent))
        return pose

    def jacobian(self, pose: Pose, markers: Array) -> tuple[Array, Array]:
        """These markers' positions, and their Jacobian, transposed: (freedoms, markers * 3)."""
        starts, rotations = self.bones(pose)
        positions = self._place_markers(starts, rotations)[markers]
        frames = np.vstack([rotations, np.eye(3)[None]])[
            np.where(self._in_bone, self._bones, self._parents[self._bones])
        ]
        axes = frames[np.arange(len(frames)), :, self._axes]
        by_rotation = np.cross(axes, positions[:, None] - starts[self._bones]) * self._moves[markers, :, None]
        jacobian = np.concatenate([np.tile(np.eye(3), (len(markers), 1, 1)), by_rotation], axis=1)
        return positions, jacobian.transpose(1, 0, 2).reshape(self.freedoms, -1)

    def offset_jacobian(self, pose: Pose, markers: Array) -> Array:
        """(markers, offsets, 3, 3): how they move with each bone's offset, and then with each marker's."""
        rotations, bones = self.bones(pose)[1], self.marker_bones
        reached = np.hstack([self.is_below[bones[markers]] & (self._parents >= 0), np.eye(len(bones))[markers]])
        return reached[..., None, None] * rotations[np.concatenate([self._parents, bones])]

    def to_rest_rad(self, pose: Pose) -> Array:
        """The step toward the starting pose, but for the root's."""
        bent = self.start.rotations @ pose.rotations.transpose(0, 2, 1)
        back = (bent - bent.transpose(0, 2, 1))[:, [2, 0, 1], [1, 2, 0]] / 2
        return np.concatenate([np.zeros(3), back[self._bones, self._axes] * (self._bones > 0)])

    def prior_cost_m2(self, pose: Pose) -> float:
        """The cost of the distance from the starting pose, in squared errors of markers."""
        cosines = (np.einsum("bij,bij->b", self.start.rotations, pose.rotations) - 1) / 2
        return float((2 * (1 - cosines) * self.stiffness_m.mean(axis=1) ** 2)[1:].sum())

    def _place_markers(self, starts: Array, rotations: Array) -> Array:
        return starts[self.marker_bones] + np.einsum("mij,mj->mi", rotations[self.marker_bones], self._marker_offsets)
