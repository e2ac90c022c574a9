"""A recording's unit, up and lens: as other programs spell them, and when the data says that they are wrong."""

import json

import numpy as np
import pytest

import hmdmocap
from hmdmocap.core.transforms import pose_row, quaternion_to_matrix, rigid
from hmdmocap.datasets.recording import Recording
from hmdmocap.peer.recording_loader import open_recording
from tests.support import SAMPLE, write_png

CAMERA = json.loads((SAMPLE / "camera.json").read_text())
FRAMES = [Recording(SAMPLE).frame(index) for index in range(10)]
LENS = {"fx": 280.0, "fy": 290.0, "cx": 155.0, "cy": 122.0}
ROWS = [[280, 0, 155], [0, 290, 122], [0, 0, 1]]


def write_camera(folder, *without, **changes):
    (folder / "camera.json").write_text(json.dumps({k: v for k, v in CAMERA.items() if k not in without} | changes))


def write_depth(folder, change):
    for index, frame in enumerate(FRAMES):
        write_png(folder / f"depth/{index:06}.png", np.rint(change(1000 * frame.depth_m)).astype(np.uint16))


def write_poses(folder, change):
    rows = ([frame.time_s, *pose_row(change(frame.view.T_world_camera))] for frame in FRAMES)
    (folder / "groundtruth.txt").write_text("\n".join(" ".join(map(str, row)) for row in rows))


def last_joints(folder):
    return list(hmdmocap.track(folder))[-1].people[0].joints_world


SPELLINGS = {
    "RealSense": {"fx": 280, "fy": 290, "ppx": 155, "ppy": 122, "depth_scale": 0.00025, "model": "brown_conrady"},
    "Open3D": {"width": 320, "height": 240, "intrinsic_matrix": np.ravel(ROWS, "F").tolist(), "depth_scale": 4000},
    "BOP": {"cam_K": np.ravel(ROWS).tolist(), "depth_scale": 0.25},
    "ROS": {"camera_matrix": {"rows": 3, "cols": 3, "data": np.ravel(ROWS).tolist()}, "depth_units": "0.00025"},
    "ORB-SLAM": {f"Camera.{key}": value for key, value in LENS.items()} | {"DepthMapFactor": 4000},
    "nested": {"intrinsics": {"focal_length": [280, 290], "principal_point": [155, 122]}, "units_per_meter": 4000},
    "ours first": LENS | {"units_per_metre": 4000, "depth_scale": 1000, "K": np.eye(3).tolist(), "width": 640},
}


@pytest.mark.parametrize("table", SPELLINGS.values(), ids=SPELLINGS)
def test_other_programs_keys_are_read(recording, caplog, table):
    (recording / "camera.json").write_text(json.dumps(table))
    opened = Recording(recording)
    assert opened.intrinsics == (280, 290, 155, 122, 320, 240) and opened.camera_file.units_per_metre == 4000
    assert not caplog.records


def test_a_known_key_with_a_strange_value_is_not_ignored_in_silence(recording, caplog):
    write_camera(recording, depth_scale="auto")
    assert Recording(recording).camera_file.units_per_metre == 1000 and "'depth_scale'" in caplog.text


def test_a_headsets_own_hands_and_blind_band_raise_no_doubt_of_the_unit(recording, caplog):
    def as_a_headset(mm):
        mm = np.full_like(mm, 2500) + 10 * np.arange(mm.shape[1])
        mm[-40:], mm[:, :20] = 210, 30_000
        return mm

    write_depth(recording, as_a_headset)
    assert open_recording(recording).camera_file.units_per_metre == 1000 and not caplog.records


WRONG = {
    "millimetres as fifths": (lambda f: write_camera(f, "units_per_metre"), "units_per_metre"),
    "and said to be": (lambda f: write_camera(f, units_per_metre=5000), "units_per_metre"),
    "fifths as millimetres": (lambda f: write_depth(f, lambda mm: 5 * mm), "units_per_metre"),
    "millimetres as metres": (lambda f: write_camera(f, units_per_metre=1), "units_per_metre"),
    "no up": (lambda f: write_camera(f, "up", "floor", "T_headset_camera"), "`up`"),
    "z up": (lambda f: write_camera(f, "T_headset_camera", up=[0, 0, 1]), "`up`"),
    "upside down": (lambda f: write_camera(f, up=[0, -1, 0]), "`up`"),
    "both": (lambda f: write_camera(f, "up", "units_per_metre"), "`up`"),
}


@pytest.mark.parametrize(("spoil", "setting"), WRONG.values(), ids=WRONG)
def test_a_wrong_setting_is_corrected_and_named(recording, caplog, spoil, setting):
    expected = last_joints(recording)
    spoil(recording)
    assert np.allclose(last_joints(recording), expected, atol=0.01) and setting in caplog.text


def test_poses_in_millimetres_are_named(recording, caplog):
    write_poses(recording, lambda T: rigid(T[:3, :3], 1000 * T[:3, 3]))
    Recording(recording)
    assert "positions in metres" in caplog.text


def test_a_camera_that_really_hangs_upside_down_is_left_alone(recording, caplog):
    expected = last_joints(recording)
    write_camera(recording, "T_headset_camera", "floor")
    write_depth(recording, lambda mm: mm[::-1, ::-1])
    write_poses(recording, lambda T: T @ rigid(quaternion_to_matrix([0, 0, 1, 0])))
    assert np.allclose(last_joints(recording), expected, atol=0.03) and not caplog.records


def test_with_nobody_in_view_only_defaults_are_overruled(cli, recording, caplog):
    write_depth(recording, lambda mm: 0 * mm + np.linspace(1000, 3000, 320))
    write_camera(recording, "up", "floor", "units_per_metre", "T_headset_camera")
    opened = open_recording(recording)
    assert opened.camera_file.units_per_metre == 1000 and opened.up[1] > 0.9
    caplog.clear()
    write_camera(recording, "floor", "T_headset_camera", units_per_metre=5000, up="z")
    opened = open_recording(recording)
    assert opened.camera_file.units_per_metre == 5000 and opened.up[2] == 1
    assert "units_per_metre" in caplog.text and "`up`" in caplog.text
    write_camera(recording, units_per_metre=1)
    cli("track", recording, "--out", recording / "out").fails_with("units_per_metre")


def test_no_real_recording_is_corrected_that_was_right(cases, caplog):
    for folder in [cases / "tum-rpy", cases / "empty/office", cases / "protocol/roll45", *cases.glob("stills/*")]:
        assert open_recording(folder).camera_file == Recording(folder).camera_file
    assert all("no poses" in record.message for record in caplog.records)
