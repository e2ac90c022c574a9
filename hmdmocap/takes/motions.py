"""Each person's humanoid in every frame, for the formats that animate a skeleton."""

import logging
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hmdmocap import _native
from hmdmocap.core import skeleton as sk
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.humanoid import HUMANOID_BONES, PARENTS, Skeleton
from hmdmocap.core.transforms import Array, Y, quaternion_to_matrix
from hmdmocap.formats.results import Figure
from hmdmocap.takes.arrays import bodies_of, joints_of
from hmdmocap.takes.frames import Block, Frames

TOLERANCE_M = 0.005
_FOOT = HUMANOID_BONES.index("leftFoot")
_ANKLE_PER_SHIN = 0.175  # as in native/core/humanoid.h
_NOWHERE = np.full((len(HUMANOID_BONES), 7), np.nan)

log = logging.getLogger(__name__)


class Motion(NamedTuple):
    """The last three have a row for each frame. While someone is absent, they hold their nearest pose."""

    name: str
    offsets_m: Array  # each bone's start from its parent's, in a T pose whose soles are at 0
    varying_m: dict[int, Array]  # the offsets in each frame, of the hips and of any bone that changes its length
    quaternions: Array  # (frames, bones, 4), each in its parent's axes. None is the negative of the one before
    is_present: Array

    @property
    def hips_world(self) -> Array:
        return self.varying_m[0]


def read_motions(frames: Frames) -> list[Motion]:
    """Of those who are ever whole."""
    kept: list[list[tuple[Array, Array]]] = [[] for _ in frames.names]  # blocks of frame numbers and local poses
    first = 0
    for block in frames.blocks():
        for person, poses in enumerate(_poses_world(block, frames)):
            present = np.flatnonzero(np.isfinite(poses).all(axis=(1, 2)))
            if len(present):
                kept[person].append((first + present, _local(poses[present]).astype(np.float32)))
        first += len(block.fraction)
    if lacking := [name for name, blocks in zip(frames.names, kept, strict=True) if not blocks]:
        cause = f"{frames.path} never has all {len(sk.JOINTS)} joints of {', '.join(lacking)}"
        if len(lacking) == len(kept):
            raise HmdmocapError(f"{cause}, so there is no skeleton to animate. Export it as .c3d, .trc or .csv.")
        log.warning(f"{cause}, so they are left out.")
    motions = []
    for name, blocks in zip(frames.names, kept, strict=True):
        if blocks:
            present, poses = map(np.concatenate, zip(*blocks, strict=True))
            blocks.clear()
            motions.append(_motion(name, present, poses, frames.count))
    return motions


def warn_if_lengths_vary(motions: list[Motion], frames: Frames) -> None:
    """For a format whose bones each have one length."""
    changes_m = {
        each.name: sum(
            float(abs(offsets - each.offsets_m[bone]).max()) for bone, offsets in each.varying_m.items() if bone
        )
        for each in motions
    }
    if names := [name for name, change_m in changes_m.items() if change_m > TOLERANCE_M]:
        log.warning(
            f"In {frames.path} the bones of {', '.join(names)} change their lengths, and this format has one for each. "
            "It gets the usual one, so hands and feet are off while they differ. `hmdmocap solve` keeps them fixed."
        )


def _poses_world(block: Block, frames: Frames) -> list[Array]:
    """Of each person: (frames, bones, 7), as `Humanoid.poses` gives them."""
    poses = np.tile(_NOWHERE, (len(frames.names), len(block.lines), 1, 1))
    for row, line in enumerate(block.lines):
        for person, body in bodies_of(line, frames.names):
            poses[person, row] = _humanoid_poses(body)
    for each in poses:
        _keep_signs(each[..., 3:])
    return [block.blend(each) for each in poses]


def _humanoid_poses(body: Figure) -> Array:
    """The line's own, or else one that is fitted to its joints."""
    given, joints = body.humanoid_poses(), joints_of(body)
    if not np.isfinite(joints).all():
        return _NOWHERE
    if all(name in given for name in HUMANOID_BONES):
        poses = np.array([given[name] for name in HUMANOID_BONES])
        if (
            abs(poses[:, :3] - joints[sk.TORSO]).max() < 10
            and abs(np.linalg.norm(poses[:, 3:], axis=1) - 1).max() < 0.1
        ):
            return poses
    if not 0.05 < np.ptp(joints, axis=0).max() < 10:
        return _NOWHERE
    turns = [body.rotations.get(name, (0, 0, 0, 0)) for name in sk.BONES]
    if all(0.9 < np.linalg.norm(each) < 1.1 for each in turns):
        fitted = _native.fit_bones(joints, np.array([quaternion_to_matrix(each) for each in turns]))
    else:
        fitted = _native.fit_joints(joints, np.zeros(len(joints)), _native.measure_lengths(joints))
    return Skeleton(*fitted).humanoid().poses()


def _local(poses_world: Array) -> Array:
    """Each bone in its parent's axes."""
    count, parents = len(poses_world), poses_world[:, PARENTS[1:]].reshape(-1, 7)
    children, R_parent_world = poses_world[:, 1:].reshape(-1, 7), Rotation.from_quat(parents[:, 3:]).inv()
    offsets = R_parent_world.apply(children[:, :3] - parents[:, :3])
    turns = (R_parent_world * Rotation.from_quat(children[:, 3:])).as_quat()
    hips = np.hstack([poses_world[:, 0, :3], Rotation.from_quat(poses_world[:, 0, 3:]).as_quat()])
    return np.concatenate([hips[:, None], np.hstack([offsets, turns]).reshape(count, -1, 7)], 1)


def _motion(name: str, present: Array, poses: Array, count: int) -> Motion:
    nearest = np.rint(np.interp(np.arange(count), present, np.arange(len(present)))).astype(int)
    offsets_m = np.median(poses[:: len(poses) // 2000 + 1, :, :3], axis=0).astype(float)
    changes_m = [abs(poses[:, bone, :3] - offset_m).max() for bone, offset_m in enumerate(offsets_m)]
    varying_m = {
        bone: poses[nearest, bone, :3] for bone, change_m in enumerate(changes_m) if change_m > 5e-4 or not bone
    }
    offsets_m[0] = -(offsets_m[_FOOT - 1, 1] + (1 + _ANKLE_PER_SHIN) * offsets_m[_FOOT, 1]) * Y
    _keep_signs(poses[..., 3:])
    return Motion(name, offsets_m, varying_m, poses[nearest, :, 3:], np.isin(np.arange(count), present))


def _keep_signs(quaternions: Array) -> None:
    """In place, along the first axis, so that neighbours can be blended."""
    is_flip = np.einsum("tbi,tbi->tb", quaternions[1:], quaternions[:-1]) < 0
    quaternions[1:] *= np.where(np.logical_xor.accumulate(is_flip), -1, 1).astype(np.int8)[..., None]
