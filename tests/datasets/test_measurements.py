"""Tracked hands and the upper body: from an app, through a recording, and back."""

import json
import shutil
import time
from contextlib import closing

import numpy as np
import pytest

from hmdmocap import HmdmocapError, Measurement, PushedPoses, Source, WearerPose
from hmdmocap.core import skeleton as sk
from hmdmocap.core.mount import Mount
from hmdmocap.core.pose_buffer import PoseSample
from hmdmocap.core.problems import Problems
from hmdmocap.core.transforms import X, Y, rigid, rotation_about
from hmdmocap.datasets.camera_file import camera_of, read_camera_facts
from hmdmocap.datasets.recorded_wearer import RecordedWearer
from hmdmocap.datasets.recording import Recording
from hmdmocap.devices.validated import ValidatedPoses
from hmdmocap.peer.recorder import Recorder
from tests.hands import curl_deg, tracked_joints
from tests.support import SAMPLES

HEADSET, CONTROLLER = rigid(translation=1.6 * Y), rigid(rotation_about(X, 0.4), (0.2, 1.2, -0.3))
PALM, R_WORLD_HAND = np.array([-0.2, 1.2, -0.3]), rotation_about(Y, 1.2)
HAND = tracked_joints(0, PALM, R_WORLD_HAND, (0, 40, 40, 40, 40))
ELBOW = Measurement(sk.L_ELBOW, Source.BODY_TRACKING, 0.0, PALM + 0.3, None, np.array([np.diag([1, 2, 3e-3])] * 2))


def entered(source, time_s):
    problems = Problems()
    return ValidatedPoses(source, problems).at(time_s), " ".join(each.message for each in problems.current())


def pushed(**more):
    poses, time_s = PushedPoses(), time.perf_counter()
    poses.push(HEADSET, None, CONTROLLER, time_s, **more)
    return entered(poses, time_s)[0]


def test_an_app_pushes_a_tracked_hand_a_grip_and_its_upper_body():
    wearer = pushed(left_hand=HAND.tolist(), finger_pitch_deg=60, body={"neck": (0, 1.4, 0)})
    left, right = wearer.hand(0), wearer.hand(1)
    assert left.source == Source.HAND_TRACKING and np.allclose(left.position_world, PALM, atol=1e-4)
    assert np.allclose(left.rotation_world, R_WORLD_HAND) and curl_deg(left.fingers, 3) == pytest.approx(40)
    assert np.allclose(right.rotation_world @ -X, CONTROLLER[:3, :3] @ (0, -np.sqrt(0.75), -0.5))
    assert [each.joint for each in wearer.measurements if each.source == Source.BODY_TRACKING] == [sk.NECK]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ({"left_hand": HAND[:21]}, "shape"),
        ({"left_hand": HAND * np.nan}, "NaN"),
        ({"right_hand": HAND * 100}, "m long"),
        ({"right_hand": HAND * 0}, "m long"),
        ({"body": {"nose": PALM}}, "'nose'"),
        ({"body": {"neck": "up"}}, "neck"),
        ({"finger_pitch_deg": np.nan}, "finger_pitch_deg"),
    ],
)
def test_a_bad_push_is_explained(bad, words):
    with pytest.raises(HmdmocapError, match=words):
        pushed(**bad)


