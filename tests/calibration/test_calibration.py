import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hmdmocap.calibration.surfaces import surface_map
from hmdmocap.calibration.tripod import Tripod, pose_over_floor
from hmdmocap.core.mount import Mount
from hmdmocap.core.records import DepthImage, View
from hmdmocap.core.transforms import X, Y, Z, invert, level_rotation, rigid, rotation_about, unit
from hmdmocap.datasets.recording import Recording
from hmdmocap.live.settings import load_settings
from tests.looking_around import Smoothed, Stereo, WrongIntrinsics, record_looking_around
from tests.support import SAMPLE, rotations, vectors
from tools.simulator.sensor import XTION, Faults, Sensor, render
from tools.simulator.shapes import box

ON_TOP = Mount(position_m=(0.03, 0.1, -0.12), turn_deg=4, tilt_deg=24, roll_deg=-3, delay_s=0.045)


def assert_found(found, true, degrees, metres, seconds):
    """Within these limits, and within the uncertainty that it states."""
    T_true_found = invert(true.T_headset_camera) @ found["T_headset_camera"]
    assert np.degrees(Rotation.from_matrix(T_true_found[:3, :3]).magnitude()) < min(degrees, found["doubt_deg"])
    assert np.linalg.norm(T_true_found[:3, 3]) < min(metres, found["doubt_m"])
    assert abs(found["delay_s"] - true.delay_s) < min(seconds, found["doubt_s"])


@given(rotations)
def test_any_mount_can_be_written_as_angles(rotation):
    assert np.allclose(Mount.from_matrix(rigid(rotation, 0.1)).T_headset_camera, rigid(rotation, 0.1), atol=1e-6)


@pytest.mark.parametrize(
    ("true", "seed"),
    [
        (ON_TOP, 0),
        (Mount(position_m=(-0.1, 0, -0.05), turn_deg=-8, tilt_deg=30, roll_deg=90, delay_s=0.08), 1),
        (Mount(position_m=(0, -0.06, -0.09), tilt_deg=5, roll_deg=178, delay_s=-0.01), 2),
        (replace(ON_TOP, delay_s=0.28), 3),
        (replace(ON_TOP, delay_s=-0.25), 4),
    ],
    ids=["on top", "portrait", "upside down", "streamed", "no longer streamed"],
)
def test_extrinsics_and_latency_are_found(cli, tmp_path, settings_file, true, seed):
    record_looking_around(tmp_path / "take", true, seed=seed)
    found = json.loads(cli("calibrate", tmp_path / "take", "--json", "--save").out)
    assert_found(found, true, 0.3, 0.01, 0.001)
    assert 0 < found["residual_m"] < 0.01 and found["doubt_deg"] < 0.5 and found["doubt_m"] < 0.03
    assert load_settings(None).mount.tilt_deg == pytest.approx(true.tilt_deg, abs=1)


@pytest.mark.parametrize(
    ("sensor", "seconds", "limits"),
    [(Stereo, 10, (1.5, 0.04, 0.003)), (Smoothed, 6, (0.5, 0.02, 0.002)), (WrongIntrinsics, 5, (0.3, 0.015, 0.001))],
)
@pytest.mark.slow
def test_a_bad_camera_is_calibrated_while_someone_walks_by(cli, tmp_path, sensor, seconds, limits):
    record_looking_around(tmp_path / "take", ON_TOP, sensor=sensor, seconds=seconds, passer_by=True)
    run = cli("calibrate", tmp_path / "take", "--json")
    found = json.loads(run.out)
    assert_found(found, ON_TOP, *limits)
    assert ("ruler" in run.err) == (found["doubt_m"] > 0.03)


def test_a_pose_jump_and_a_gap_in_the_poses_do_no_harm(cli, tmp_path):
    record_looking_around(tmp_path / "take", ON_TOP, seconds=6)
    rows = np.loadtxt(tmp_path / "take" / "groundtruth.txt")
    rows[65:, 1] += 0.8
    np.savetxt(tmp_path / "take" / "groundtruth.txt", np.delete(rows, np.s_[20:32], axis=0))
    assert_found(json.loads(cli("calibrate", tmp_path / "take", "--json").out), ON_TOP, 0.3, 0.015, 0.001)


@pytest.mark.parametrize(
    ("true", "options", "words"),
    [
        (ON_TOP, {"knocked": (2.3, replace(ON_TOP, tilt_deg=28))}, "moved during"),
        (ON_TOP, {"knocked": (4.1, replace(ON_TOP, roll_deg=1))}, "moved during"),
        (ON_TOP, {"sensor": Stereo, "swing_deg": (6, 4, 1)}, "look left, right"),
        (replace(ON_TOP, delay_s=0.6), {}, "up to 400 ms"),
    ],
    ids=["knocked halfway", "knocked at the end", "timid and noisy", "too late"],
)
def test_a_recording_that_leaves_the_extrinsics_uncertain_is_refused(
    cli, tmp_path, settings_file, true, options, words
):
    record_looking_around(tmp_path / "take", true, **options)
    cli("calibrate", tmp_path / "take", "--save").fails_with("no one mount", words)
    assert not settings_file.exists()


