import json
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmdmocap import DepthImage, Headset, Intrinsics, Mount, Observation, WearerPose
from hmdmocap.calibration import residuals as layout
from hmdmocap.calibration.planes import Plane, find_floor
from hmdmocap.calibration.saved import SavedCalibration
from hmdmocap.calibration.tracker_bias import TrackerBias
from hmdmocap.core.problems import Problems
from hmdmocap.core.skeleton import HEAD
from hmdmocap.core.transforms import X, Y, Z, angle_between_rad, rigid, rotation_about, transform, unit
from tests.support import eventually
from tools.simulator.evening import Evening, Player, place

pytestmark = pytest.mark.slow
BY_EYE = Mount(turn_deg=-5, tilt_deg=22, roll_deg=4, delay_s=0.07)


def calibration_error(evening, name):
    """Degrees and milliseconds."""
    found, true = evening.peers[name].mount, evening.players[name].true_mount
    return np.degrees(angle_between_rad(found.T_headset_camera, true.T_headset_camera)), 1000 * abs(
        found.delay_s - true.delay_s
    )


@given(st.floats(5, 50), st.floats(-20, 20), st.floats(1, 2), st.integers(0, 99))
def test_the_floor_is_found_under_a_table_in_noisy_depth(tilt_deg, roll_deg, height_m, seed):
    camera = Intrinsics(106, 106, 79.5, 59.5, 160, 120)
    up = Mount(tilt_deg=tilt_deg, roll_deg=roll_deg).T_headset_camera[1, :3]
    down = -camera.unproject(*np.indices((120, 160))[::-1], np.ones((120, 160))) @ up
    nearness = np.maximum(down / height_m, 0.2)
    nearness[70:, 50:140] = np.maximum(down[70:, 50:140] / (height_m - 0.7), 0.2)
    depth_m = 1 / (nearness + np.random.default_rng(seed).normal(0, 0.01, down.shape))
    floor = find_floor(depth_m.astype(np.float32), camera, unit(up + np.array([0.1, 0, 0.1])), 0.6)
    if floor is None:  # too little of it is in view
        assert tilt_deg < 15
    else:
        assert abs(floor.centre_camera @ up + height_m) < 0.03 and floor.normal_camera @ up > np.cos(np.radians(2))


def test_the_jacobian_matches_finite_differences():
    rng, trajectories = np.random.default_rng(0), []
    for player in (Player("b"), Player("a")):
        poses = [replace(player.at(-k / 30).wearer, time_s=k / 30) for k in range(60)]
        trajectories.append(layout.WearerTrajectory.of(poses))
    floor = Plane(unit(np.array([0.1, -1, -0.3])), 1.6, np.zeros((3, 3)), np.zeros(3), 3)
    detection = layout.Detection(1, rng.normal((0, 0, 2), 0.3, (3, 3)), np.full(3, 0.2))
    keyframes = [layout.Keyframe(time_s, floor, [detection], {1: "a"}) for time_s in (0.517, 0.95, 1.317)]
    model = layout.MeasurementModel(
        keyframes, Mount().T_headset_camera, trajectories[0], lambda _: trajectories[1], {"a": Y}, 0.01
    )
    state = np.zeros(layout.CAMERA_SIZE + layout.PEER_SIZE)
    state[layout.CAMERA_SIZE + layout.YAW] = 2
    residuals = model.residuals(state)
    for index, step in enumerate(1e-6 * np.eye(len(state))):
        measured = (model.residuals(state + step).values - residuals.values) / 1e-6
        assert abs(measured - residuals.jacobian[..., index]).max() < 0.03 * abs(measured).max(), index


@pytest.mark.parametrize(("sees_floor", "limit_deg", "limit_cm"), [(True, 0.7, 3.2), (False, 3, 6.5)])
def test_two_cameras_that_were_strapped_on_by_eye_converge(sees_floor, limit_deg, limit_cm):
    """From people alone, the rotation is only as good as the tracker is over the half metre that they walk."""
    evening = Evening.of_two(true_mount=BY_EYE, sees_floor=sees_floor)
    evening.players["b"].true_mount, evening.players["b"].sees_floor = Mount(turn_deg=6, tilt_deg=9), sees_floor
    evening.play(14)
    outcome = evening.play(4)
    assert outcome.found() == 1 and outcome.mean_cm() < limit_cm
    assert (np.array([calibration_error(evening, name) for name in "ab"]) < (limit_deg, 6)).all()


