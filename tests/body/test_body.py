from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmdmocap._native import SkeletonMeasurement, best_view, plausibility, solve_ik
from hmdmocap.body.solver import BodySolver
from hmdmocap.core import skeleton as sk
from hmdmocap.core.records import Person, WearerPose
from hmdmocap.core.skeleton import JointState
from hmdmocap.core.transforms import X, Y, Z, rigid
from hmdmocap.network.simulated import SimulatedNetwork
from tests.rooms import Actor, Peer, play, sample_motion, world
from tests.support import rotations
from tools.training.body.bones import bone_lengths_m, measure_lengths_m

STANDING = sample_motion("a")[0][0]
LENGTHS_M = measure_lengths_m(STANDING)


def watched(seconds, *observers, actor=None, **options):
    peers = {"a": Peer([]), **{f"camera {k}": observer for k, observer in enumerate(observers)}}
    return play({"a": actor or Actor("a")}, peers, seconds, shared_origin=True, **options)


def joints_of(outcome):
    return np.array([bodies["a"].joints_world for bodies in outcome.bodies["a"]])


@given(st.integers(0, 10_000), st.sampled_from([0, 0.05, 0.5]), st.sampled_from([0, 1]), rotations)
def test_any_joints_become_a_body_whose_rotations_give_its_joints(seed, noise_m, scale, R_world_head):
    rng = np.random.default_rng(seed)
    targets = scale * STANDING + rng.normal(0, noise_m, (15, 3))
    joints, bones = solve_ik(targets, rng.uniform(0.001, 0.2, 15), LENGTHS_M, R_world_head)
    assert np.allclose(joints[sk.HEAD], targets[sk.HEAD])
    assert np.allclose(measure_lengths_m(joints), LENGTHS_M)
    assert np.allclose(bones @ bones.transpose(0, 2, 1), np.eye(3), atol=1e-6) and np.allclose(np.linalg.det(bones), 1)
    for first_bone, limb, rest, lengths_m in zip(
        (4, 7, 10, 13), sk.LIMBS, (X, -X, -Y, -Y), LENGTHS_M[[[4, 5]] * 2 + [[6, 7]] * 2], strict=True
    ):
        upper, lower = bones[first_bone : first_bone + 2] @ rest
        assert np.allclose(np.diff(joints[list(limb)], axis=0), lengths_m[:, None] * [upper, lower], atol=1e-6)
        assert upper @ lower > -0.901


def test_a_knee_does_not_bend_backward():
    targets = STANDING.copy()
    targets[[sk.L_KNEE, sk.L_FOOT]] += [(0, 0.05, -0.2), (0, 0.1, 0)]
    joints, _ = solve_ik(targets, np.full(15, 0.03), LENGTHS_M, np.eye(3))
    assert joints[sk.L_KNEE, 2] > joints[[sk.L_HIP, sk.L_FOOT], 2].mean()
    (plausible,) = plausibility(targets[None], bone_lengths_m(targets), X[None])
    assert plausible[sk.L_FOOT] < 0.2 < plausible[sk.R_FOOT]


def test_a_wrong_bone_is_implausible_outward_only():
    joints = STANDING.copy()
    joints[[sk.L_ELBOW, sk.L_HAND], 1] -= 0.2
    (agreement,) = plausibility(joints[None], bone_lengths_m(STANDING), X[None])
    assert np.flatnonzero(agreement < 0.9).tolist() == [sk.L_ELBOW, sk.L_HAND]


def test_the_two_simple_rules():
    def view(shift_m, state=JointState.SEEN, camera=(0, 1, 3)):
        person = Person(1, STANDING + shift_m * X, np.full(15, 0.03), np.full(15, state))
        return SkeletonMeasurement("b", person, np.array(camera), 0, np.eye(4))

    def solved(rule, views):
        headset = rigid(np.diag([-1, 1, -1]), STANDING[sk.HEAD] + 0.08 * Z)
        return BodySolver("a", rule).solve(WearerPose(0, headset), views, 0).joints_world

    views = [view(0, JointState.INFERRED), view(0.03, camera=(4, 1, 0)), view(0.06)]
    assert np.array_equal(best_view(views).joints_world, views[2].joints_world)
    mean = [view((0.7 * 0.03 + 0.7 * 0.06) / 1.7, camera=camera) for camera in ((0, 1, 3), (4, 1, 0), (0, 1, 3))]
    best = [view(0.06, camera=camera) for camera in ((0, 1, 3), (4, 1, 0), (0, 1, 3))]
    assert np.allclose(solved("confidence", views), solved("best-view", mean), atol=1e-5)
    assert np.allclose(solved("best-view", views), solved("confidence", best), atol=1e-5)
    assert not np.allclose(solved("confidence", views), solved("best-view", views), atol=1e-3)


