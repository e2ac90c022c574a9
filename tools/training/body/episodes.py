"""Whole episodes: what the model is given in each frame, and the truth."""

import numpy as np

from hmdmocap._native import STEP_RANGE_S
from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import Array
from tools.simulator.body import Body
from tools.training.body.bones import measure_lengths_m
from tools.training.body.inputs import Inputs
from tools.training.body.observers import fuse, fused_feet, observe
from tools.training.body.sequences import SequenceSampler
from tools.training.body.signals import FRAMES, smooth_noise, units
from tools.training.body.wearers import controllers, wear


def make_episode(rng: np.random.Generator, sampler: SequenceSampler, body: Body) -> dict[str, Array]:
    """The fields of `Inputs`, and the truth. Positions are from the head."""
    step_s = 1 / 30 if rng.random() < 0.75 else rng.uniform(*STEP_RANGE_S)
    wearer = wear(rng, body, *sampler.sample(rng, body, step_s))
    head = wearer.joints[:, sk.HEAD] + rng.normal(0, rng.uniform(0, 0.0006), (FRAMES, 3))
    hands, R_world_hands, held = controllers(rng, wearer)
    views = observe(rng, wearer, step_s)
    joints, error_m, seen = fuse(rng, views, wearer)

    feet, toward_cameras, age_s = np.zeros((FRAMES, 2, 3)), np.zeros((FRAMES, 3)), np.zeros(FRAMES)
    if views:
        present = np.array([view.present for view in views])
        feet = fused_feet(np.array([view.feet_forward for view in views]) * present[..., None, None])
        weights = present / np.maximum(present.sum(axis=0), 1)
        toward_cameras = np.einsum("vt,vti->ti", weights, [units(view.camera - head) for view in views])
        age_s = (weights * [view.age_s for view in views]).sum(axis=0)

    # Someone whom nobody has seen has typical proportions, and a height that is guessed from their head's.
    lengths_m = np.median(measure_lengths_m(wearer.joints[::8]), axis=0)
    if not views or rng.random() < 0.1:
        typical_m = sk.TYPICAL_LENGTHS * lengths_m[[0, 1, 6, 7]].sum() / sk.TYPICAL_LENGTHS[[0, 1, 6, 7]].sum()
        lengths_m = typical_m * rng.normal(1, rng.choice([0.015, 0.015, 0.05]))
    else:
        lengths_m = lengths_m * rng.normal(1, 0.008) * rng.normal(1, 0.02, len(lengths_m))
    floor_m = rng.normal(0, 0.04 if rng.random() < 0.08 else 0.012) + 0.002 * smooth_noise(rng, 200)
    inputs = Inputs(
        elapsed_s=np.full(FRAMES, step_s),
        lengths_m=np.tile(lengths_m, (FRAMES, 1)),
        head_height_m=head[:, 1] - floor_m,
        head_step=np.diff(head, axis=0, prepend=head[:1]),
        R_world_head=wearer.R_world_head,
        held=held,
        hands=hands - head[:, None],
        R_world_hands=R_world_hands,
        joints=joints - head[:, None],
        error_m=error_m,
        seen=seen,
        feet_forward=feet,
        toward_cameras=toward_cameras,
        age_s=age_s,
    )
    truth = {
        "true_joints": wearer.joints - head[:, None],
        "true_steps": np.diff(wearer.joints, axis=0, prepend=wearer.joints[:1]),
        "true_feet_forward": wearer.feet_forward,
        "true_feet_m": wearer.joints[:, sk.L_FOOT :, 1],
    }
    return {name: np.asarray(value, np.float32) for name, value in (inputs._asdict() | truth).items()}