def test_a_quarter_second_of_delay_is_found_and_its_views_are_used():
    late, blind = Evening.of_two(true_mount=Mount(delay_s=0.25)), Evening.of_two(sees_people=False)
    late.play(10), blind.play(10)
    outcome = late.play(4)
    assert calibration_error(late, "a")[1] < 5 and outcome.found() == 1 and not outcome.guest_frames
    assert outcome.mean_cm("bb") < 0.7 * blind.play(4).mean_cm("bb")


@pytest.mark.parametrize("sees_floor", [True, False], ids=["floor in view", "people alone"])
def test_a_knock_is_corrected_and_reported_by_that_camera_alone(sees_floor):
    evening = Evening.of_two(sees_floor=sees_floor)
    evening.players["b"].sees_floor = sees_floor
    evening.play(3)
    before = evening.play(4)
    assert not evening.peers["a"].problems()
    evening.players["a"].true_mount = Mount(turn_deg=4, tilt_deg=10)
    evening.play(4)
    assert evening.play(4).mean_cm() < before.mean_cm() + 0.5
    assert "has moved" in evening.peers["a"].problems()["camera moved"] and calibration_error(evening, "a")[0] < 1
    assert not evening.peers["b"].problems() and calibration_error(evening, "b")[0] < 0.7


@pytest.mark.parametrize("fault", [place(0, 0.05, 0.02), place(0, y=0.05), place(2)], ids=["shift", "rise", "turn"])
def test_a_peers_world_that_slips_is_not_attributed_to_our_camera(fault):
    evening = Evening.of_two(sees_floor=False)
    evening.play(6)
    evening.play(4 / 30, lambda _: evening.players["b"].move_play_space(fault, silently=True))
    evening.play(8)
    assert calibration_error(evening, "a")[0] < 0.7 and not evening.peers["a"].problems()
    assert evening.play(2).mean_cm() < 3


def test_a_lens_that_warps_the_floor_does_no_harm():
    warped, sound = Evening.of_two(floor_warp_deg=1.2), Evening.of_two()
    for _ in range(6):
        first, second = warped.play(4), sound.play(4)
        assert not warped.peers["a"].problems() and first.mean_cm() < second.mean_cm() + 0.7


def test_a_camera_that_wobbles_is_said_to_be_loose():
    evening, rng = Evening.of_two(), np.random.default_rng(0)
    for _ in range(100):
        evening.players["a"].true_mount = Mount(tilt_deg=rng.uniform(3, 27), roll_deg=rng.uniform(-12, 12))
        evening.play(0.15)
    assert "Fix it firmly" in evening.peers["a"].problems()["camera loose"]
    assert "camera loose" not in evening.peers["b"].problems()


def test_a_camera_on_its_side_is_not_left_useless_in_silence():
    evening = Evening({"a": Player("a", true_mount=Mount(roll_deg=90))})
    evening.play(48)
    assert "hmdmocap calibrate" in evening.peers["a"].problems()["camera unchecked"]


def test_an_uncertain_camera_publishes_inflated_errors():
    evening = Evening.of_two()
    evening.play(6)
    evening.players["a"].true_mount = Mount(tilt_deg=3)
    evening.play(0.5)
    reported = evening.peers["b"].loop._node._state._observed["a"].report
    assert reported.people[0].error_m.min() > 0.2
    evening.play(3)
    assert evening.play(1).mean_cm() < 3.5


@pytest.mark.parametrize("low_m", [0.25, -0.2])
@pytest.mark.parametrize("by", ["plane", "their feet", "our feet"])
def test_a_wrong_floor_is_measured_and_reported_until_it_is_corrected(by, low_m):
    evening = Evening.of_two(T_world_room=place(y=low_m), sees_floor=by == "plane", sees_people=by != "our feet")
    evening.players["b"].sees_people = by != "their feet"
    evening.play(9)
    evening.play(2)
    ankles_m = evening.peers["a"].bodies()["a"].joints_world[13:, 1]
    words = evening.peers["a"].problems()["floor wrong"].split()
    assert abs(float(words[3]) - 100 * abs(low_m)) < 4 and words[5] == ("low." if low_m > 0 else "high.")
    assert abs(ankles_m.min() - 0.08) < 0.04 and not evening.peers["b"].problems()
    evening.players["a"].move_play_space(place(y=-low_m))
    assert evening.play(3).found() == 1 and not evening.peers["a"].problems()


