"""Hands that no view of a whole person has: in their wearer's own camera, or alone at the edge of another's."""

import numpy as np
import pytest

import hmdmocap
from hmdmocap.core import skeleton as sk
from hmdmocap.core.records import DepthFrame, View
from hmdmocap.core.transforms import X, Y, Z, rigid, rotation_about
from hmdmocap.offline.own_hands import find_own_hands
from hmdmocap.offline.redetection import HANDS, Draft, Redetector
from hmdmocap.tracking.frames import Frames
from tests.offline.conftest import ADULT
from tools.simulator.acting import Key, scripted
from tools.simulator.headset_depth import QUEST_LEFT_EYE, HeadsetDepth
from tools.simulator.sensor import XTION, Faults, Sensor, render
from tools.simulator.shapes import box
from tools.simulator.takes import MOUNT, Actor, Take, figures_at, write_take

ROOM = box((8, 2.8, 8), (0, 1.4, 0))
LEFT_OUT, RIGHT_OUT = (0.1, -0.1, 0.85), (-0.05, -0.2, 0.8)


def standing(**key):
    return figures_at([Actor("a", ADULT, scripted(ADULT, Key(**key), {1: {}}), headset=False)], 0)["a"]


def photograph(view, meshes, faults):
    exact_m, _ = render(view, [ROOM, *meshes], [0] * (len(meshes) + 1))
    return DepthFrame(0, Sensor(np.random.default_rng(0)).measure(exact_m, view.intrinsics.fx, faults), view)


def own_hands(wearer, *others):
    """The draft has their arms down."""
    view = View(QUEST_LEFT_EYE, wearer.T_world_headset @ MOUNT)
    draft = standing().joints
    arm_m = np.linalg.norm(np.diff(draft[list(sk.LIMBS[0])], axis=0), axis=1).sum()
    return find_own_hands(photograph(view, [wearer.mesh, *others], HeadsetDepth()), draft, arm_m)


@pytest.mark.parametrize(
    "raised", [{"left_hand": LEFT_OUT}, {"right_hand": RIGHT_OUT}, {"left_hand": LEFT_OUT, "right_hand": RIGHT_OUT}]
)
def test_a_wearers_raised_hands_are_found_on_their_own_sides(raised):
    wearer = standing(**raised)
    palms, is_raised = own_hands(wearer), np.array([each in raised for each in ("left_hand", "right_hand")])
    assert np.isnan(palms[~is_raised]).all()
    assert np.linalg.norm(palms - wearer.joints[HANDS], axis=1)[is_raised].max() < 0.08


@pytest.mark.parametrize(
    "near",
    [
        box((1.2, 0.04, 0.8), (0, 1.05, 0.7)),
        box((3, 3, 0.1), (0, 1.5, 0.72)),
        standing(spot_m=(0, 1.05), heading_deg=180, left_hand=(-0.1, -0.1, 0.95)).mesh,
    ],
    ids=["table", "wall", "another's hand"],
)
def test_what_goes_on_beyond_their_reach_is_not_their_hand(near):
    assert np.isnan(own_hands(standing(), near)).all()


def test_a_hand_alone_in_the_image_is_found_unless_it_is_where_someone_else_is():
    true, drafted = standing(left_hand=(0.85, -0.1, 0.3)), standing().joints
    T_world_camera = rigid(rotation_about(X, np.pi), (1.42, 1.3, 2.0))
    view = View(XTION, T_world_camera)
    assert not view.sees(drafted).any() and view.sees(true.joints)[sk.L_HAND]
    frames = Frames(photograph(view, [true.mesh], Faults()), lambda frame: frame)
    error_m = np.full(len(sk.JOINTS), 0.05)
    error_m[sk.L_ELBOW : sk.TORSO] = 0.1, 0.1, 0.2, 0.2
    draft = Draft(drafted, error_m, Z, np.array(0.6))
    assert draft.may_be_in(view) and not draft._replace(visor_forward=0 * Z).may_be_in(view)
    found = Redetector().find(frames, draft, [], False)
    assert np.linalg.norm(found.joints_world[sk.L_HAND] - true.joints[sk.L_HAND]) < 0.08
    assert Redetector().find(frames, draft, [draft._replace(joints=true.joints + 0.02 * Y)], False) is None


def test_a_gesture_that_only_their_own_camera_sees_is_in_the_take(tmp_path):
    gesture = scripted(ADULT, Key(), {0.4: {}, 0.9: {"left_hand": LEFT_OUT}, 1.6: {}})
    write_take(Take([Actor("a", ADULT, gesture)], 1.6, lens=QUEST_LEFT_EYE, faults=HeadsetDepth()), tmp_path / "in")
    hmdmocap.solve(tmp_path / "in", tmp_path / "take.jsonl", world="a")
    take, truth = map(hmdmocap.read_take, (tmp_path / "take.jsonl", tmp_path / "in" / "a" / "truth.jsonl"))
    error_m = np.linalg.norm(take.joints_world - truth.joints_world, axis=3)[0]
    assert error_m[30:, sk.L_HAND].max() < 0.12 and error_m[:, sk.R_HAND].max() < 0.2
    assert (take.states[0, 30:, HANDS] == (hmdmocap.JointState.SEEN, hmdmocap.JointState.INFERRED)).all()
