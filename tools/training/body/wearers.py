"""An actor who wears a headset: where they look, and the truth about their body."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hmdmocap.core import skeleton as sk
from hmdmocap.core.humanoid import HUMANOID_BONES
from hmdmocap.core.transforms import Array, Y
from tools.simulator import humanoid, rig
from tools.simulator.body import Body
from tools.training.body.sequences import Sequence
from tools.training.body.signals import blended, lengths, level, low_pass, smooth_noise, smoothed, spans, units

_MIRROR = np.array([-1, 1, 1], np.float32)
_MIRRORED_ROTATIONS = [*range(5), *range(13, 21), *range(5, 13)]
_HANDS = [HUMANOID_BONES.index(f"{side}Hand") for side in ("left", "right")]


class Wearer(NamedTuple):
    """The truth, for each frame."""

    joints: Array
    to_toes: Array  # from each ankle
    R_world_head: Array
    R_world_hands: Array
    rotations_rad: Array  # of the humanoid's bones after the hips
    grounds_m: Array  # under each foot


def wear(rng: np.random.Generator, body: Body, sequence: Sequence, grounds_m: Array) -> Wearer:
    _look_about(rng, sequence)
    _relax_neck(rng, sequence.poses)
    joints = (body.joints(sequence.poses) + sequence.hips[:, None]).astype(np.float32)
    wearer = as_wearer(body, sequence.poses, joints, grounds_m)
    return _mirrored(wearer) if rng.random() < 0.5 else wearer


def as_wearer(body: Body, poses: Array, joints: Array, grounds_m: Array) -> Wearer:
    world = humanoid.world_rotations(poses)
    rotations_rad = humanoid.local_rotation_vectors(world)
    return Wearer(joints, units(body.toes(poses)), poses[:, rig.HEAD], world[:, _HANDS], rotations_rad, grounds_m)


def _look_about(rng: np.random.Generator, sequence: Sequence) -> None:
    """In VR a head looks at things, whatever the chest does. One that was recorded in VR is left as it is."""
    if (mode := rng.random()) < 0.2:
        return
    poses, hips, in_vr = sequence
    R_world_head, R_world_neck = poses[:, rig.HEAD], poses[:, rig.UPPER_NECK]
    if mode > 0.35:
        upright = smoothed((3 * poses[:, rig.HIPS, 1, 1].clip(min=poses[:, rig.CHEST, 1, 1]) - 0.6).clip(0, 1), 4)
        R_world_head = blended(R_world_head, _gaze(rng, poses, hips), upright)
    glance_rad = smooth_noise(rng, rng.uniform(10, 35), 3) * np.radians((6, 8, 4)) * rng.uniform(0.4, 1.4)
    local = Rotation.from_matrix(R_world_neck.swapaxes(1, 2) @ R_world_head) * Rotation.from_rotvec(glance_rad)
    turn_rad = local.as_rotvec()
    turn_rad = smoothed(turn_rad * np.minimum(rng.uniform(1.1, 1.4) / (lengths(turn_rad) + 1e-9), 1)[:, None], 0.8)
    poses[:, rig.HEAD] = blended(R_world_neck @ Rotation.from_rotvec(turn_rad).as_matrix(), poses[:, rig.HEAD], in_vr)
    if rng.random() < 0.5:
        neck_rad = rng.uniform(0, 0.5) * (1 - in_vr[:, None]) * turn_rad
        poses[:, rig.UPPER_NECK] = R_world_neck @ Rotation.from_rotvec(neck_rad).as_matrix()


def _relax_neck(rng: np.random.Generator, poses: Array) -> None:
    """Nobody keeps their head far round for long. The VR clips seem to, since their suit drifts."""
    for frames, comfortable_rad in ((40, rng.uniform(0.4, 0.9)), (110, rng.uniform(0.1, 0.6))):
        R_chest_head = poses[:, rig.CHEST].swapaxes(1, 2) @ poses[:, rig.HEAD]
        held_rad = low_pass(np.arctan2(-R_chest_head[:, 2, 0], R_chest_head[:, 0, 0]), frames)
        excess_rad = held_rad - held_rad.clip(-comfortable_rad, comfortable_rad)
        R_back = Rotation.from_rotvec(-excess_rad[:, None] * Y).as_matrix()
        poses[:, rig.HEAD] = poses[:, rig.CHEST] @ R_back @ R_chest_head


def _gaze(rng: np.random.Generator, poses: Array, hips: Array) -> Array:
    ahead = units(np.cross(poses[:, rig.CHEST, :, 0], Y))
    span = spans(rng, rng.uniform(50, 130))
    count = span[-1] + 1
    middles = np.searchsorted(span, np.arange(count)) + np.bincount(span) // 2
    bearings_rad = np.arctan2(ahead[middles, 0], ahead[middles, 2]) + rng.normal(0, rng.uniform(0.4, 1.1), count)
    targets = hips[middles] * (1, 0, 1) + level(bearings_rad) * rng.uniform(1, 4, (count, 1))
    targets[:, 1] = np.where(rng.random(count) < 0.75, rng.normal(1.55, 0.15, count), rng.uniform(0, 2.4, count))
    eyes = hips + 0.65 * poses[:, rig.CHEST, :, 1]
    toward = units(targets[span] + smooth_noise(rng, 70, 3) * (0.4, 0.05, 0.4) * rng.random() - eyes)
    drawn = (rng.random(count) < rng.uniform(0.5, 1))[span] & ((toward * ahead).sum(axis=1) > rng.uniform(-0.4, 0.1))
    idle = np.where((rng.random(count) < 0.3)[span, None], poses[:, rig.HEAD, :, 2], ahead - rng.uniform(0, 0.25) * Y)
    forward = units(smoothed(smoothed(np.where(drawn[:, None], toward, idle), rng.uniform(1.2, 3.5)), 1.5))
    left = units(np.cross(Y, forward))
    return np.stack([left, np.cross(forward, left), forward], -1)


def _mirrored(wearer: Wearer) -> Wearer:
    both = _MIRROR * _MIRROR[:, None]
    return Wearer(
        wearer.joints[:, sk.MIRRORED] * _MIRROR,
        wearer.to_toes[:, ::-1] * _MIRROR,
        wearer.R_world_head * both,
        wearer.R_world_hands[:, ::-1] * both,
        wearer.rotations_rad[:, _MIRRORED_ROTATIONS] * -_MIRROR,
        wearer.grounds_m[:, ::-1],
    )