def test_a_real_recording_is_calibrated(cli, cases):
    found = json.loads(cli("calibrate", cases / "tum-rpy", "--json").out)
    # Its poses are the camera's own, as well as its makers could measure them.
    assert np.linalg.norm(found["position_m"]) < 0.04 and 0.015 < found["delay_s"] < 0.035
    assert max(abs(found[angle]) for angle in ("turn_deg", "tilt_deg", "roll_deg")) < 3


def test_the_wall_is_found_in_real_stereo_depth(cases):
    frame = Recording(cases / "stereo" / "d435").frame(0)
    surface, camera = surface_map(frame.depth_m, frame.view.intrinsics)
    wall = surface[camera.height // 4 :, int(0.63 * camera.width) : int(0.8 * camera.width)].reshape(-1, 6)
    normals = wall[wall[:, 2] > 0, 3:]
    assert np.mean(surface[..., 2] > 0) > 0.4 and len(normals) > 0.8 * len(wall)
    assert np.median(normals @ unit(normals.mean(axis=0))) > 0.8  # the wall's own lumps tilt them by 30 degrees


@given(vectors(2, 0.7), st.floats(1, 3), st.sampled_from([0, 0.002, 0.02]))
def test_a_plane_is_found_through_noise_and_holes(slant, distance_m, noise):
    camera, rng, normal = Stereo.camera, np.random.default_rng(0), unit(np.array([*slant, -2]))
    v, u = np.indices((camera.height, camera.width))
    inverse_depth = -camera.unproject(u, v, np.ones(u.shape)) @ normal / distance_m + rng.normal(0, noise, u.shape)
    surface = surface_map((rng.random(u.shape) > 0.1) / inverse_depth, camera)[0]
    found = surface[surface[..., 2] > 0]
    assert len(found) > 0.7 * surface[..., 2].size and np.median(found[:, 3:] @ normal) > 0.99
    assert np.median(found[:, :3] @ normal) == pytest.approx(-distance_m, rel=0.005)


@pytest.mark.parametrize("swing_deg", [(1, 1, 0.5), (40, 0.5, 0.5)], ids=["still", "one axis"])
def test_too_little_motion_gets_a_message_and_saves_nothing(cli, tmp_path, settings_file, swing_deg):
    record_looking_around(tmp_path / "take", Mount(), swing_deg)
    cli("calibrate", tmp_path / "take", "--save").fails_with("too little", "look left, right")
    assert not settings_file.exists()


def test_poses_of_another_motion_get_a_message(cli, tmp_path):
    for name, swing_deg in (("take", (35, 18, 6)), ("other", (-10, 25, -20))):
        record_looking_around(tmp_path / name, Mount(), swing_deg)
    (tmp_path / "other" / "groundtruth.txt").replace(tmp_path / "take" / "groundtruth.txt")
    cli("calibrate", tmp_path / "take").fails_with("no one mount")


def test_a_tripod_finds_its_tilt_and_height_from_the_floor():
    frame = Recording(SAMPLE).frame(0)
    T_world_camera = pose_over_floor(DepthImage(0, frame.depth_m, frame.view.intrinsics))
    assert np.allclose(T_world_camera[1], frame.view.T_world_camera[1], atol=0.03)
    assert pose_over_floor(DepthImage(0, np.full((240, 320), 2, np.float32), XTION)) is None


def tripod_images(tilt_deg, count, floor_m=0.0):
    """With a sensor's noise; and the true pose."""
    T_world_camera = rigid(level_rotation(-Z, Y) @ rotation_about(X, -np.radians(tilt_deg)), 1.3 * Y)
    room = box((8, 2.8, 8), (0, 1.4 + floor_m, 0))
    exact_m, sensor = render(View(XTION, T_world_camera), [room], [0])[0], Sensor(np.random.default_rng(0))
    noisy_m = [sensor.measure(exact_m, XTION.fx, Faults()) for _ in range(7)]
    return [DepthImage(0, noisy_m[index % 7], XTION) for index in range(count)], T_world_camera


@pytest.mark.parametrize("first_tilt_deg", [8, -20], ids=["tilted", "saw no floor"])
def test_a_tripod_that_is_tilted_finds_the_floor_again(first_tilt_deg):
    tripod, (after, T_world_camera) = Tripod(), tripod_images(14, 75)
    posed = [tripod.posed(image) for image in tripod_images(first_tilt_deg, 30)[0] + after]
    assert not np.allclose(posed[29].T_world_camera[1], T_world_camera[1], atol=0.05)
    assert np.allclose(posed[-1].T_world_camera, T_world_camera, atol=0.02)


def test_a_tripods_pose_outlasts_noise_a_knock_and_a_table_before_the_floor():
    stretches = (8, 90), (14, 40), (8, 20), (14, 40), (8, 90, 0.6)
    tripod, images = Tripod(), [image for stretch in stretches for image in tripod_images(*stretch)[0]]
    poses = np.array([tripod.posed(image).T_world_camera for image in images])
    assert (poses == poses[0]).all()


def test_live_calibration_records_and_saves(cli, tmp_path):
    record_looking_around(tmp_path / "take", Mount(tilt_deg=25, delay_s=0.25))
    run = cli("calibrate", "--camera", tmp_path / "take")
    assert run.code == 0 and "Residual" in run.out and "Saved in" in run.err
    mount = load_settings(None).mount
    assert mount.tilt_deg == pytest.approx(25, abs=1) and mount.delay_s == pytest.approx(0.25, abs=0.005)
