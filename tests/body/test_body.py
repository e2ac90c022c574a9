from dataclasses import replace

import numpy as np
import pytest

from hmdmocap._native import plausibility
from hmdmocap.body.solver import BodySolver
from hmdmocap.core import skeleton as sk
from hmdmocap.core.records import Person, WearerPose
from hmdmocap.core.skeleton import JointState
from hmdmocap.core.transforms import X, Z, rigid
from hmdmocap.network.simulated import SimulatedNetwork
from tests.body.scripts import view_of
from tests.rooms import Actor, Peer, play, sample_motion, world
from tools.training.body.bones import bone_lengths_m, measure_lengths_m

STANDING = sample_motion("a")[0][0]
LENGTHS_M = measure_lengths_m(STANDING)


def watched(seconds, *observers, actor=None, **options):
    peers = {"a": Peer([]), **{f"camera {k}": observer for k, observer in enumerate(observers)}}
    return play({"a": actor or Actor("a")}, peers, seconds, shared_origin=True, **options)


def joints_of(outcome):
    return np.array([bodies["a"].joints_world for bodies in outcome.bodies["a"]])


def test_a_knee_that_is_bent_backward_is_implausible():
    joints = STANDING.copy()
    joints[[sk.L_KNEE, sk.L_FOOT]] += [(0, 0.05, -0.2), (0, 0.1, 0)]
    plausible = plausibility(joints, bone_lengths_m(joints), X)
    assert plausible[sk.L_FOOT] < 0.2 < plausible[sk.R_FOOT]


def test_a_wrong_bone_is_implausible_outward_only():
    joints = STANDING.copy()
    joints[[sk.L_ELBOW, sk.L_HAND], 1] -= 0.2
    agreement = plausibility(joints, bone_lengths_m(STANDING), X)
    assert np.flatnonzero(agreement < 0.9).tolist() == [sk.L_ELBOW, sk.L_HAND]


def test_the_two_simple_rules():
    def view(shift_m, state=JointState.SEEN, camera=(0, 1, 3)):
        person = Person(1, STANDING + shift_m * X, np.full(15, 0.03), np.full(15, state))
        return view_of(person, camera=camera)

    def solved(rule, views):
        headset = rigid(np.diag([-1, 1, -1]), STANDING[sk.HEAD] + 0.08 * Z)
        apart = [each._replace(report=replace(each.report, sender=str(k))) for k, each in enumerate(views)]
        return BodySolver(rule).solve("a", 0, WearerPose(0, headset).all_measurements(), apart, 0).joints_world

    views = [view(0, JointState.INFERRED), view(0.03, camera=(0, 1, -3)), view(0.06)]
    cameras = (0, 1, 3), (0, 1, -3), (0, 1, 3)
    mean = [view((0.7 * 0.03 + 0.7 * 0.06) / 1.7, camera=camera) for camera in cameras]
    best = [view(0.06, camera=camera) for camera in cameras]
    assert np.allclose(solved("confidence", views), solved("confidence", mean), atol=5e-4)
    assert np.allclose(solved("best-view", views), solved("best-view", best), atol=5e-4)
    assert not np.allclose(solved("confidence", views), solved("best-view", views), atol=1e-3)


def test_head_and_controllers_are_followed_exactly_and_bones_settle():
    outcome = watched(24, Peer(["a"]))
    error_m = outcome.error_m("a", "a", range(30, 720))
    assert error_m[:, sk.HEAD].max() < 0.002 and np.quantile(error_m[:, [sk.L_HAND, sk.R_HAND]], 0.99) < 0.01
    assert error_m.mean() < 0.02
    lengths_m = np.array([bodies["a"].humanoid.lengths_m for bodies in outcome.bodies["a"]])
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


def test_a_guest_gets_the_whole_humanoid_with_planted_feet():
    outcome = play({"c": Actor("b")}, {"camera": Peer(["c"])}, 4, shared_origin=True)
    bodies = [each["guest-1"] for each in outcome.bodies["camera"][30:]]
    joints = np.array([body.joints_world for body in bodies])
    assert np.linalg.norm(joints - outcome.truth["c"][30:], axis=2).mean() < 0.025
    assert np.ptp(joints[:, sk.L_FOOT :], axis=0).max() < 0.03 and np.mean([body.contacts for body in bodies]) > 0.9