def test_between_two_pushes_a_hand_and_its_fingers_are_interpolated():
    poses, start_s = PushedPoses(), time.perf_counter()
    poses.push(HEADSET, time_s=start_s, left_hand=HAND)
    poses.push(HEADSET, time_s=start_s + 0.02, left_hand=tracked_joints(0, PALM + 0.02, R_WORLD_HAND))
    (hand,) = poses.at(start_s + 0.01).measurements
    assert np.allclose(hand.position_world, PALM + 0.01, atol=1e-4) and hand.time_s == pytest.approx(start_s + 0.01)
    assert curl_deg(hand.fingers, 3) == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize(
    "change",
    [
        {"joint": 15},
        {"joint": "head"},
        {"source": Source.CAMERA},
        {"source": Source.CONTROLLER},
        {"time_s": 60.0},
        {"position_world": PALM * np.inf},
        {"position_world": PALM * 1e9},
        {"rotation_world": np.ones((3, 3))},
        {"rotation_world": np.diag([1, 1, -1])},
        {"covariances": np.zeros((2, 3, 3))},
        {"fingers": np.zeros((15, 3, 3))},
    ],
    ids=str,
)
def test_a_plugins_bad_measurement_is_left_out_and_the_rest_goes_on(change):
    class Plugin:
        def at(self, time_s):
            return WearerPose(time_s, HEADSET, measurements=(ELBOW._replace(**change), ELBOW))

    wearer, told = entered(Plugin(), 0.0)
    assert [each.joint for each in wearer.measurements] == [sk.L_ELBOW] and "Measurement" in told


def record(folder, wearers):
    with closing(Recorder(folder, Mount())) as recorder:
        recorder.add_poses([PoseSample(wearer.time_s, wearer) for wearer in wearers])


def played(folder):
    return RecordedWearer(folder, camera_of(folder, read_camera_facts(folder / "camera.json")))


def test_a_recording_keeps_every_measurement_with_its_age_and_its_gaps(tmp_path):
    wearer = pushed(left_hand=HAND).at_time(5.0)
    wearer = wearer.with_measurements([*wearer.measurements, ELBOW.later(4.9)])
    record(tmp_path, [wearer, wearer.at_time(5.1).with_measurements([]), wearer.at_time(5.2)])
    recorded = played(tmp_path)
    by_joint = {each.joint: each for each in recorded.at(5.2).with_controller_measurements().measurements}
    for true in wearer.at_time(5.2).measurements:
        got = by_joint[true.joint]
        assert (got.source, got.time_s) == (true.source, pytest.approx(true.time_s, abs=1e-5))
        for part in ("position_world", "rotation_world", "covariances", "fingers"):
            a, b = getattr(got, part), getattr(true, part)
            assert a is b is None or np.allclose(a, b, atol=2e-3)
    assert recorded.at(5.1).hand(0) is None and recorded.at(5.1).measurements == ()


def test_an_untidy_file_of_measurements_reads_like_a_clean_one_and_bad_lines_are_skipped(tmp_path, caplog):
    wearer = pushed(left_hand=HAND).at_time(5.0)
    record(tmp_path, [wearer, wearer.at_time(5.1)])
    path = tmp_path / "measurements.jsonl"
    first, second = path.read_text().splitlines()
    bad = ["[]", first.replace("left_hand", "nose"), first.replace("hand_tracking", "camera"), second[:90]]
    path.write_bytes("\r\n".join([second, "", first, first, *bad]).encode("utf-16"))
    recorded = played(tmp_path)
    assert all(recorded.at(time_s).hand(0).time_s == pytest.approx(time_s) for time_s in (5.0, 5.1))
    assert len(caplog.records) == 1 and "skipped 4" in caplog.text


@pytest.mark.parametrize(
    ("key", "has_headset_list", "pitch_deg"), [(None, False, 0), (None, True, 39.4), (60, False, 60), (0, True, 0)]
)
def test_a_recordings_fingers_point_as_it_states_or_as_its_writer_had_them(tmp_path, key, has_headset_list, pitch_deg):
    folder = shutil.copytree(SAMPLES / "a", tmp_path / "a")
    camera = json.loads((folder / "camera.json").read_text()) | {"finger_pitch_deg": key}
    (folder / "camera.json").write_text(json.dumps(camera))
    (folder / "left_controller.txt").write_text("0 0 1 0 0 0 0 1\n0.1 0 1 0 0 0 0 1\n")
    if has_headset_list:
        (folder / "headset.txt").write_text("0 0 1.6 0 0 0 0 1\n0.1 0 1.6 0 0 0 0 1\n")
    fingers = Recording(folder).wearer(0.05).with_controller_measurements().hand(0).rotation_world @ X
    assert np.degrees(np.arctan2(-fingers[1], -fingers[2])) == pytest.approx(pitch_deg)
