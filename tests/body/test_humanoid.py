"""The humanoid, its view as 15 joints, and the IK that fits it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hmdmocap import HUMANOID_BONES, Body
from hmdmocap._native import fit_joints
from hmdmocap.body.prediction import body_at, with_motion
from hmdmocap.core import skeleton as sk
from hmdmocap.core.fingers import GRIPPING
from hmdmocap.core.humanoid import PARENTS, Skeleton
from hmdmocap.core.transforms import X, Y, to_rotation_vectors
from tests.body.scripts import ADULT, exercise, held_controllers, solve
from tests.rooms import fitted_body, sample_body, sample_motion, world
from tools.simulator.acting import Key, scripted
from tools.training.body.bones import measure_lengths_m

STANDING = sample_motion("a")[0][0]
LENGTHS_M = measure_lengths_m(STANDING)
BONE = {name: index for index, name in enumerate(HUMANOID_BONES)}
KNEES, TOES = ([BONE[side + name] for side in ("left", "right")] for name in ("LowerLeg", "Toes"))


@given(st.integers(0, 10_000), st.sampled_from([0, 0.05, 0.5]), st.sampled_from([0, 1]))
def test_any_joints_become_a_humanoid_of_fixed_lengths_within_its_limits(seed, noise_m, scale):
    rng = np.random.default_rng(seed)
    targets = scale * STANDING + rng.normal(0, noise_m, (15, 3))
    skeleton = Skeleton(*fit_joints(targets, rng.uniform(0.001, 0.2, 15), LENGTHS_M))
    joints, bones, humanoid = skeleton.joints_world, skeleton.rotations_world, skeleton.humanoid()
    assert np.allclose(measure_lengths_m(joints)[[3, 4, 6, 7]], LENGTHS_M[[3, 4, 6, 7]])
    for rotations in (bones, humanoid.local_rotations):
        assert np.allclose(rotations @ rotations.mT, np.eye(3), atol=1e-6) and np.allclose(np.linalg.det(rotations), 1)
    for first_bone, limb, rest in zip((4, 7, 10, 13), sk.LIMBS, (X, -X, -Y, -Y), strict=True):
        spans = np.diff(joints[list(limb)], axis=0)
        assert np.allclose(spans / np.linalg.norm(spans, axis=1)[:, None], bones[first_bone : first_bone + 2] @ rest)
    knees_rad = to_rotation_vectors(humanoid.local_rotations[KNEES])
    assert np.allclose(knees_rad[:, 1:], 0) and 0 <= knees_rad[:, 0].min() <= knees_rad[:, 0].max() < 2.7


def test_a_knee_does_not_bend_backward():
    targets = STANDING.copy()
    targets[[sk.L_KNEE, sk.L_FOOT]] += [(0, 0.05, -0.2), (0, 0.1, 0)]
    joints = Skeleton(*fit_joints(targets, np.full(15, 0.03), LENGTHS_M)).joints_world
    assert joints[sk.L_KNEE, 2] > joints[[sk.L_HIP, sk.L_FOOT], 2].mean() - 0.001


def test_offsets_and_local_rotations_give_the_poses_and_the_joints():
    body = sample_body("a", 72).moved(world(70, 1, 2))
    humanoid = replace(body.humanoid, fingers=GRIPPING)
    poses, local = humanoid.poses(), Rotation.from_matrix(humanoid.local_rotations)
    turns = Rotation.from_quat(poses[:, 3:])
    assert len(poses) == 52 and np.allclose(poses[0, :3], humanoid.hips_world)
    assert np.allclose(poses[1:, :3], poses[PARENTS[1:], :3] + turns[PARENTS[1:]].apply(humanoid.offsets_m[1:]))
    assert (turns[1:].inv() * turns[PARENTS[1:]] * local[1:]).magnitude().max() < 1e-6
    for bone, joint in (("leftUpperArm", sk.L_SHOULDER), ("rightLowerArm", sk.R_ELBOW), ("leftFoot", sk.L_FOOT)):
        assert np.allclose(poses[BONE[bone], :3], body.joints_world[joint])


def test_a_body_that_a_program_made_or_changed_gets_a_humanoid_that_fits_it():
    solved = sample_body("a", 72)
    made = Body("a", 0, solved.joints_world, solved.error_m, solved.states, solved.rotations_world)
    changed = replace(solved, joints_world=solved.joints_world + 2 * X)
    expected = solved.humanoid.poses()[:22, :3]
    assert np.allclose(made.humanoid.poses()[:22, :3], expected, atol=0.02)
    assert np.allclose(changed.humanoid.poses()[:22, :3], expected + 2 * X, atol=0.02)
    assert replace(solved, id="b").humanoid is solved.humanoid


def test_prediction_keeps_the_lengths_and_stops_at_a_straight_knee():
    bent = STANDING.copy()
    bent[[sk.L_KNEE, sk.L_FOOT]] += [(0, 0.02, 0.12), (0, 0.04, 0)]
    earlier, latest = fitted_body("a", bent), replace(fitted_body("a", STANDING), time_s=0.02)
    ahead = body_at(earlier, latest, 0.1, np.eye(4))
    assert np.array_equal(ahead.humanoid.offsets_m, latest.humanoid.offsets_m)
    assert to_rotation_vectors(ahead.humanoid.local_rotations[KNEES])[0, 0] == pytest.approx(0, abs=1e-6)


def test_a_released_peers_body_gains_velocities_and_contacts():
    earlier = replace(sample_body("a", 69), velocities_world=None, contacts=None)
    body = with_motion(replace(earlier, time_s=0.1, joints_world=sample_body("a", 72).joints_world), earlier)
    assert np.allclose(body.velocities_world, (body.joints_world - earlier.joints_world) / 0.1)
    assert body.contacts == (False, True)


@pytest.mark.parametrize("is_seen", [True, False])
def test_no_toe_sinks_into_the_floor_or_floats_through_a_squat(is_seen):
    solved = solve(exercise(), 5.5, seen=lambda _: is_seen).during(0.5)
    toes_m = np.array([body.humanoid.poses()[TOES, 1] for body in solved.bodies])
    assert toes_m.min() > 0.005 and np.median(toes_m.min(axis=1)) < 0.05


def test_velocities_and_contacts_are_the_true_ones():
    solved = solve(exercise(), 5.5, rate_hz=60, measure=held_controllers).during(0.5)
    true_m_s = np.gradient(solved.true, solved.times_s, axis=0)
    off_m_s = np.linalg.norm([body.velocities_world for body in solved.bodies] - true_m_s, axis=2)
    is_fast = np.linalg.norm(true_m_s, axis=2) > 0.5
    assert np.median(off_m_s[is_fast] / np.linalg.norm(true_m_s[is_fast], axis=1)) < 0.35 and np.median(off_m_s) < 0.08
    assert np.mean([body.contacts for body in solved.during(0, 3.5).bodies]) > 0.95
    assert np.mean([body.contacts == (False, True) for body in solved.during(3.85, 4.1).bodies]) > 0.7


@pytest.mark.parametrize("hips_legs", [0.985, 0.94])
def test_a_slightly_bent_knee_is_neither_straightened_nor_folded(hips_legs):
    standing = scripted(ADULT, Key(hips=(0, hips_legs, 0)), {1: {}})
    solved = solve(standing, 4).during(2)

    def knees_deg(joints):
        thigh, shin = np.diff(joints[:, sk.LIMBS[2], :], axis=1).swapaxes(0, 1)
        return np.degrees(np.arctan2(np.linalg.norm(np.cross(thigh, shin), axis=1), (thigh * shin).sum(axis=1)))

    assert abs(knees_deg(solved.joints) - knees_deg(solved.true)).mean() < 8


def test_the_spine_curves_in_a_crouch():
    humanoid = solve(exercise(), 2.7).bodies[-1].humanoid
    assert np.degrees(abs(to_rotation_vectors(humanoid.local_rotations[1:4])[:, 0])).sum() > 5
