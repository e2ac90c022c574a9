"""How a solved body moves."""

import math

import numpy as np
import pytest

from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import X, Y, Z, rotation_about
from tests.body.scripts import ADULT, exercise, held_controllers, solve, speeds_m_s
from tools.simulator import rig
from tools.simulator.acting import Key, scripted
from tools.simulator.mannequin import mannequin

FEET = slice(sk.L_FOOT, None)
FOOT_BONES = [sk.BONES.index(f"{side}_foot") for side in ("left", "right")]
SEATED = {"hips": (0, 0.55, -0.45), "left_hand": (0.1, -0.65, 0.55), "right_hand": (-0.1, -0.65, 0.55)}


@pytest.mark.parametrize("rate_hz", [15, 30, 60, 72, 90, 120])
def test_at_any_rate_devices_are_followed_at_once_and_planted_feet_stay(rate_hz):
    solved = solve(exercise(), 5.5, rate_hz=rate_hz, measure=held_controllers).during(0.8)
    assert solved.error_m[:, [sk.HEAD, sk.L_HAND, sk.R_HAND]].max() < 0.005
    assert solved.error_m.mean() < 0.02 and solved.during(5).error_m[:, FEET].max() < 0.05
    assert speeds_m_s(solved.during(0, 3.5), FEET).mean() < 0.02
    assert solved.joints[:, FEET, 1].min() > 0.05


@pytest.mark.parametrize("height_m", [1.15, 2.0])
def test_any_height(height_m):
    body = mannequin(height_m)
    assert solve(exercise(body), 5.5, body=body).during(1.2).error_m.mean() < 0.025


@pytest.mark.parametrize("measure", [None, held_controllers])
def test_an_unseen_body_that_turns_takes_steps(measure):
    turning = scripted(ADULT, Key(), {1.5: {}, 4.5: {"heading_deg": 180}})
    solved = solve(turning, 7, seen=lambda time_s: time_s < 1, measure=measure)
    moving = speeds_m_s(solved.during(1.5, 5), FEET) > 0.03
    assert moving.all(axis=1).mean() < 0.3 and moving.any(axis=0).all()
    before, after = (solved.during(*span_s).rotations[..., 2] for span_s in ((1, 1.5), (6.5,)))  # toes point outward
    assert ((before[-1] * after).sum(axis=2)[:, [sk.BONES.index("hips"), *FOOT_BONES]] < -0.8).all()


def test_a_foot_that_is_seen_to_slide_is_not_left_behind():
    sliding = scripted(ADULT, Key(), {1.5: {}, 4: {"left_foot": (0.6, 0, 0), "hips": (0.1, 0.88, 0)}})
    assert solve(sliding, 5).during(1.5).error_m[:, FEET].max() < 0.15


def test_a_planted_foot_that_is_seen_a_little_elsewhere_creeps_there():
    nudged = scripted(ADULT, Key(), {1.5: {}, 1.8: {"left_foot": np.add(Key.left_foot, (0.04, 0, 0))}})
    solved = solve(nudged, 6).during(4.5)
    assert abs(solved.joints - solved.true)[:, sk.L_FOOT, 0].max() < 0.018 and speeds_m_s(solved, FEET).max() < 0.03


def test_someone_seen_sitting_stays_seated_until_their_head_rises():
    changes = {1: {}, 2.5: SEATED, 25: {"lean_deg": 10}, 26: {"lean_deg": 30}, 27: {"hips": Key.hips, "lean_deg": 0}}
    solved = solve(scripted(ADULT, Key(), changes), 29, seen=lambda time_s: time_s < 4)
    assert solved.during(4, 25).error_m[:, sk.L_HIP :].max() < 0.12
    assert solved.during(28).error_m[:, sk.L_HIP :].mean() < 0.08


def on_furniture(height_m, lean_deg):
    """With their legs stretched out on it."""

    def animation(time_s):
        pose, _ = scripted(ADULT, Key(), {1: {}})(time_s)
        pose = rotation_about(X, -math.pi / 2) @ pose
        rig.turn(pose, rig.LOWER_BACK, rotation_about(X, math.radians(90 + lean_deg) + 0.01 * math.sin(time_s)))
        return pose, Y * (height_m + 0.1)

    return animation