class Nodding:
    """A headset whose camera looks 9 degrees further down than by default, and sees the floor."""

    LENS, MOUNT = Intrinsics(35, 35, 19.5, 14.5, 40, 30), Mount(tilt_deg=24)

    def at(self, time_s):
        return WearerPose(time_s, rigid(rotation_about(X, 0.2 * np.sin(2 * time_s)), (0, 1.6, 0)))

    def read(self, timeout_s):
        time.sleep(1 / 30)
        T = self.at(time_s := time.perf_counter()).T_world_headset @ self.MOUNT.T_headset_camera
        down = -self.LENS.unproject(*np.indices((30, 40))[::-1], np.ones((30, 40))) @ T[1, :3]
        return DepthImage(time_s, np.where(down > 0.25, T[1, 3] / np.maximum(down, 0.25), 0), self.LENS)

    def close(self):
        pass


def test_a_live_headset_reports_a_moved_camera_and_starts_from_its_saved_calibration(tmp_path):
    trajectory, nobody = (
        tmp_path / "learnt.json",
        SimpleNamespace(track=lambda f, _: Observation(f.time_s, ()), close=int),
    )
    with Headset("a", camera=Nodding(), poses=Nodding(), tracker=nobody, calibration=trajectory) as headset:
        (problem,) = eventually(lambda: headset.status().problems)
        assert problem.kind == "camera moved" and "Your camera has moved" in problem.message
        eventually(lambda: headset._loop.observer.calibration.is_settled)
    assert json.loads(trajectory.read_text())["learnt"]["tilt_deg"] == pytest.approx(24, abs=0.3)
    frames = []
    output = SimpleNamespace(send=lambda snapshot: snapshot.frame and frames.append(snapshot.frame), close=int)
    with Headset("a", camera=Nodding(), poses=Nodding(), tracker=nobody, calibration=trajectory, outputs=[output]):
        first = eventually(lambda: frames)[0]
    assert abs(transform(first.view.T_world_camera, Nodding.LENS.points(first.depth_m))[:, 1]).max() < 0.08


def test_a_camera_whose_head_never_moves_is_still_of_use():
    evening = Evening.of_two(true_mount=Mount(tilt_deg=22), moves=False)
    evening.players["b"].sees_people = False
    evening.play(12)
    assert evening.play(2).mean_cm("bb", "ab") < 4


def test_the_calibration_is_saved_until_another_mount_is_given(tmp_path):
    trajectory, problems = tmp_path / "learnt.json", Problems()
    saved = SavedCalibration(trajectory, Mount(), problems)
    saved.save(BY_EYE)
    saved.wait()
    assert SavedCalibration(trajectory, Mount(), problems).mount == BY_EYE
    assert SavedCalibration(trajectory, Mount(tilt_deg=20), problems).mount == Mount(tilt_deg=20)
    assert not problems.current()


@pytest.mark.parametrize("content", [bytes(100), b'{"version": 2}', b'{"given": {}, "learnt": {"delay_s": 7}}'])
def test_a_saved_calibration_that_cannot_be_read_is_named_and_left_alone(tmp_path, content):
    trajectory, problems = tmp_path / "learnt.json", Problems()
    trajectory.write_bytes(content)
    saved = SavedCalibration(trajectory, Mount(), problems)
    assert saved.mount == Mount() and "learnt.json" in problems.current()[0].message
    saved.save(BY_EYE)
    saved.wait()
    assert trajectory.read_bytes() == content


@pytest.mark.parametrize(("shared_origin", "joints"), [(True, range(15)), (False, [HEAD])])
def test_a_tracker_that_puts_people_or_their_heads_too_near_is_corrected(monkeypatch, shared_origin, joints):
    def too_near(person):
        return replace(person, joints_world=person.joints_world + np.outer(np.isin(range(15), joints), 0.04 * Z))

    def error_cm():
        evening = Evening({"a": Player("a"), "b": Player("b", spoil_person=too_near)}, shared_origin)
        evening.play(8)
        return evening.play(2).mean_cm("aa", "ba")

    corrected_cm = error_cm()
    monkeypatch.setattr(TrackerBias, "update", lambda *_: None)
    assert corrected_cm < error_cm() - 0.12
