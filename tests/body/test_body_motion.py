"""How a solved body moves. The people follow scripts, which training never saw."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from hmdmocap._native import SkeletonMeasurement
from hmdmocap.body.solver import BodySolver
from hmdmocap.core import skeleton as sk
from hmdmocap.core.records import Person, WearerPose
from hmdmocap.core.transforms import X, Y, Z, rigid, rotation_about
from tools.simulator import rig
from tools.simulator.acting import Key, scripted
from tools.simulator.mannequin import mannequin

ADULT = mannequin()
HIPS, FEET = slice(sk.L_HIP, sk.L_KNEE), slice(sk.L_FOOT, None)
FOOT_BONES = [sk.BONES.index(f"{side}_foot") for side in ("left", "right")]
CAMERA = np.array([0.5, 1.6, 2.5])
SEATED = {"hips": (0, 0.55, -0.45), "left_hand": (0.1, -0.65, 0.55), "right_hand": (-0.1, -0.65, 0.55)}


@dataclass
class Solved:
    times_s: np.ndarray
    true: np.ndarray
    joints: np.ndarray
    rotations: np.ndarray
    reported_m: np.ndarray

    def during(self, from_s, to_s=math.inf):
        chosen = (self.times_s >= from_s) & (self.times_s < to_s)
        return Solved(*(each[chosen] for each in vars(self).values()))

    @property
    def error_m(self):
        return np.linalg.norm(self.joints - self.true, axis=2)


def solve(animation, seconds, seen=lambda time_s: True, rate_hz=30, controllers=False, body=ADULT, feet_forward=0):
    """A camera sees them 30 times a second, with 1 cm of noise, while they look about."""
    rng, solver, frames, measured = np.random.default_rng(0), BodySolver("a", "agreement"), [], (-1, None)
    for frame in range(round(seconds * rate_hz)):
        time_s = frame / rate_hz
        pose, hips = animation(time_s)
        pose[rig.HEAD] = pose[rig.HEAD] @ rotation_about(Y, 0.3 * math.sin(1.3 * time_s))
        true = body.joints(pose) + hips
        if frame * 30 // rate_hz != measured[0]:
            measured = frame * 30 // rate_hz, true + rng.normal(0, 0.01, (15, 3))
        feet = np.zeros((2, 3)) + feet_forward
        person = Person(1, measured[1], np.full(15, 0.025), np.full(15, sk.JointState.SEEN), None, feet)
        views = [SkeletonMeasurement("b", person, CAMERA, time_s - measured[0] / 30, np.eye(4))]
        hands = [
            rigid(pose[arm + 2] @ rotation_about(Y, turn_rad), true[sk.L_HAND + side]) if controllers else None
            for side, (arm, turn_rad) in enumerate(zip(rig.ARMS, (-math.pi / 2, math.pi / 2), strict=True))
        ]
        wearer = WearerPose(time_s, rigid(translation=hips) @ body.headset(pose), tuple(hands))
        solved = solver.solve(wearer, views if seen(time_s) else [], 0.0)
        frames.append((time_s, true, solved.joints_world, solved.rotations_world, solved.error_m))
    return Solved(*map(np.array, zip(*frames, strict=True)))


def exercise(body=ADULT):
    """Reaches, squats and steps aside."""
    changes = {
        1: {},
        1.6: {"left_hand": (0.2, 0.3, 0.8), "right_hand": (-0.7, 0.2, 0.4), "twist_deg": 20},
        2.6: {"hips": (0, 0.65, -0.15), "lean_deg": 30, "twist_deg": 0, "right_hand": (-0.1, -0.2, 0.8)},
        3.6: {"hips": Key.hips, "lean_deg": 0, "left_hand": Key.left_hand},
        3.9: {"hips": (0.03, 0.97, 0), "left_foot": (0.33, 0.08, 0)},
        4.2: {"hips": (0.18, 0.93, 0), "left_foot": (0.5, 0, 0)},
    }
    return scripted(body, Key(), changes)


def speeds_m_s(solved, joints):
    return np.linalg.norm(np.diff(solved.joints[:, joints], axis=0), axis=-1) / np.diff(solved.times_s)[:, None]


@pytest.mark.parametrize("rate_hz", [15, 30, 60, 72, 90, 120])
def test_at_any_rate_devices_are_followed_at_once_and_planted_feet_stay(rate_hz):
    solved = solve(exercise(), 5.5, rate_hz=rate_hz, controllers=True).during(0.8)
    assert solved.error_m[:, [sk.HEAD, sk.L_HAND, sk.R_HAND]].max() < 0.005
    assert solved.error_m.mean() < 0.02 and solved.during(5).error_m[:, FEET].max() < 0.05
    assert speeds_m_s(solved.during(0, 3.5), FEET).mean() < 0.02
    assert solved.joints[:, FEET, 1].min() > 0.05


@pytest.mark.parametrize("height_m", [1.15, 2.0])
def test_any_height(height_m):
    body = mannequin(height_m)
    assert solve(exercise(body), 5.5, body=body).during(1.2).error_m.mean() < 0.025


@pytest.mark.parametrize("controllers", [False, True])
def test_an_unseen_body_that_turns_takes_steps(controllers):
    turning = scripted(ADULT, Key(), {1.5: {}, 4.5: {"heading_deg": 180}})
    solved = solve(turning, 7, seen=lambda time_s: time_s < 1, controllers=controllers)
    moving = speeds_m_s(solved.during(1.5, 5), FEET) > 0.03
    assert moving.all(axis=1).mean() < 0.25 and moving.any(axis=0).all()
    before, after = (solved.during(*span_s).rotations[..., 2] for span_s in ((1, 1.5), (6.5,)))  # toes point outward
    assert ((before[-1] * after).sum(axis=2)[:, [sk.BONES.index("hips"), *FOOT_BONES]] < -0.8).all()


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