@pytest.mark.parametrize("lean_deg", [-90, -20], ids=["lying", "sitting up"])
def test_someone_seen_on_a_bed_stays_on_it(lean_deg):
    solved = solve(on_furniture(0.5, lean_deg), 25, seen=lambda time_s: time_s < 3).during(3)
    assert abs(solved.joints - solved.true)[:, sk.TORSO :, 1].max() < 0.1
    assert solved.error_m[:, sk.TORSO :].max() < 0.15


def test_nothing_jumps_when_a_view_returns():
    changes = {2: {}, 3: {"left_hand": (0.3, 0.9, 0.2), "right_foot": (-0.2, 0.35, 0.7)}}
    solved = solve(scripted(ADULT, Key(), changes), 5.5, seen=lambda time_s: not 1.5 < time_s < 4)
    assert solved.during(3.9, 4).error_m[:, [sk.L_HAND, sk.R_FOOT]].min() > 0.3
    assert speeds_m_s(solved.during(3.9), sk.LEGS).max() < 3
    assert speeds_m_s(solved.during(3.9), slice(None)).max() < 6.5  # an arm swings round, and so has further to go
    assert solved.during(4.8).error_m.max() < 0.06


def test_reported_errors_match_the_true_ones():
    solved = solve(exercise(), 5.5, seen=lambda time_s: time_s < 1.2)
    in_view, unseen = solved.during(0.5, 1.2), solved.during(2)
    assert in_view.reported_m[:, sk.L_HAND].mean() < 0.04 < 0.1 < unseen.reported_m[:, sk.L_HAND].mean()
    assert 0.4 < unseen.error_m.mean() / unseen.reported_m.mean() < 2.5


@pytest.mark.parametrize("turn_deg", [-25, 25])
def test_a_foot_points_where_it_is_seen_to_the_more_the_surer_the_view(turn_deg):
    def off_deg(confidence):
        feet = [confidence * rotation_about(Y, math.radians(turn_deg)) @ Z] * 2
        forward = solve(exercise(), 1, feet_forward=feet).rotations[-1, FOOT_BONES, :, 2]
        return abs(np.degrees(np.arctan2(forward[:, 0], forward[:, 2])) - turn_deg)

    assert off_deg(1).max() < 10 and off_deg(1).mean() < off_deg(0.97).mean() < off_deg(0).mean() - 8


def test_someone_who_was_never_seen_stands_over_their_feet_and_stays_there():
    solved = solve(scripted(ADULT, Key(), {1: {}}), 30, seen=lambda _: False, measure=held_controllers).during(1)
    assert abs((solved.joints - solved.true)[:, FEET, 2].mean()) < 0.07
    assert np.ptp(solved.joints[:, FEET], axis=0).max() < 0.04


def test_seen_feet_stay_on_steps_going_up_and_down():
    changes, (leg_m, step) = {1: {}}, (sum(ADULT.limb_lengths(rig.LEGS[0])), np.array([0, 0.17, 0.28]))
    for index, (before, after) in enumerate(zip((0, 1, 2, 3, 3, 2, 1), (1, 2, 3, 3, 2, 1, 0), strict=True)):
        at, lower = after * step / leg_m, min(before, after) * step[1] / leg_m
        between = (0, Key.hips[1] + lower - 0.03, (before + after) / 2 * step[2] / leg_m)
        changes[1.6 + 1.2 * index] = {"left_foot": tuple(Key.left_foot + at), "hips": between}
        changes[2.2 + 1.2 * index] = {"right_foot": tuple(Key.right_foot + at), "hips": tuple(Key.hips + at)}
    solved = solve(scripted(ADULT, Key(), changes), 11).during(1)
    off_m = abs(solved.joints - solved.true)[:, FEET, 1]
    assert solved.true[:, FEET, 1].max() > 0.55 and off_m.mean() < 0.03 and off_m.max() < 0.15
