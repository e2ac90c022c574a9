"""Long motion sequences: clips one after another, with the standing about, sitting and lying that clips lack."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import Array, Y, rotation_about
from tools.simulator import rig
from tools.simulator.body import Body
from tools.simulator.motion import Motion
from tools.simulator.poses import PoseSampler, heading_rad
from tools.training.body.signals import FRAMES, blended, eased, lengths, smooth_noise, units
from tools.training.body.turns import turning

_ARM_BONES = rig.BELOW[rig.ARMS[0] - 1] + rig.BELOW[rig.ARMS[1] - 1]
# How far each joint is from the floor when it rests on it, for a person 1 m tall. Arms do not count.
_CLEARANCES = np.array([0.06, 0.05, 0.04, 0.04, -9, -9, -9, -9, 0.06, 0.05, 0.05, 0.03, 0.03, 0.043, 0.043])
_BALL_CLEARANCE = 0.008
_STATIC_POSES = {"stand": 0.55, "sit": 0.26, "low": 0.09, "lie": 0.1}
_POOL = 4000
_MIN_CLIP_FRAMES = 50


class Sequence(NamedTuple):
    """Each has a row for each frame of an episode."""

    poses: Array
    hips: Array
    in_vr: Array  # from 0 to 1: whether it was performed in a headset


class _Segment(NamedTuple):
    poses: Array
    steps: Array  # of the hips, along the floor
    lifts_m: Array  # of the lowest point
    anchored: Array  # how far the feet, not the steps, say where the hips go
    in_vr: Array


class SequenceSampler:
    STATIC_PROBABILITY, OPENING_PROBABILITY, SWAP_PROBABILITY = 0.2, 0.35, 0.2

    def __init__(self, libraries: list[list[Motion]], vr_libraries: list[list[Motion]], body: Body) -> None:
        """A small library counts for a little more than its size, so that a large one does not dominate it."""
        self._motions: list[Motion] = []
        probabilities = []
        self._vr_motions = {motion for library in vr_libraries for motion in library}
        for library in libraries + vr_libraries:
            usable = [motion for motion in library if len(motion.poses) * motion.frame_time_s > _MIN_CLIP_FRAMES / 24]
            seconds = np.array([len(motion.poses) * motion.frame_time_s for motion in usable])
            self._motions += usable
            weights = seconds.clip(max=60) * [self._weight(motion) for motion in usable]
            probabilities.append(weights / weights.sum() * seconds.sum() ** 0.7)
        self._probabilities = np.cumsum(np.concatenate(probabilities))
        self._static_poses = _classify_static_poses(self._motions[:: len(self._motions) // 100 + 1], body)

    def sample(self, rng: np.random.Generator, body: Body, step_s: float) -> Sequence:
        first_segment = self._opening if rng.random() < self.OPENING_PROBABILITY else self._segment
        whole = first_segment(rng, body, step_s)
        while len(whole.poses) < FRAMES:
            whole = _joined(rng, whole, self._segment(rng, body, step_s))
        poses, steps, lifts_m, anchored, in_vr = (each[:FRAMES] for each in whole)
        joints = body.joints(poses)
        feet = joints[:, sk.L_FOOT :].mean(axis=1)
        hips = np.cumsum(steps + anchored[:, None] * (-np.diff(feet, axis=0, prepend=feet[:1]) - steps), axis=0)
        hips[:, 1] = lifts_m - _lowest_m(body, poses, joints)
        return Sequence(poses, hips, in_vr)

    def _weight(self, motion: Motion) -> float:
        """Players kick and lunge more often than the clips' performers, who mostly walk."""
        thighs_up = motion.poses[::4, list(rig.LEGS), 1, 1]
        return 1 + min(20 * float(np.mean(abs(thighs_up[:, 0] - thighs_up[:, 1]) > 0.5)), 1.5)

    def _opening(self, rng: np.random.Generator, body: Body, step_s: float) -> _Segment:
        """People stand when they put a headset on. They look round, or hold the T pose that apps calibrate with."""
        pose, count = rng.choice(self._static_poses["balanced"]), int(rng.integers(50, 130))
        if rng.random() < 0.5:
            return _turning_segment(rng, body, np.repeat(pose[None], 3 * count, axis=0), step_s)
        if rng.random() < 0.7:
            lowered_rad = rng.normal((0, 0, 0.15), (0.3, 0.2, 0.25))
            for arm, mirror in zip(rig.ARMS, ((1, -1, -1), (1, 1, 1)), strict=True):
                turn = Rotation.from_rotvec(lowered_rad * mirror + rng.normal(0, 0.05, 3))
                pose[rig.BELOW[arm]] = pose[rig.CHEST] @ turn.as_matrix()
        poses = np.repeat(pose[None], count, axis=0)
        return _Segment(poses, np.zeros((count, 3)), np.zeros(count), np.ones(count), np.zeros(count))

    def _segment(self, rng: np.random.Generator, body: Body, step_s: float) -> _Segment:
        if rng.random() < self.STATIC_PROBABILITY:
            return self._static_segment(rng, body, step_s)
        while True:
            motion = self._sample_motion(rng)
            poses, hips_legs = _excerpt(rng, motion, int(rng.integers(120, 420)), step_s)
            hips = hips_legs * sum(body.limb_lengths(rig.LEGS[0]))
            lowest_m = hips[:, 1] + _lowest_m(body, poses, body.joints(poses))
            low_m, floor_m, high_m = np.quantile(lowest_m, (0.1, 0.3, 0.6))
            steps = np.diff(hips, axis=0, prepend=2 * hips[:1] - hips[1:2]) * (1, 0, 1)
            # The floor must be level, and a room has little space to run.
            if high_m - low_m < 0.07 and lengths(steps).mean() / step_s < rng.uniform(0.7, 2.2):
                break
        if rng.random() < self.SWAP_PROBABILITY:
            self._swap_arms(rng, poses, step_s)
        in_vr = np.full(len(poses), float(motion in self._vr_motions))
        return _Segment(poses, steps, np.maximum(lowest_m - floor_m, -0.03), np.zeros(len(poses)), in_vr)

    def _sample_motion(self, rng: np.random.Generator) -> Motion:
        return self._motions[np.searchsorted(self._probabilities, rng.uniform(0, self._probabilities[-1]))]

    def _swap_arms(self, rng: np.random.Generator, poses: Array, step_s: float) -> None:
        """Gives them another clip's arms, or else gestures that are held for a while, as in a game."""
        count = len(poses)
        if rng.random() < 0.6:
            donor = _excerpt(rng, self._sample_motion(rng), count, step_s)[0]
            arms = _arms(donor)[len(donor) - 1 - abs(np.arange(count) % (2 * len(donor) - 2) - len(donor) + 1)]
        else:
            hold, move = int(rng.integers(25, 120)), int(rng.integers(10, 24))
            keys = _arms(rng.choice(self._static_poses["stand"], count // hold + 2))
            key, since = np.divmod(np.arange(count), hold)
            arms, moving = keys[key + 1], since < move
            arms[moving] = blended(keys[key[moving]], arms[moving], eased(move)[since[moving], None])
        poses[:, _ARM_BONES] = poses[:, rig.CHEST, None] @ arms

    def _static_segment(self, rng: np.random.Generator, body: Body, step_s: float) -> _Segment:
        kind = rng.choice(list(_STATIC_POSES), p=list(_STATIC_POSES.values()))
        count = int(rng.integers(120, 300 if kind == "stand" else FRAMES))
        at_ease = kind == "stand" and rng.random() < 0.6
        poses = np.repeat(rng.choice(self._static_poses["at ease" if at_ease else kind], 1), count, axis=0)
        spread_rad = np.radians((6, 8, 3)) * rng.random() * (0.3 if kind == "lie" else 1)
        sway = Rotation.from_rotvec(smooth_noise(rng, rng.uniform(25, 70), 3)[:count] * spread_rad).as_matrix()
        trunk, hips = rig.BELOW[rig.LOWER_BACK], poses[0, rig.HIPS]
        poses[:, trunk] = (hips @ sway @ hips.T).astype(np.float32)[:, None] @ poses[:, trunk]
        if rng.random() < (0.25 if at_ease else 0.8):
            self._swap_arms(rng, poses, step_s)
        if kind == "stand" and rng.random() < 0.65:
            return _turning_segment(rng, body, poses, step_s)
        on_furniture = rng.random() < {"stand": 0, "sit": 0.2, "low": 0.35, "lie": 0.6}[kind]
        lift_m = on_furniture * (rng.uniform(0, 0.3) if kind == "sit" else rng.uniform(0.25, 0.65))
        return _Segment(poses, np.zeros((count, 3)), np.full(count, lift_m), np.ones(count), np.zeros(count))


class StandingSampler(SequenceSampler):
    """People who stay on the spot and gesture, as in a talk. Their hands soon come back to rest."""

    STATIC_PROBABILITY, OPENING_PROBABILITY, SWAP_PROBABILITY = 0.03, 0.05, 0.0

    def _weight(self, motion: Motion) -> float:
        speeds = lengths(np.diff(motion.hips_legs, axis=0)) / motion.frame_time_s  # in legs a second
        is_upright = motion.poses[1:, [rig.CHEST, *rig.LEGS], 1, 1].min(axis=1) > 0.8
        return float(np.mean(is_upright & (speeds < 0.3))) ** 3 + 1e-4


def _turning_segment(rng: np.random.Generator, body: Body, standing: Array, step_s: float) -> _Segment:
    poses, sway_m = turning(rng, body, standing, step_s)
    return _Segment(poses, np.diff(sway_m, axis=0, prepend=sway_m[:1]), *np.zeros((3, len(poses))))


def _excerpt(rng: np.random.Generator, motion: Motion, most: int, step_s: float) -> tuple[Array, Array]:
    """The poses and the path of the hips, a little faster or slower."""
    stride = step_s / motion.frame_time_s * rng.uniform(0.8, 1.2)
    frames = np.arange(1, len(motion.poses) - 1.001, stride)
    first = np.clip(rng.integers(-most // 2, len(frames) - most // 2 + 1), 0, max(len(frames) - most, 0))
    frames = frames[first : first + most]
    before, fraction = frames.astype(int), (frames % 1).astype(np.float32)
    poses, hips_legs = motion.poses, motion.hips_legs
    return (
        poses[before] + fraction[:, None, None, None] * (poses[before + 1] - poses[before]),
        hips_legs[before] + fraction[:, None] * (hips_legs[before + 1] - hips_legs[before]),
    )


def _arms(poses: Array) -> Array:
    return poses[:, rig.CHEST, None].swapaxes(2, 3) @ poses[:, _ARM_BONES]


def _lowest_m(body: Body, poses: Array, joints: Array) -> Array:
    balls_m = joints[:, sk.L_FOOT :, 1] + body.toes(poses)[..., 1] - _BALL_CLEARANCE * body.height_m
    return np.minimum((joints[..., 1] - _CLEARANCES * body.height_m).min(axis=1), balls_m.min(axis=1))


def _classify_static_poses(motions: list[Motion], body: Body) -> dict[str, Array]:
    """Single poses that a person could hold, by their kind."""
    rng, samplers = np.random.default_rng(0), (PoseSampler(motions), PoseSampler(motions, rare=True))
    drawn, seated = map(np.array, zip(*(samplers[k % 2].sample(rng, body) for k in range(_POOL)), strict=True))
    joints = body.joints(drawn)
    heights_m = joints[..., 1] - _lowest_m(body, drawn, joints)[:, None]
    hips_m, feet_m = heights_m[:, sk.L_HIP] / body.height_m, heights_m[:, sk.L_FOOT :].max(axis=1) / body.height_m
    upright = drawn[:, rig.CHEST, 1, 1] > 0.4
    standing = upright & (hips_m > 0.47) & (feet_m < 0.06)
    hanging = heights_m[:, sk.L_HAND : sk.TORSO].max(axis=1) < heights_m[:, sk.L_HIP] + 0.03
    at_ease = standing & hanging & (drawn[:, rig.CHEST, 1, 1] > 0.93)
    ahead = units(np.cross(drawn[:, rig.HIPS, :, 0], Y))
    feet_ahead_m = np.einsum("pfi,pi->pf", joints[:, sk.L_FOOT :] - joints[:, sk.HEAD, None], ahead)
    balanced = abs(feet_ahead_m - np.median(feet_ahead_m[at_ease])).max(axis=1) < 0.05 * body.height_m
    kinds = {
        "stand": standing,
        "at ease": at_ease,
        "balanced": at_ease & balanced,
        "sit": seated,
        "low": ~seated & upright & (hips_m < 0.35) & (feet_m < 0.12),
        "lie": ~upright & (hips_m < 0.14) & (heights_m[:, sk.HEAD] < 0.25 * body.height_m),
    }
    return {kind: drawn[chosen].astype(np.float32) for kind, chosen in kinds.items()}


def _joined(rng: np.random.Generator, first: _Segment, second: _Segment) -> _Segment:
    resting = first.anchored[-1] or second.anchored[0]
    count = min(int(rng.integers(*((30, 50) if resting else (12, 26)))), len(first.poses), len(second.poses) // 2)
    turn_rad = heading_rad(first.poses[-count // 2]) - heading_rad(second.poses[count // 2]) + rng.normal(0, 0.45)
    turn = rotation_about(Y, turn_rad).astype(np.float32)
    second = second._replace(poses=turn @ second.poses, steps=second.steps @ turn.T)
    fraction = eased(count)
    between = (
        blended(first.poses[-count:], second.poses[:count], fraction[:, None].astype(np.float32)),
        first.steps[-count:] + fraction[:, None] * (second.steps[:count] - first.steps[-count:]),
        first.lifts_m[-count:] + fraction * (second.lifts_m[:count] - first.lifts_m[-count:]),
        np.minimum(3 * (first.anchored[-count:] * (1 - fraction) + second.anchored[:count] * fraction), 1),
        first.in_vr[-count:] + fraction * (second.in_vr[:count] - first.in_vr[-count:]),
    )
    return _Segment(
        *(np.concatenate([a[:-count], b, c[count:]]) for a, b, c in zip(first, between, second, strict=True))
    )
