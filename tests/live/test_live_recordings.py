"""What `record` stores, now and in the first release, and how it plays."""

import json
import logging
import math
import shutil
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from hmdmocap import DepthImage, HmdmocapError, Intrinsics, Mount
from hmdmocap.core.hands import to_raw_axes
from hmdmocap.core.transforms import rigid
from hmdmocap.datasets.recording import Recording
from hmdmocap.network.simulated import SimulatedNetwork
from hmdmocap.peer.loop import PeerLoop
from hmdmocap.peer.recorder import Recorder
from hmdmocap.peer.sources import Sources
from tests.devices.test_late_frames import T_NEW_OLD, Rig, looking_about
from tests.support import SAMPLES

XTION = [size / (2 * math.tan(float(np.float32(field_rad)) / 2)) for size, field_rad in ((320, 1.0226), (240, 0.7966))]
OPENNI = dict(zip(("fx", "fy", "cx", "cy"), (*XTION, 159.5, 119.5), strict=True))
REALSENSE = dict(zip(OPENNI, np.float32([192.0449, 192.0449, 161.2328, 120.3204]).tolist(), strict=True))
TYPED = {"fx": 285.0, "fy": 285.5, "cx": 159.5, "cy": 119.5}
COMPUTED = TYPED | dict.fromkeys(("fx", "fy"), 160 / math.tan(math.radians(29)))


def palm_in_stored_pose(folder, camera):
    """The first release's files: the sample's layout, with no `palm_m`."""
    shutil.copy(SAMPLES / "a" / "left_controller.txt", folder)
    rest = {"units_per_metre": 1000, "up": [0, 1, 0], "floor": 0, "T_headset_camera": Mount().T_headset_camera.tolist()}
    (folder / "camera.json").write_text(json.dumps(rest | camera))
    stored, played = (Recording(each).wearer(0.1).T_world_controllers[0] for each in (SAMPLES / "a", folder))
    return rigid(to_raw_axes(0)) @ np.linalg.inv(stored) @ played  # the sample's own axes are converted too


RELEASED = {"version": 1, "stabilized": False}


@pytest.mark.parametrize(
    ("camera", "behind_m", "pitch_deg"),
    [
        (RELEASED | OPENNI, 0.11, 39.4),
        (RELEASED | REALSENSE, 0.11, 39.4),
        (RELEASED | TYPED, 0, 0),
        (RELEASED | COMPUTED, 0, 0),
        (REALSENSE, 0, 0),
        (RELEASED | OPENNI | {"palm_m": [0, 0, 0]}, 0, 39.4),
        (RELEASED | OPENNI | {"palm_m": [0, 0, 0], "finger_pitch_deg": 60}, 0, 60),
        (RELEASED | TYPED | {"palm_m": [0, 0, 0.13]}, 0.13, 0),
    ],
)
def test_only_raw_controller_poses_are_moved_to_the_palm(recording, caplog, camera, behind_m, pitch_deg):
    caplog.set_level(logging.INFO)
    assert np.allclose(palm_in_stored_pose(recording, camera), rigid(to_raw_axes(pitch_deg), (0, 0, behind_m)))
    assert ("palm_m" in caplog.text) == (behind_m == 0.11)


def test_the_samples_hold_palms_and_a_palm_in_centimetres_is_refused(recording):
    assert {Recording(SAMPLES / name).camera_file.palm_m for name in "ab"} == {(0, 0, 0)}
    with pytest.raises(HmdmocapError, match=r"camera\.json.*in metres"):
        palm_in_stored_pose(recording, TYPED | {"palm_m": [0, 0, 11]})


def recorded(rig, folder):
    with closing(Recorder(folder, Mount())) as recorder:
        loop = PeerLoop("a", rig, Sources(rig, rig, rig), SimulatedNetwork().connect())
        loop.set_recorder(recorder)
        rig.between = loop.solve
        for _ in range(40):
            loop.capture(0.1)
    return Recording(folder)


class Slope(Rig):
    """Sees a slanting wall, through each of `lenses` in turn."""

    lenses = (Intrinsics(**OPENNI, width=320, height=240),)

    def read(self, timeout_s):
        lens = self.lenses[round(30 * self.now_s) % len(self.lenses)]
        v, u = np.mgrid[: lens.height, : lens.width]
        depth_m = 3 + (u - lens.cx) / lens.fx + 0.5 * (v - lens.cy) / lens.fy
        return DepthImage(super().read(timeout_s).time_s, depth_m, lens)


def test_late_frames_are_recorded_with_their_palms_in_one_world_through_a_drag_and_a_recentring(tmp_path):
    def wearer_at(time_s):
        T_world_raw = rigid(translation=(max(time_s - 10.2, 0), 0, 0)) @ (T_NEW_OLD if time_s > 10.7 else rigid())
        return replace(looking_about(time_s), T_world_raw=rigid()).moved(T_world_raw)

    take = recorded(Slope(wearer_at, late_s=0.25), tmp_path / "take")
    assert len(take) > 30 and json.loads((take.path / "camera.json").read_text())["palm_m"] == [0, 0, 0]
    for time_s in take.recorded_wearer.times_s:
        got, true = take.wearer(time_s), looking_about(time_s)
        assert np.allclose(got.T_world_headset, true.T_world_headset, atol=0.002)
        assert np.allclose(got.T_world_controllers[0], true.T_world_controllers[0], atol=0.002)
    for frame in list(take)[2:]:  # the first were taken before the first sample
        T_world_camera = looking_about(frame.time_s).T_world_headset @ Mount().T_headset_camera
        assert np.allclose(frame.view.T_world_camera, T_world_camera, atol=0.002)


def test_a_camera_that_changes_its_size_leaves_a_recording_that_opens(tmp_path):
    rig = Slope()
    rig.lenses = (*rig.lenses, Intrinsics(200, 200, 105.5, 59.5, 212, 120))
    first, second, *rest = recorded(rig, tmp_path / "take")
    seen = second.depth_m > 0
    assert len(rest) == 38 and 0.6 < seen.mean() < 0.7
    assert np.allclose(second.depth_m[seen], first.depth_m[seen], atol=0.006)


def test_a_recorded_jump_is_not_smoothed_over(tmp_path):
    rig = Slope(lambda time_s: looking_about(time_s).moved(T_NEW_OLD if time_s > 10.51 else rigid()))
    take = recorded(rig, tmp_path / "take")
    for time_s in np.linspace(10.4, 10.6, 50):
        got = take.wearer(time_s)
        sides = [looking_about(time_s).moved(T) for T in (rigid(), T_NEW_OLD)]
        assert min(abs(got.T_world_headset - side.T_world_headset).max() for side in sides) < 0.07
        assert min(abs(got.T_world_controllers[0] - side.T_world_controllers[0]).max() for side in sides) < 0.07
