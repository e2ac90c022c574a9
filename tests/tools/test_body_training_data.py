"""What the body model learns from. Training itself needs torch, which the tests do without."""

from types import SimpleNamespace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import Y, rotation_about
from tools.simulator import rig
from tools.simulator.acting import Key, scripted
from tools.simulator.mannequin import mannequin
from tools.training.body.episodes import make_episode
from tools.training.body.sequences import Sequence
from tools.training.body.signals import FRAMES
from tools.training.body.stance import straighten
from tools.training.body.turns import turning
from tools.training.body.wearers import wear

ADULT = mannequin()
POSE, HIPS = scripted(ADULT, Key(), {1: {}})(0)


def turn_about(rng, body, step_s):
    poses, hips = turning(rng, body, np.repeat(POSE[None], FRAMES, axis=0), step_s)
    return Sequence(poses, hips + HIPS, np.zeros(FRAMES))


@settings(max_examples=10)
@given(st.integers(0, 999))
def test_someone_who_turns_always_has_a_foot_planted(seed):
    poses, hips, _ = turn_about(np.random.default_rng(seed), ADULT, 1 / 30)
    feet = (ADULT.joints(poses) + hips[:, None])[:, sk.L_FOOT :]
    steps_m = np.linalg.norm(np.diff(feet[..., ::2], axis=0), axis=2)
    slips_m = steps_m.min(axis=1)  # a leg is turned and not stretched, so in the widest turns its foot slips a little
    assert slips_m.max() < 0.01 and slips_m.mean() < 0.001 and steps_m.sum(axis=0).min() > 5 * slips_m.sum()


def test_views_are_intermittent_and_report_about_their_true_error():
    rng, sampler = np.random.default_rng(0), SimpleNamespace(sample=turn_about)
    episodes = [make_episode(rng, sampler, ADULT) for _ in range(20)]
    assert all(np.isfinite(values).all() for each in episodes for values in each.truth)
    parts = [(each.fused.error_m(), each.fused.joints() - each.fused.origins()[:, None]) for each in episodes]
    error_m, seen = (np.concatenate(values)[:, sk.L_KNEE :] for values in zip(*parts, strict=True))
    in_view = error_m < 0.1
    off_m = np.linalg.norm(seen - np.concatenate([each.truth.pose[:, 7:11] for each in episodes]), axis=2)
    assert 0.2 < in_view.mean() < 0.7 and 0.2 < np.mean([each.truth.is_free[:, 5:7] for each in episodes]) < 0.8
    assert 0.6 < off_m[in_view].mean() / error_m[in_view].mean() < 1.6


def test_straightening_moves_the_head_back_and_leaves_the_feet():
    sequence = Sequence(np.repeat(POSE[None], FRAMES, axis=0), np.tile(HIPS, (FRAMES, 1)), np.zeros(FRAMES))
    straighten(np.random.default_rng(0), ADULT, sequence, FRAMES)
    moved = (ADULT.joints(sequence.poses) + sequence.hips[:, None] - ADULT.joints(POSE) - HIPS)[50:-50]
    assert abs(moved[:, sk.L_FOOT :]).max() < 0.002 and -0.2 < moved[:, sk.HEAD, 2].mean() < -0.06


def test_straightening_the_start_leaves_the_rest():
    sequence = Sequence(np.repeat(POSE[None], FRAMES, axis=0), np.tile(HIPS, (FRAMES, 1)), np.zeros(FRAMES))
    straighten(np.random.default_rng(0), ADULT, sequence, 60)
    moved = (ADULT.joints(sequence.poses) + sequence.hips[:, None] - ADULT.joints(POSE) - HIPS)[:, sk.HEAD, 2]
    assert moved[20] < -0.06 and abs(moved[120:]).max() < 0.002


def test_no_wearer_keeps_their_head_far_round():
    poses = np.repeat(POSE[None], FRAMES, axis=0)
    poses[:, rig.HEAD] = rotation_about(Y, 1.5)
    sequences = [Sequence(poses.copy(), np.tile(HIPS, (FRAMES, 1)), np.ones(FRAMES)) for _ in range(8)]
    wearers = [wear(np.random.default_rng(k), ADULT, each, np.zeros((FRAMES, 2))) for k, each in enumerate(sequences)]
    turned_rad = np.arccos([each.R_world_head[:, 2, 2].mean() for each in wearers])
    assert turned_rad.min() > 0.1 and turned_rad.max() < 0.7
