"""Motion clips as poses of the simulator's rig."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array, length, rotation_between
from hmdmocap.formats.bvh import find_clips, read_bvh
from tools.simulator import rig


@dataclass(frozen=True, eq=False)
class Motion:
    poses: Array  # (frames, 31, 3, 3)
    hips_legs: Array  # (frames, 3): the path of the hips in leg lengths, so that it fits any body
    frame_time_s: float


def read_motion(path: Path) -> Motion:
    clip = read_bvh(path)
    if missing := [name for name in rig.BONES if name not in clip.names]:
        raise HmdmocapError(f"{path} has no bone {missing[0]}. Use clips with the CMU skeleton's bone names.")
    order = [clip.names.index(name) for name in rig.BONES]
    offsets, from_t_pose = clip.offsets[order], rig.t_pose()
    for limb, direction in rig.REST_DIRECTIONS.items():
        for bone in (limb, limb + 1):
            from_t_pose[rig.BELOW[bone]] = rotation_between(direction, offsets[bone + 1])
    leg_length = length(offsets[rig.LEGS[0] + 1]) + length(offsets[rig.LEGS[0] + 2])
    poses = clip.world_rotations()[:, order] @ from_t_pose
    return Motion(poses.astype(np.float32), clip.root_positions / leg_length, clip.frame_time_s)


def read_motions(folder: Path, held_out: bool) -> list[Motion]:
    """Every tenth clip of the folder if `held_out`, or else all the others."""
    paths = find_clips([folder])
    if len(paths) < 2:
        raise HmdmocapError(f"{folder} holds one clip, and one more is needed to hold out. Add clips.")
    return [read_motion(path) for index, path in enumerate(paths) if (index % 10 == 1) == held_out]
