"""An actor who wears a headset: where they look, and what their devices say."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import Array, Y
from tools.simulator import rig
from tools.simulator.body import Body
from tools.training.body.signals import (
    FRAMES,
    blended,
    lengths,
    level,
    random_spans,
    smooth_noise,
    smoothed,
    spans,
    units,
)

_MIRROR = np.array([-1, 1, 1], np.float32)


class Wearer(NamedTuple):
    """The truth, for each frame."""

    joints: Array
    feet_forward: Array
    R_world_head: Array
    R_world_hands: Array


def wear(rng: np.random.Generator, body: Body, poses: Array, hips: Array) -> Wearer:
    _look_about(rng, poses, hips)
    toes, soles_up = units(body.toes(poses)), poses[:, np.array(rig.LEGS) + 2][..., 1]
    # A foot points where its toes do, less their slope from the ankle.
    up = units(soles_up + (2 * soles_up[..., 1:2] - 0.6).clip(0, 1) * (Y - soles_up))
    forward = units(toes - units(body.toes(rig.t_pose()))[:, 1:2] * up)
    joints = (body.joints(poses) + hips[:, None]).astype(np.float32)
    wearer = Wearer(joints, forward, poses[:, rig.HEAD], poses[:, np.array(rig.ARMS) + 2])
    return _mirrored(wearer) if rng.random() < 0.5 else wearer


def controllers(rng: np.random.Generator, wearer: Wearer) -> tuple[Array, Array, Array]:
    """Where each is, how it turns its hand, and whether it counts as held."""
    grip_rad = rng.normal(0, (0.2, 0.22, 0.12), (2, 3)) + smooth_noise(rng, 20, 2, 3) * rng.uniform(0, 0.3)
    grips = Rotation.from_rotvec(grip_rad.reshape(-1, 3)).as_matrix().reshape(FRAMES, 2, 3, 3)
    R_world_hands = wearer.R_world_hands @ grips
    positions = wearer.joints[:, sk.L_HAND : sk.R_HAND + 1] + rng.normal(0, rng.uniform(0, 0.001), (FRAMES, 2, 3))
    positions += np.einsum("thij,hj->thi", R_world_hands, rng.normal(0, 0.012, (2, 3)))
    mode = rng.random()
    held = np.full((FRAMES, 2), mode < 0.55)
    if mode > 0.9:
        held = np.stack([random_spans(rng, 0.6, 120) for _ in range(2)], 1)
        for frame, hand in np.argwhere(held[:-1] & ~held[1:]):
            # One that is put down counts as held for a moment more.
            since = max(frame - int(rng.integers(2) * rng.integers(30)), 0)
            positions[since : frame + 1, hand] = positions[since, hand]
    return positions, R_world_hands, held


def _look_about(rng: np.random.Generator, poses: Array, hips: Array) -> None:
    """In VR a head looks at things, whatever the chest does."""
    if (mode := rng.random()) < 0.2:
        return
    R_world_head, R_world_neck = poses[:, rig.HEAD], poses[:, rig.UPPER_NECK]
    if mode > 0.35:
        upright = smoothed((3 * poses[:, rig.HIPS, 1, 1].clip(min=poses[:, rig.CHEST, 1, 1]) - 0.6).clip(0, 1), 4)
        R_world_head = blended(R_world_head, _gaze(rng, poses, hips), upright)
    glance_rad = smooth_noise(rng, rng.uniform(10, 35), 3) * np.radians((6, 8, 4)) * rng.uniform(0.4, 1.4)
    local = Rotation.from_matrix(R_world_neck.swapaxes(1, 2) @ R_world_head) * Rotation.from_rotvec(glance_rad)
    turn_rad = local.as_rotvec()
    turn_rad = smoothed(turn_rad * np.minimum(rng.uniform(1.1, 1.4) / (lengths(turn_rad) + 1e-9), 1)[:, None], 0.8)
    poses[:, rig.HEAD] = R_world_neck @ Rotation.from_rotvec(turn_rad).as_matrix()
    if rng.random() < 0.5:
        poses[:, rig.UPPER_NECK] = R_world_neck @ Rotation.from_rotvec(rng.uniform(0, 0.5) * turn_rad).as_matrix()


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
    joints, feet_forward = wearer.joints[:, sk.MIRRORED] * _MIRROR, wearer.feet_forward[:, ::-1] * _MIRROR
    return Wearer(joints, feet_forward, wearer.R_world_head * both, wearer.R_world_hands[:, ::-1] * both)