def test_head_and_controllers_are_followed_exactly_and_bones_settle():
    outcome = watched(24, Peer(["a"]))
    error_m = outcome.error_m("a", "a", range(30, 720))
    assert error_m[:, sk.HEAD].max() < 0.002 and np.quantile(error_m[:, [sk.L_HAND, sk.R_HAND]], 0.99) < 0.01
    assert error_m.mean() < 0.02
    lengths_m = measure_lengths_m(joints_of(outcome))
    assert np.ptp(lengths_m[60:], axis=0).max() < 0.01 and np.ptp(lengths_m[:, 2:][-30:], axis=0).max() < 1e-4
    assert abs(lengths_m[-1] - LENGTHS_M).max() < 0.01


def test_planted_feet_neither_slide_nor_sink_through_a_squat():
    feet = joints_of(watched(4, Peer(["a"]), actor=Actor("b")))[15:, sk.L_FOOT :]
    assert np.ptp(feet, axis=0).max() < 0.02 and feet[..., 1].min() > 0.05


def test_an_unseen_leg_is_inferred_and_blends_back():
    """The leg is hidden on the floor, and seen again at the top of its kick."""
    outcome = watched(4, Peer(lambda time_s: [] if 1 < time_s < 2.5 else ["a"]))
    states = [bodies["a"].states[sk.L_FOOT] for bodies in outcome.bodies["a"]]
    assert (states[25], states[60], states[90]) == (JointState.SEEN, JointState.INFERRED, JointState.SEEN)
    assert outcome.error_m("a", "a", range(30, 55))[:, sk.LEGS].mean() < 0.08
    assert np.linalg.norm(np.diff(joints_of(outcome)[10:85, sk.LEGS], axis=0), axis=2).max() < 0.115
    assert outcome.error_m("a", "a", range(90, 120))[:, sk.L_FOOT].mean() < 0.04


def changed(change, error_m=0.012):
    return lambda person, time_s: replace(
        person, joints_world=change(person.joints_world, time_s), error_m=np.full(15, error_m)
    )


NOISE = np.random.default_rng(1).normal(0, 0.1, (150, 15, 3))
BAD_OBSERVERS = {
    "noisy": changed(lambda joints, time_s: joints + NOISE[round(30 * time_s)]),
    "shifted": changed(lambda joints, _: joints + np.array([0.15, 0, 0.1])),
    "mirrored": changed(lambda joints, _: joints[sk.MIRRORED]),
    "stool for a leg": changed(lambda joints, _: joints + np.outer(np.isin(range(15), [11, 13]), (0.3, 0.1, 0.2))),
    "frozen": changed(lambda joints, _: STANDING),
    "noisy and says so": changed(lambda joints, time_s: joints + NOISE[round(30 * time_s)] / 2, 0.08),
}


@pytest.mark.parametrize("spoil", BAD_OBSERVERS.values(), ids=BAD_OBSERVERS)
def test_a_bad_observer_does_not_make_it_worse(spoil):
    alone, both = (
        watched(4, Peer(["a"]), other)
        for other in (
            Peer(["a"], spoil=lambda p, _: replace(p, joints_world=p.joints_world + 50)),
            Peer(["a"], spoil=spoil),
        )
    )
    assert both.error_m("a", "a", range(15, 120)).mean() < alone.error_m("a", "a", range(15, 120)).mean() + 0.002


def test_loss_and_delay_cost_little():
    def error_m(network):
        actors = {"a": Actor("a"), "b": Actor("b")}
        outcome = play(actors, {"a": Peer(["b"]), "b": Peer(["a"])}, 4, shared_origin=True, network=network)
        return np.mean([outcome.error_m(*pair, range(30, 120)).mean() for pair in ("aa", "ab", "ba", "bb")])

    assert error_m(None) < error_m(SimulatedNetwork(0.03, 0.01, 0.1)) < error_m(None) + 0.02


def in_part(seen, shift):
    """Only these joints are seen, and the rest are guessed to be somewhere else."""
    is_seen = np.isin(range(15), seen)
    return lambda person, _: replace(
        person,
        joints_world=person.joints_world + np.outer(~is_seen, shift),
        states=np.where(is_seen, JointState.SEEN, JointState.INFERRED),
    )


ARMS = [sk.L_ELBOW, sk.R_ELBOW, sk.L_HAND, sk.R_HAND]


@pytest.mark.parametrize(
    ("a_sees", "b_sees", "spoil"),
    [(["a"], [], in_part(ARMS, (0, 0, 0.9))), ([], ["a"], in_part(sk.LEGS, (0.9, 0, 0)))],
    ids=["their own arms", "their legs"],
)
def test_a_part_of_a_wearer_is_no_guest(a_sees, b_sees, spoil):
    peers = {"a": Peer(a_sees, spoil=spoil), "b": Peer(b_sees, spoil=spoil)}
    outcome = play({"a": Actor("a"), "b": Actor("b")}, peers, 1.5, shared_origin=True)
    assert {name for each in outcome.bodies.values() for bodies in each for name in bodies} == {"a", "b"}


def test_someone_right_beside_a_wearer_is_a_guest():
    actors = {"a": Actor("a"), "c": Actor("a", lambda _: world(0, 0.6, 0))}
    outcome = play(actors, {"a": Peer(["c"])}, 1.5, shared_origin=True)
    assert set(outcome.bodies["a"][-1]) == {"a", "guest-1"}
