import json
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from scipy.spatial.transform import Rotation

from hmdmocap.calibration.tripod import pose_over_floor
from hmdmocap.core.mount import Mount
from hmdmocap.core.records import DepthFrame, DepthImage, View
from hmdmocap.core.transforms import Y, invert, rigid, rotation_about
from hmdmocap.live.settings import load_settings
from hmdmocap.sources.camera_file import CameraFile
from hmdmocap.sources.recording import Recording
from hmdmocap.sources.recording_writer import RecordingWriter
from tests.support import SAMPLE, rotations
from tools.simulator.furniture import random_furniture
from tools.simulator.sensor import XTION, Faults, Sensor, render
from tools.simulator.shapes import box, join


def record_looking_around(folder, true, swing_deg, seed=0):
    """As `record` would store it with the default mount, when the camera really sits at `true`."""
    rng, assumed = np.random.default_rng(seed), Mount().T_headset_camera
    spots = [
        rigid(rotation_about(Y, rng.uniform(0, 7)), (2.2 * np.sin(a), 0, -2.2 * np.cos(a)))
        for a in np.linspace(-1.3, 1.3, 7)
    ]
    room, sensor = (
        join([box((5.5, 2.6, 5.5), 1.3 * Y), *(random_furniture(rng).moved(spot) for spot in spots)]),
        Sensor(rng),
    )

    def headset(time_s):
        turn = Rotation.from_euler(
            "YXZ", swing_deg * np.sin(np.array([2.1, 3.3, 2.7]) * time_s), degrees=True
        ).as_matrix()
        return rigid(turn, turn @ (0, 0.12, -0.1) + (0.04 * np.sin(time_s), 1.5, 0))

    camera = CameraFile(units_per_metre=1000, up=(0, 1, 0), floor=0, T_headset_camera=assumed.tolist())
    with closing(RecordingWriter(folder, camera)) as writer:
        for time_s in np.arange(140) / 30:
            exact_m, _ = render(View(XTION, headset(time_s - true.delay_s) @ true.T_headset_camera), [room], [0])
            writer.write(
                DepthFrame(time_s, sensor.measure(exact_m, XTION.fx, Faults()), View(XTION, headset(time_s) @ assumed))
            )


@given(rotations)
def test_any_mount_can_be_written_as_angles(rotation):
    assert np.allclose(Mount.from_matrix(rigid(rotation, 0.1)).T_headset_camera, rigid(rotation, 0.1), atol=1e-6)


@pytest.mark.parametrize(
    ("true", "seed"),
    [
        (Mount(position_m=(0.03, 0.1, -0.12), turn_deg=4, tilt_deg=24, roll_deg=-3, delay_s=0.045), 0),
        (Mount(position_m=(-0.1, 0, -0.05), turn_deg=-8, tilt_deg=30, roll_deg=90, delay_s=0.08), 1),
        (Mount(position_m=(0, -0.06, -0.09), tilt_deg=5, roll_deg=178, delay_s=-0.01), 2),
    ],
    ids=["on top", "portrait", "upside down"],
)
def test_mount_and_delay_are_found(cli, tmp_path, settings_file, true, seed):
    record_looking_around(tmp_path / "take", true, np.array([35, 18, 6]), seed)
    found = json.loads(cli("calibrate", tmp_path / "take", "--json", "--save").out)
    T_apart = invert(true.T_headset_camera) @ found["T_headset_camera"]
    assert np.degrees(Rotation.from_matrix(T_apart[:3, :3]).magnitude()) < 1 and np.linalg.norm(T_apart[:3, 3]) < 0.02
    assert abs(found["delay_s"] - true.delay_s) < 0.003 and 0 < found["residual_m"] < 0.01
    assert load_settings(None).mount.tilt_deg == pytest.approx(true.tilt_deg, abs=1)


@pytest.mark.parametrize("swing_deg", [(1, 1, 0.5), (40, 0.5, 0.5)], ids=["still", "one axis"])
def test_too_little_motion_gets_a_message_and_saves_nothing(cli, tmp_path, settings_file, swing_deg):
    record_looking_around(tmp_path / "take", Mount(), np.array(swing_deg))
    cli("calibrate", tmp_path / "take", "--save").fails_with("too little", "look left, right")
    assert not settings_file.exists()


def test_poses_of_another_motion_get_a_message(cli, tmp_path):
    for name, swing_deg in (("take", (35, 18, 6)), ("other", (-10, 25, -20))):
        record_looking_around(tmp_path / name, Mount(), np.array(swing_deg))
    (tmp_path / "other" / "groundtruth.txt").replace(tmp_path / "take" / "groundtruth.txt")
    cli("calibrate", tmp_path / "take").fails_with("no one mount")


def test_a_tripod_finds_its_tilt_and_height_from_the_floor():
    frame = Recording(SAMPLE).frame(0)
    T_world_camera = pose_over_floor(DepthImage(0, frame.depth_m, frame.view.intrinsics))
    assert np.allclose(T_world_camera[1], frame.view.T_world_camera[1], atol=0.03)
    assert pose_over_floor(DepthImage(0, np.full((240, 320), 2, np.float32), XTION)) is None


def test_live_calibration_records_and_saves(cli, tmp_path):
    record_looking_around(tmp_path / "take", Mount(tilt_deg=25, delay_s=0.03), np.array([35, 18, 6]))
    run = cli("calibrate", "--camera", tmp_path / "take")
    assert run.code == 0 and "Residual" in run.out and "Saved in" in run.err
    mount = load_settings(None).mount
    assert mount.tilt_deg == pytest.approx(25, abs=1) and mount.delay_s == pytest.approx(0.03, abs=0.005)
