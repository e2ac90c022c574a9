"""The device code, through the real libraries."""

import ctypes
import json
import logging
import time
from contextlib import closing

import numpy as np
import pytest

from hmdmocap import Headset, HmdmocapError, SourceEnded
from hmdmocap.core.transforms import rigid
from hmdmocap.datasets.recording import Recording
from hmdmocap.devices.cameras import PluggableCamera
from hmdmocap.devices.device_clock import DeviceClock
from hmdmocap.devices.openni_camera import OpenniCamera
from hmdmocap.devices.openvr_poses import OpenvrPoses
from hmdmocap.system.virtual_camera import URI, VirtualCamera
from tests.rooms import world
from tests.support import SAMPLE, eventually

DEPTH_M = Recording(SAMPLE).frame(0).depth_m


@pytest.mark.parametrize(("width", "fps"), [(320, 60), (640, 30)])
def test_openni_camera_is_unmirrored_and_never_waits_for_ever(openni, width, fps):
    resolution, depth_m = f"{width}x{width * 3 // 4}", np.kron(DEPTH_M, np.ones((width // 320,) * 2))
    with closing(VirtualCamera(width, fps, starts_mirrored=True)) as plugged:
        with pytest.raises(HmdmocapError, match=resolution):
            OpenniCamera(URI, "320x240" if width == 640 else "640x480")
        with closing(OpenniCamera(URI, resolution)) as camera:
            assert camera.read(0.01) is None
            plugged.push(0 * depth_m, 0)
            plugged.push(depth_m, 1 / fps)
            image = camera.read(5)
    assert np.allclose(image.depth_m, depth_m, atol=1e-5) and image.intrinsics.fx == pytest.approx(
        570.3 * width / 640, abs=0.1
    )


@pytest.mark.parametrize("resolution", ["320x240", "640x480"])
def test_an_astra_with_only_640x400_opens_with_square_pixels(openni, resolution):
    depth_m = np.kron(DEPTH_M[20:220], np.ones((2, 2)))
    with closing(VirtualCamera(640, height=400)) as plugged, closing(OpenniCamera(URI, resolution)) as camera:
        plugged.push(depth_m, 0)
        image = camera.read(5)
    assert np.allclose(image.depth_m, depth_m, atol=1e-5)
    assert image.intrinsics == pytest.approx((570.3, 570.3, 319.5, 199.5, 640, 400), abs=0.1)


def test_driver_has_what_nite_asks_for(openni):
    from openni import openni2

    with closing(VirtualCamera()), openni2.Device(URI.encode()) as device, device.create_depth_stream() as stream:
        assert device.get_device_info().name == b"Kinect" and stream.get_max_pixel_value() == 10000
        counts = [stream.get_property(0x10801000 + id_, ctypes.c_uint64).value for id_ in (3, 7, 9, 10, 11, 12)]
        assert counts == [42, 200, 2047, 4, 10, 120]
        assert [stream.get_property(id_, ctypes.c_double).value for id_ in (0x1080100D, 0x1080100E)] == [0.1052, 7.5]
        to_mm = np.array(stream.get_property(0x10801010, ctypes.c_uint16 * 2048))
        to_shift = np.array(stream.get_property(0x10801011, ctypes.c_uint16 * 10001))
    assert to_mm[[0, 1, 972, 1053]].tolist() == [0, 315, 2984, 0] and not to_shift[:315].any()
    assert np.array_equal(to_mm[to_shift[to_mm[1:1053]]], to_mm[1:1053])


def test_an_unplugged_camera_gives_one_message_and_comes_back(openni, caplog):
    caplog.set_level(logging.WARNING)
    plugged = VirtualCamera()
    with closing(PluggableCamera(f"openni:{URI}", "320x240", required=True)) as camera:

        def sends():
            plugged.push(DEPTH_M, time.perf_counter())
            return camera.read(0.05)

        eventually(sends)
        plugged.close()
        end_s = time.perf_counter() + 2.5
        eventually(lambda: camera.read(0.05) is None and time.perf_counter() > end_s)
        plugged = VirtualCamera()
        eventually(sends)
    plugged.close()
    assert len(caplog.records) == 1 and "until it is there" in caplog.text


def test_device_clock_rejects_jitter_and_follows_drift_and_a_restart():
    clock, rng = DeviceClock(), np.random.default_rng(0)
    for start_s in (100, 500):
        true_s = start_s + np.arange(3000) / 30
        got_s = [clock.to_ours((t - start_s) * (1 - 5e-5), t + rng.exponential(0.004)) for t in true_s]
        assert abs(got_s - true_s)[100:].max() < 0.001


def test_nite_gets_level_depth_and_its_joints_come_back_in_the_world(openni, cli, recording, tmp_path, monkeypatch):
    from tests.stand_ins.nite import Nite

    monkeypatch.delenv("NITE2_REDIST64", raising=False)
    monkeypatch.setenv("NITE2_REDIST", str(tmp_path / "nite"))
    track = ("track", recording, "--out", tmp_path / "out.jsonl", "--tracker", "nite")
    cli(*track).fails_with("NITE2_REDIST")
    nite = Nite(tmp_path / "nite")
    assert cli(*track).code == 0 and nite.references == 0
    scores = json.loads(cli("evaluate", recording, "--results", tmp_path / "out.jsonl", "--json").out)
    assert scores["found_pct"] == 100 and scores["mean_cm"] < 5


def test_openvr_gives_poses_at_capture_time_and_follows_its_events(steamvr):
    still, start_s = steamvr.wearer_at(0), time.perf_counter()
    steamvr.wearer_at = lambda time_s: still.moved(rigid(translation=(0, 0, time_s - start_s)))
    with closing(OpenvrPoses()) as poses:

        def error_m():
            time_s = time.perf_counter() - 0.06
            wearer = poses.at(time_s)
            return abs(wearer.T_world_headset - steamvr.wearer_at(time_s).T_world_headset).max() if wearer else 1

        eventually(lambda: error_m() < 0.003)
        assert poses.at(time.perf_counter() - 0.2) is None
        steamvr.wearer_at, steamvr.hands = lambda _: still, [0xFFFFFFFF, 7]
        steamvr.events.append(108)
        left, right = latest(poses).T_world_controllers
        assert left is None and np.allclose(right, still.T_world_controllers[1], atol=1e-5)
        steamvr.result = 300
        assert poses.at(time.perf_counter() + 1) is None
        steamvr.events.append(700)
        with pytest.raises(SourceEnded):
            poses.at(time.perf_counter())
    assert steamvr.acknowledged


def latest(poses):
    return poses.at(time.perf_counter() + 1)


@pytest.mark.parametrize(
    ("components", "palm_m"),
    [
        ({b"openxr_grip": (0, -0.015, 0.13), b"handgrip": (0, 0, 0.09)}, (0, -0.015, 0.13)),
        ({b"handgrip": (0.01, 0, 0.09)}, (0.01, 0, 0.09)),
        ({b"openxr_grip": (0, np.nan, 0)}, (0, 0, 0.11)),
        ({}, (0, 0, 0.11)),
        (None, (0, 0, 0.11)),
    ],
)
def test_openvr_gives_the_palm_with_the_controllers_axes(steamvr, monkeypatch, components, palm_m):
    steamvr.components, steamvr.palm_m = components, palm_m
    if components is None:
        monkeypatch.setenv("STAND_IN_VR_MODELS", "0")
    with closing(OpenvrPoses()) as poses:
        palms = steamvr.wearer_at(0).T_world_controllers
        assert np.allclose(latest(poses).T_world_controllers, palms, atol=1e-5)
        lookups = steamvr.lookups
        assert latest(poses) and steamvr.lookups == lookups


def test_openvr_points_the_fingers_as_the_controllers_hand_model_does(steamvr):
    steamvr.components[b"openxr_handmodel"] = (0, 0, 0.15)  # which the stand-in pitches up by 0.36 rad
    with closing(OpenvrPoses()) as poses:
        T_world_raw = steamvr.wearer_at(0).T_world_controllers[0]
        hand = latest(poses).with_controller_measurements().hand(0)
    assert np.allclose(hand.position_world, T_world_raw[:3, 3], atol=1e-5)
    assert np.allclose(hand.rotation_world[:, 0] @ T_world_raw[:3, :3], (0, np.sin(0.36), -np.cos(0.36)), atol=1e-5)


@pytest.mark.parametrize("event", [100, (111, 3, 1003)], ids=["switched on", "model changed"])
def test_another_controller_gets_its_own_grip(steamvr, event):
    with closing(OpenvrPoses()) as poses:
        before = latest(poses).T_world_controllers
        steamvr.components[b"openxr_grip"] = steamvr.palm_m = (0, -0.015, 0.13)
        steamvr.events.append(event)
        assert np.allclose(latest(poses).T_world_controllers, before, atol=1e-5)


@pytest.mark.parametrize(("sensor", "unworn"), [(True, [0, 3, 4]), (False, []), (None, [])])
def test_only_an_idle_headset_with_a_proximity_sensor_is_not_worn(steamvr, sensor, unworn):
    steamvr.has_proximity_sensor = sensor
    with closing(OpenvrPoses()) as poses:
        for steamvr.activity in range(-1, 6):
            assert latest(poses).worn == (steamvr.activity not in unworn)


def test_the_proximity_sensor_cuts_the_wait_for_idleness_short(steamvr):
    with closing(OpenvrPoses()) as poses:
        for steamvr.activity, event, worn in [
            (2, (201, 3, 2), True),  # a controller's button
            (2, (201, 0, 31), False),
            (1, 0, True),  # on again, though that event was missed
            (2, (200, 0, 31), True),
        ]:
            steamvr.events.append(event)
            assert latest(poses).worn == worn


def test_a_headset_with_no_camera_follows_a_recentring_and_ends_with_steamvr(steamvr):
    with Headset("a", camera=None) as headset:
        time.sleep(0.5)
        before = eventually(headset.bodies)["a"]
        steamvr.T_standing_raw = world(10, 0.1, 0)
        expected = before.moved(steamvr.T_standing_raw).joints_world
        eventually(lambda: abs(headset.bodies()["a"].joints_world - expected)[[0, 13, 14]].max() < 0.03)
        steamvr.events.append(700)
        assert headset.wait(30)


def test_a_recentring_between_two_calls_leaves_the_poses_and_the_raw_frame_in_one_world(steamvr):
    wearer = steamvr.wearer_at(0)

    def recentre(_):
        """Once the stand-in has the poses' frame, and before it is asked for the raw one."""
        steamvr.T_standing_raw = world(10, 0.1, 0)

    with closing(OpenvrPoses()) as poses:
        poses.at(time.perf_counter())
        ask = poses._system.getDeviceToAbsoluteTrackingPose
        poses._system.getDeviceToAbsoluteTrackingPose = lambda *arguments: recentre(ask(*arguments))
        got = poses.at(time.perf_counter())
    assert np.allclose(got.T_world_raw, world(10, 0.1, 0), atol=1e-5)
    assert np.allclose(got.T_world_headset, got.T_world_raw @ wearer.T_world_headset, atol=1e-5)


def test_steamvrs_universe_names_the_raw_frame(steamvr):
    import openvr

    with closing(OpenvrPoses()) as poses:
        names = [poses.at(time.perf_counter()).raw_id]
        for universe in (77, 0):
            steamvr.universe = universe
            steamvr.events.append(openvr.VREvent_ChaperoneUniverseHasChanged)
            names.append(poses.at(time.perf_counter()).raw_id)
    assert names == ["SteamVR universe 1234", "SteamVR universe 77", None]


def test_steamvr_not_running_is_explained(steamvr, cli, monkeypatch):
    monkeypatch.setenv("STAND_IN_VR_ERROR", "121")
    cli("run", "--camera", "none").fails_with("SteamVR is not running")
