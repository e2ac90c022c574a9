"""Wrists and fingers, from each kind of source, and devices that the other evidence contradicts."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmdmocap import HUMANOID_BONES, Measurement, Source
from hmdmocap.body.contradictions import SwapDetector
from hmdmocap.core import hands
from hmdmocap.core import skeleton as sk
from hmdmocap.core.fingers import FINGER_BONES, GRIPPING, RESTING
from hmdmocap.core.transforms import X, Y, Z, rigid, rotation_about
from tests.body.scripts import ADULT, exercise, held_controllers, solve, speeds_m_s
from tests.hands import curl_deg, tracked_joints
from tests.rooms import Actor, Peer, play
from tests.support import poses, rotations
from tools.simulator import rig
from tools.simulator.acting import Key, scripted

HANDS = [sk.L_HAND, sk.R_HAND]
INDEX = HUMANOID_BONES.index("leftIndexProximal")
POINTING = (0, 0, 70, 70, 70)


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("pitch_deg", [0, 39.4, 60])
def test_fingers_point_so_far_below_a_controller_with_the_thumb_up(side, pitch_deg):
    R_world_hand = hands.from_controller(side, 0, np.eye(4), pitch_deg).rotation_world
    pitch_rad, outward = math.radians(pitch_deg), 1 - 2 * side
    assert np.allclose(R_world_hand @ X * outward, (0, -math.sin(pitch_rad), -math.cos(pitch_rad)))
    assert np.allclose(R_world_hand @ -Y, outward * X)  # the palm faces the other hand


@given(st.integers(0, 1), poses)
def test_a_controllers_pose_comes_back_from_its_measurement(side, T):
    assert np.allclose(hands.to_controller(hands.from_controller(side, 0, T)), T)


@given(st.integers(0, 1), rotations, st.lists(st.floats(-20, 85), min_size=4, max_size=4))
def test_a_tracked_hand_gives_its_palm_its_axes_and_its_curls(side, R_world_hand, curls_deg):
    hand = hands.from_tracked_joints(side, 0, tracked_joints(side, Y, R_world_hand, [0, *curls_deg]))
    assert np.allclose(hand.position_world, Y, atol=1e-4) and np.allclose(hand.rotation_world, R_world_hand, atol=1e-6)
    expected = [rotation_about(Z, (2 * side - 1) * math.radians(each)) for each in np.repeat([0, *curls_deg], 3)]
    assert np.allclose(hand.fingers, expected, atol=1e-6)


def tracked(is_tracked=lambda time_s: True):
    def measure(time_s, pose, joints):
        for side, arm in enumerate(rig.ARMS if is_tracked(time_s) else ()):
            points = tracked_joints(side, joints[sk.L_HAND + side], pose[arm + 2], POINTING)
            yield hands.from_tracked_joints(side, time_s, points)

    return measure


def fingers_of(solved):
    return np.array([body.humanoid.fingers for body in solved.bodies])


@pytest.mark.parametrize("measure", [held_controllers, tracked()], ids=["controllers", "tracked hands"])
def test_a_wrist_turns_as_its_device_does(measure):
    solved, animation = solve(exercise(), 5, measure=measure).during(0.5), exercise()
    for side, arm in zip(("left", "right"), rig.ARMS, strict=True):
        true = np.array([animation(time_s)[0][arm + 2] for time_s in solved.times_s])
        off = solved.rotations[:, sk.BONES.index(f"{side}_hand")].mT @ true
        assert max(curl_deg(off, frame) for frame in range(len(off))) < 4


def test_fingers_rest_close_round_a_controller_or_follow_the_tracked_ones():
    assert np.allclose(fingers_of(solve(exercise(), 1.5))[-1], RESTING)
    assert np.allclose(fingers_of(solve(exercise(), 1.5, measure=held_controllers))[-1], GRIPPING)
    humanoid = solve(exercise(), 0.2, measure=tracked()).bodies[-1].humanoid
    curls_deg = [curl_deg(humanoid.local_rotations, INDEX + bone) for bone in range(6)]
    assert np.allclose(curls_deg, [0, 0, 0, 70, 70, 70], atol=0.5)


@pytest.mark.parametrize("side", [0, 1])
def test_a_grip_closes_toward_the_palm(side):
    body = solve(exercise(), 1.5, measure=held_controllers).bodies[-1]
    starts, name = dict(zip(HUMANOID_BONES, body.humanoid.poses()[:, :3], strict=True)), ("left", "right")[side]
    R_world_hand = body.rotations_world[sk.BONES.index(f"{name}_hand")]
    for bone in (bone for bone in FINGER_BONES if bone.endswith("Distal")):
        assert ((starts[name + bone] - starts[f"{name}Hand"]) @ R_world_hand)[1] < -0.03


def test_a_flickering_hand_neither_jumps_nor_opens_and_a_lost_one_relaxes():
    flickering = tracked(lambda time_s: time_s < 0.5 or (time_s < 5 and time_s % 0.4 > 0.15))
    solved, steady = (solve(exercise(), 8, lambda _: False, 60, each) for each in (flickering, tracked()))
    assert np.allclose(fingers_of(solved.during(0.5, 5.9)), fingers_of(steady.during(0.5, 5.9)), atol=0.01)
    assert solved.during(0.5, 5).error_m[:, HANDS].mean() < 0.04
    assert speeds_m_s(solved.during(0.5), HANDS).max() < speeds_m_s(steady.during(0.5), HANDS).max() + 2
    assert np.allclose(fingers_of(solved)[-1], RESTING)


def by_body_tracking(chosen, shift=0):
    return lambda time_s, pose, joints: [
        Measurement(joint, Source.BODY_TRACKING, time_s, joints[joint] + shift) for joint in chosen
    ]


def test_a_headsets_upper_body_is_evidence_and_its_legs_are_not():
    def unseen(measure):
        return solve(exercise(), 3.5, lambda _: False, measure=measure).during(1)

    upper, elbows = range(sk.NECK, sk.L_HAND), [sk.L_ELBOW, sk.R_ELBOW]
    alone, with_upper = unseen(None), unseen(by_body_tracking(upper))
    assert with_upper.error_m[:, elbows].mean() < 0.4 * alone.error_m[:, elbows].mean()
    assert np.array_equal(unseen(by_body_tracking(range(sk.L_HIP, 15), 0.3)).joints, alone.joints)


def test_a_measurement_counts_by_its_covariance_and_a_late_one_still_counts():
    standing = scripted(ADULT, Key(), {1: {}})

    def elbow(measure):
        return solve(standing, 2, measure=measure).joints[30:, sk.L_ELBOW].mean(axis=0)

    def shifted(sigmas_m):
        covariances = np.array([np.diag(np.square(sigmas_m)), np.eye(3)])
        return lambda *now: [
            each._replace(covariances=covariances) for each in by_body_tracking([sk.L_ELBOW], (0, 0, -0.08))(*now)
        ]

    plain = elbow(None)
    sure_m, unsure_m = (plain[2] - elbow(shifted(each))[2] for each in ((0.2, 0.2, 0.005), (0.005, 0.005, 0.2)))
    assert sure_m > 0.03 > 0.01 > abs(unsure_m)

    def late(time_s, pose, joints):
        return held_controllers(time_s - 0.08, pose, joints)

    raised = scripted(ADULT, Key(left_hand=(0.3, 0.6, 0.5)), {1: {}})
    assert solve(raised, 2, lambda _: False, measure=late).error_m[-1, sk.L_HAND] < 0.12


class Misreported(Actor):
    """`change` takes the time and the wearer, and gives the wearer as the runtime reports them."""

    def __init__(self, change):
        super().__init__("a")
        self._change = change

    def at(self, frame):
        joints, wearer = super().at(frame)
        return joints, self._change(frame / 30, wearer)


def watched(change, seconds, sees=("a",)):
    outcome = play({"a": Misreported(change)}, {"a": Peer([]), "b": Peer(list(sees))}, seconds, shared_origin=True)
    return outcome, {problem.kind: problem.message for problem in outcome.loops["a"].status().problems}


def swapped(wearer):
    return replace(wearer, T_world_controllers=wearer.T_world_controllers[::-1])


def test_controllers_in_the_wrong_hands_are_exchanged_and_named():
    (outcome, problems), (right, none) = watched(lambda _, wearer: swapped(wearer), 4), watched(lambda _, each: each, 4)
    assert outcome.error_m("a", "a", range(45, 120))[:, HANDS].max() < 0.02
    assert "wrong hand" in problems["controllers swapped"] and "controllers swapped" not in none
    wrist = sk.BONES.index("left_hand")
    found, expected = (each.bodies["a"][-1]["a"].rotations_world[wrist] for each in (outcome, right))
    assert np.allclose(found, expected, atol=0.03)


def test_controllers_that_are_put_right_are_followed_again():
    outcome, _ = watched(lambda time_s, wearer: swapped(wearer) if time_s < 2 else wearer, 5)
    assert outcome.error_m("a", "a", range(120, 150))[:, HANDS].max() < 0.02


@pytest.mark.parametrize(
    ("own_m", "other_m", "is_swapped"), [(0.25, 0.05, True), (0.15, 0.05, False), (0.6, 0.3, False), (0.05, 0.3, False)]
)
def test_one_seen_hand_tells_of_a_swap_if_it_is_clearly_at_the_other_controller(own_m, other_m, is_swapped):
    detector, wearer = SwapDetector(), Actor("a").at(0)[1]
    for _ in range(10):
        detector.update(0.1, wearer, [[[own_m, None], [other_m, None]]])
    assert detector.is_swapped == is_swapped


def with_left_hand(place, source=Source.HAND_TRACKING):
    """`place` takes the time and the true palm."""

    def change(time_s, wearer):
        left, right = wearer.with_controller_measurements().measurements
        position_world = place(time_s, left.position_world)
        return wearer.with_measurements([left._replace(source=source, position_world=position_world), right])

    return change


@pytest.mark.parametrize("source", [Source.HAND_TRACKING, Source.CONTROLLER])
def test_a_hand_that_is_seen_elsewhere_is_not_followed_until_it_is_back(source):
    def place(time_s, palm):
        return palm + (1 < time_s < 4) * np.array([0.2, -0.1, 0.45 + 0.03 * math.sin(9 * time_s)])

    outcome, problems = watched(with_left_hand(place, source), 5.5)
    assert outcome.error_m("a", "a", range(65, 120))[:, sk.L_HAND].mean() < 0.06
    assert outcome.error_m("a", "a", range(140, 165))[:, sk.L_HAND].max() < 0.02
    assert "left hand" in problems["hand misplaced"]


def test_a_tracked_hand_out_of_reach_is_not_followed_though_nobody_sees_it():
    outcome, problems = watched(with_left_hand(lambda *_: np.zeros(3)), 2, sees=())
    assert outcome.error_m("a", "a", range(60))[:, sk.TORSO].max() < 0.2 and "hand misplaced" in problems


def test_a_tracked_hand_that_rests_is_not_taken_for_a_controller_that_was_put_down():
    def resting(source):
        def change(time_s, wearer):
            head = rigid(translation=(0.25 * math.sin(time_s), 0, 0)) @ Actor("a").at(0)[1].T_world_headset
            hand = Measurement(sk.L_HAND, source, wearer.time_s, palm, np.eye(3))
            return replace(wearer, T_world_headset=head).with_measurements([hand])

        return watched(change, 5, sees=())

    palm = Actor("a").at(0)[0][sk.L_HAND] + (0, 0.2, 0.2)
    outcome, problems = resting(Source.HAND_TRACKING)
    assert np.allclose(outcome.bodies["a"][-1]["a"].joints_world[sk.L_HAND], palm, atol=0.02) and not problems
    assert "controller down" in resting(Source.CONTROLLER)[1]
