"""Puts steps under a sequence that was performed on a level floor."""

import numpy as np

from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import Array, Y
from tools.simulator import rig
from tools.simulator.body import Body
from tools.training.body.legs import move_ankle
from tools.training.body.sequences import Sequence
from tools.training.body.signals import FRAMES, lengths, level, smoothed

_SWINGING_M_S = 0.45


def add_stairs(rng: np.random.Generator, body: Body, sequence: Sequence, step_s: float) -> Array:
    """Changes the sequence, and gives the height of the ground under each foot."""
    feet = body.joints(sequence.poses)[:, sk.L_FOOT :] + sequence.hips[:, None]
    along_m = feet @ level(np.array(rng.uniform(0, 2 * np.pi)))
    steps = np.floor((along_m - np.quantile(along_m, rng.uniform(0.05, 0.6))) / rng.uniform(0.35, 0.7))
    heights_m = rng.uniform(0.1, 0.2) * steps.clip(0, rng.integers(1, 7))
    # A foot changes steps only while it swings.
    is_swinging = lengths(np.diff(feet, axis=0, prepend=feet[:1])) > _SWINGING_M_S * step_s
    last_swing = np.maximum.accumulate(is_swinging * np.arange(FRAMES)[:, None])
    grounds_m = np.take_along_axis(heights_m, last_swing, 0)
    grounds_m = smoothed(np.minimum(grounds_m, grounds_m.min(axis=1, keepdims=True) + 0.3), 1.3)

    lift_m = smoothed(grounds_m.min(axis=1), 2.5)
    sequence.hips[:, 1] += lift_m
    for side, leg in enumerate(rig.LEGS):
        move_ankle(sequence.poses, leg, body.limb_lengths(leg), (grounds_m[:, side] - lift_m)[:, None] * Y)
    return grounds_m
