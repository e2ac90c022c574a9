"""What users of other trackers report as broken, simulated with a body that training never saw."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
import pytest

from hmdmocap import Stabilization
from hmdmocap.core import skeleton as sk
from hmdmocap.core.records import Hint
from hmdmocap.core.skeleton import JointState
from hmdmocap.core.transforms import X, Y, Z, invert, level_rotation, rigid, rotation_about, transform
from hmdmocap.datasets.recording import Recording
from hmdmocap.formats.results import read_results
from hmdmocap.jobs.evaluate import session_lines
from hmdmocap.peer.pipeline import Pipeline
from hmdmocap.session.options import SessionOptions
from tests.support import decode_lines
from tools.simulator import furniture
from tools.simulator.acting import Key, scripted
from tools.simulator.clothes import dress
from tools.simulator.headset_depth import HeadsetDepth
from tools.simulator.mannequin import mannequin
from tools.simulator.sensor import Faults
from tools.simulator.shapes import box
from tools.simulator.stereo import Stereo
from tools.simulator.takes import Actor, Take, figures_at, write_take
from tools.simulator.time_of_flight import TimeOfFlight

pytestmark = pytest.mark.slow
ADULT = mannequin()
REST = Key()
SHELVES = [
    furniture.shelf(np.random.default_rng(k)).moved(rigid(translation=(x, 0, -2.5))) for k, x in enumerate((-1.5, 1.2))
]


def camera_at(distance_m=3.0, height_m=1.6, tilt_deg=12, roll_deg=0):
    turn = level_rotation(-Z, Y) @ rotation_about(X, -np.radians(tilt_deg)) @ rotation_about(Z, np.radians(roll_deg))
    return lambda time_s: rigid(rotation_about(Y, 0.05 * np.sin(2 * time_s)) @ turn, (0, height_m, distance_m))


def person(changes, name="p", body=ADULT, **first):
    return Actor(name, body, scripted(body, Key(**first), changes), camera=False)


@dataclass
class Seen:
    people: list  # for each frame
    truth: np.ndarray  # (frames, actors, 15, 3)

    def only(self, frames=slice(3, None)):
        """The joints, their errors and their states, of the one person who is there in every frame under one id."""
        assert {tuple(each.id for each in people) for people in self.people[frames]} == {(1,)}
        joints = np.array([people[0].joints_world for people in self.people[frames]])
        states = np.array([people[0].states for people in self.people[frames]])
        return joints, np.linalg.norm(joints - self.truth[frames, 0], axis=2), states


@pytest.fixture
def watch(tmp_path_factory):
    def run(
        actors, seconds, camera=None, things=(), corrupt=lambda each, _: each, name="camera", faults=None, hints=()
    ):
        folder = tmp_path_factory.mktemp("recordings")
        tripods = {"camera": camera or camera_at()}
        write_take(Take(actors, seconds, [*SHELVES, *things], tripods, faults=faults or Faults()), folder)
        recording = Recording(folder / name)
        truth = np.array(
            [[body.positions for body in line.bodies] for line in read_results(folder / name / "truth.jsonl")]
        )
        pipeline = Pipeline(recording.intrinsics, Y, Stabilization(backend="cpu"))
        frames = (corrupt(*pair) for pair in zip(recording, truth, strict=True))
        return Seen([pipeline.track(frame, hints).people for frame in frames], truth)

    return run


def test_a_full_turn_with_one_arm_raised_keeps_left_and_the_id(watch):
    joints, error_m, _ = watch([person({0.3: {}, 4: {"heading_deg": 360}}, left_hand=(0.4, 0.85, 0.1))], 4.2).only()
    assert (joints[:, sk.L_HAND, 1] > joints[:, sk.R_HAND, 1] + 0.4).all()
    assert error_m.mean() < 0.05 and np.mean(error_m[:, [sk.L_SHOULDER, sk.L_HIP, sk.L_FOOT]] < 0.15) > 0.97


def test_standing_sitting_lying_and_standing_again(watch):
    standing = {"hips": REST.hips, "lean_deg": 0, "left_foot": REST.left_foot, "right_foot": REST.right_foot}
    crouching = standing | {"hips": (0, 0.35, -0.2), "lean_deg": 35}
    lying = {"hips": (0, 0.05, -0.5), "lean_deg": -88, "left_foot": (0.15, 0, 0.47), "right_foot": (-0.15, 0, 0.47)}
    changes = {
        1: {"hips": (0, 0.57, -0.48), "lean_deg": 8},
        1.6: {},
        2.4: standing,
        3: {"spot_m": (0.5, 0.5), "heading_deg": 80},
        3.7: crouching,
        4.3: {"hips": (0, 0.06, -0.5), "lean_deg": 0},
        5: lying,
        5.7: {},
        6.4: {"lean_deg": 0},
        7: crouching,
        7.8: standing,
    }
    chair = furniture.seat(np.random.default_rng(2), 0.45).moved(rigid(translation=(0, 0, -0.42)))
    _, error_m, _ = watch([person(changes)], 8, camera_at(3.6, tilt_deg=15), [chair]).only()
    assert max(error_m[frames].mean() for frames in (slice(30, 45), slice(150, 168), slice(-5, None))) < 0.09


def test_a_high_kick_is_followed(watch):
    kick = {
        0.4: {},
        0.65: {"right_foot": (-0.15, 0.7, 0.35)},
        0.85: {"right_foot": (-0.25, 1.33, 0.88), "lean_deg": -15},
    }
    down = {1.05: {"right_foot": (-0.15, 0.7, 0.35)}, 1.3: {"right_foot": REST.right_foot, "lean_deg": 0}}
    joints, error_m, _ = (seen := watch([person(kick | down, heading_deg=-30)], 1.6)).only()
    assert seen.truth[:, 0, sk.R_FOOT, 1].max() > 1.19
    assert joints[:, sk.R_FOOT, 1].max() > 1.1 and error_m[:, sk.R_FOOT].mean() < 0.06


def test_swaying_hips_leave_planted_feet_where_they_are(tmp_path):
    sway = {0.5 * k: {"hips": (0.15 * (-1) ** k, 0.93, 0)} for k in range(1, 9)}
    dancer = Actor(
        "dancer", ADULT, scripted(ADULT, Key(hips=(0, 0.93, 0), left_foot=(0.22, 0, 0), right_foot=(-0.22, 0, 0)), sway)
    )
    write_take(Take([dancer], 4, SHELVES, {"camera": camera_at()}), tmp_path)
    lines = decode_lines(session_lines(tmp_path, SessionOptions(shared_origin=True))["dancer"])
    joints = np.array([line.bodies[0].positions for line in lines])[20:]
    assert np.ptp(joints[:, sk.L_HIP, 0]) > 0.2
    assert np.linalg.norm(np.ptp(joints[:, sk.L_FOOT :], axis=0), axis=1).max() < 0.034


def test_an_arm_that_loses_its_pixels_is_inferred_keeps_its_length_and_comes_back(watch):
    def lose_arm(frame, truth):
        if not 1 <= frame.time_s < 2:
            return frame
        arm = truth[0, [sk.L_SHOULDER, sk.L_ELBOW, sk.L_HAND]]
        arm = np.array([(2 * arm[0] + arm[1]) / 3 + 0.06 * X, arm[1], arm[2] + 0.3 * (arm[2] - arm[1])])
        pixels = frame.view.intrinsics.project(transform(invert(frame.view.T_world_camera), arm)).astype(np.int32)
        return replace(frame, depth_m=cv2.polylines(frame.depth_m.copy(), [pixels], False, 0, 16))

    joints, error_m, states = watch([person({3: {}}, left_hand=(0.75, -0.45, 0.2))], 2.6, corrupt=lose_arm).only(
        slice(0, None)
    )
    assert (states[33:60, sk.L_HAND] == JointState.INFERRED).all() and (states[64:, sk.L_HAND] == JointState.SEEN).all()
    lengths_m = np.linalg.norm(np.diff(joints[:, [sk.L_SHOULDER, sk.L_ELBOW, sk.L_HAND]], axis=1), axis=2)
    assert abs(lengths_m[30:60] - lengths_m[10:30].mean(axis=0)).max() < 0.03
    assert error_m[66:, sk.L_HAND].max() < 0.06


def test_a_portrait_camera_pitched_down_gives_the_same_joints(watch):
    waving = [person({1.5: {"right_hand": (-0.4, 0.2, 0.5), "hips": (0, 0.9, 0)}})]
    level, portrait = (watch(waving, 1.5, camera).only()[0] for camera in (camera_at(), camera_at(2.4, 1.75, 30, 90)))
    assert np.linalg.norm(level - portrait, axis=2).mean() < 0.03


@pytest.mark.parametrize("seed", [101, 102, 103])
def test_a_coat_a_lamp_and_the_wearers_own_arms_are_not_detected(watch, seed):
    rng = np.random.default_rng(seed)
    things = [
        furniture.coat_on_chair(rng).moved(rigid(translation=(-0.5, 0, 0.3))),
        furniture.lamp(rng).moved(rigid(translation=0.6 * X)),
    ]
    arms = {
        1: {"left_hand": (-0.2, 0.35, 0.95), "right_hand": (0.1, 0.1, 1)},
        2: {"left_hand": (0.1, 0, 1), "right_hand": (0, 0.45, 0.9)},
    }
    wearer = Actor(
        "me", ADULT, scripted(ADULT, Key(spot_m=(0, 2.7), heading_deg=180, lean_deg=8), arms), controllers=True
    )
    seen = watch([wearer], 2, things=[*things, box((0.4, 1.7, 0.3), (1.4, 0.85, 0))], name="me")
    assert not any(seen.people)


def test_two_cross_closely_then_shake_hands_and_nothing_is_exchanged(watch):
    def walker(name, side):
        changes = {
            2: {"spot_m": (0.5 * side, 0.27 * side)},
            3: {"spot_m": (0.45 * side, 0), "heading_deg": -90 * side},
            3.6: {"right_hand": (0.3, -0.5, 0.75)},
            4: {"right_hand": (0.3, -0.62, 0.72)},
            4.4: {"right_hand": (0.3, -0.45, 0.75)},
        }
        # Their shoulders pass 0.2 m apart or less.
        return person(changes, name, spot_m=(-1.0 * side, 0.27 * side), heading_deg=90 * side)

    seen = watch([walker("p", 1), walker("q", -1)], 4.5)
    ids, errors_m = set(), []
    for people, truth in zip(seen.people, seen.truth, strict=True):
        for each in people:
            error_m = np.linalg.norm(truth - each.joints_world, axis=2)
            who = error_m.mean(axis=1).argmin()
            ids.add((each.id, who))
            errors_m.append(error_m[who][each.states == JointState.SEEN])
    assert len(ids) == 2 == len({id_ for id_, _ in ids}) and all(len(people) == 2 for people in seen.people[60:])
    assert np.mean(np.concatenate(errors_m) > 0.2) < 0.01


def test_a_person_very_near_is_found_and_their_legs_are_not_seen(watch):
    _, error_m, states = watch([person({1: {"twist_deg": 15}})], 1, camera_at(0.8, 1.65, 15)).only()
    assert (
        error_m[:, [sk.HEAD, sk.L_SHOULDER, sk.R_SHOULDER]].mean() < 0.05
        and (states[:, sk.LEGS] != JointState.SEEN).all()
    )


@pytest.mark.parametrize(
    "body", [mannequin(1.2), dress(np.random.default_rng(0), mannequin(2.0, 1.45), 0.8)], ids=["child", "giant"]
)
def test_small_and_large_people(watch, body):
    changes = {1: {"left_hand": (0.8, 0.1, 0.3), "heading_deg": 30}, 2: {"hips": (0, 0.8, -0.1), "lean_deg": 20}}
    _, error_m, states = watch([person(changes, body=body)], 2, camera_at(3.3, tilt_deg=10)).only()
    assert np.mean(error_m[states == JointState.SEEN] < 0.1) > 0.93 and np.mean(states == JointState.SEEN) > 0.85


@pytest.mark.parametrize(
    "faults", [Stereo(noise_px=0.08), TimeOfFlight(), HeadsetDepth()], ids=lambda f: type(f).__name__
)
def test_someone_behind_a_desk_is_found_and_holds_still_with_any_camera(watch, faults):
    desk = box((1.6, 0.85, 0.6), (0, 0.425, 0.7))
    joints, error_m, states = watch([person({1: {}})], 1.2, things=[desk], faults=faults).only(slice(10, None))
    assert error_m[:, : sk.TORSO + 1].mean() < 0.07 and (states[:, sk.L_FOOT :] != JointState.SEEN).all()
    assert np.linalg.norm(np.diff(joints[:, : sk.TORSO + 1], 2, axis=0), axis=2).mean() < 0.008


@pytest.mark.parametrize("distance_m", [0.7, 1.2])
def test_someone_who_hurries_close_past_is_found_while_their_torso_is_in_view(watch, distance_m):
    seen = watch([person({1.6: {"spot_m": (1.2, 0)}}, spot_m=(-1.2, 0), heading_deg=90)], 1.6, camera_at(distance_m))
    in_view = np.flatnonzero(abs(seen.truth[:, 0, sk.TORSO, 0]) < 0.5 * distance_m)
    _, error_m, _ = seen.only(slice(in_view[0], in_view[-1] + 1))
    assert len(in_view) > 10 and error_m[:, sk.NECK].mean() < 0.12


@pytest.mark.parametrize("heading_deg", [0, 70, -110])
def test_seen_feet_say_which_way_they_point_and_hidden_ones_do_not(watch, heading_deg):
    actors = [person({1: {}}, heading_deg=heading_deg, left_foot=(0.15, 0, 0.2), right_foot=(-0.15, 0, -0.2))]
    whole, cut = (watch(actors, 0.4, each).people[-1][0] for each in (camera_at(2.6, tilt_deg=18), camera_at(1.2)))
    assert (whole.feet_forward_world @ rotation_about(Y, np.radians(heading_deg)) @ Z > 0.7).all()
    assert abs(whole.feet_forward_world[:, 1]).max() < 1e-6 and not cut.feet_forward_world.any()


def hint_of(actor, changed=lambda joints: joints):
    """Of someone who stands still, with controllers."""
    posed = figures_at([actor], 0)[actor.name]
    joints, (right, _, back) = changed(posed.joints.copy()), posed.T_world_headset[:3, :3].T
    error_m = np.where(np.isin(range(15), (sk.HEAD, sk.L_HAND, sk.R_HAND)), 0.01, 0.04)
    return Hint(actor.name, joints[sk.HEAD], -right, -back, joints, error_m)


@pytest.mark.parametrize("heading_deg", [0, 90, 180])
def test_a_wearers_head_is_put_behind_their_visor(watch, heading_deg):
    wearer = person({1: {}}, heading_deg=heading_deg)
    _, error_m, _ = watch([wearer], 0.6, camera_at(2.2), hints=[hint_of(wearer)]).only()
    assert error_m[:, sk.HEAD].mean() < 0.033


def test_a_wrong_prior_does_not_hold_against_the_depth(watch):
    def arm_down_and_aside(joints):
        joints[[sk.L_ELBOW, sk.L_HAND]] = joints[sk.L_SHOULDER] - np.outer((0.28, 0.58), Y)
        return joints + 0.12 * X

    wearer = person({1: {}}, left_hand=(0.7, 0.6, 0.2))
    _, error_m, _ = watch([wearer], 1, hints=[hint_of(wearer, arm_down_and_aside)]).only(slice(10, None))
    assert error_m.mean() < 0.045 and error_m[:, sk.L_HAND].max() < 0.08


def test_a_prior_makes_nobody_out_of_furniture(watch):
    things = [furniture.coat_on_chair(np.random.default_rng(101)), box((0.4, 1.7, 0.3), (1.2, 0.85, 0))]
    hints = [hint_of(person({1: {}}, name, spot_m=(x, 0))) for name, x in (("p", 0), ("q", 1.2), ("r", -1))]
    assert not any(watch([person({1: {}}, spot_m=(0, 9))], 1.5, things=things, hints=hints).people)


def test_a_prior_finds_a_wearer_of_whom_only_the_legs_are_in_view(watch):
    wearer = person({1: {}}, heading_deg=40)
    _, error_m, states = watch([wearer], 0.6, camera_at(1.3, tilt_deg=58), hints=[hint_of(wearer)]).only()
    assert error_m[:, sk.LEGS].mean() < 0.05 and (states[:, : sk.L_ELBOW] != JointState.SEEN).all()
