"""Recordings of the app QuestRealityCapture, written here after its source."""

import numpy as np
import pytest

from hmdmocap import Intrinsics
from hmdmocap.core.transforms import X, Y, pose_row, rigid, rotation_about, transform
from hmdmocap.datasets.recording import Recording
from tests.support import SAMPLE, read_jsonl

HEADING = (
    "timestamp_ms,ovr_timestamp,create_pose_location_x,create_pose_location_y,create_pose_location_z,"
    "create_pose_rotation_x,create_pose_rotation_y,create_pose_rotation_z,create_pose_rotation_w,"
    "fov_left_angle_tangent,fov_right_angle_tangent,fov_top_angle_tangent,fov_down_angle_tangent,near_z,far_z,width,height"
)
START_MS = 1_790_000_000_123
TANGENTS = {"left": (1.376, 0.839, 0.966, 1.428), "right": (0.839, 1.376, 0.966, 1.428)}
T_UNITY_OURS = np.diag([1.0, 1, -1, 1])


def write_eye(folder, eye, shots, far_m=np.inf):
    """Each shot is a pose in Unity's axes, the four tangents, and depth in metres."""
    (folder / f"{eye}_depth").mkdir(parents=True)
    lines = [HEADING]
    for index, (T_unity_eye, tangents, depth_m) in enumerate(shots):
        values = (1 - 0.1 / np.maximum(depth_m, 1e-9)) / (1 - 0.1 / far_m) * (depth_m > 0)
        values.astype("<f4").tofile(folder / f"{eye}_depth" / f"{START_MS + 40 * index}.raw")
        far = "Infinity" if far_m == np.inf else far_m
        cells = [
            START_MS + 40 * index,
            812.3 + index / 25,
            *pose_row(T_unity_eye),
            *tangents,
            0.1,
            far,
            *depth_m.shape[::-1],
        ]
        lines.append(",".join(map(str, cells)))
    (folder / f"{eye}_depth_descriptors.csv").write_text("\n".join(lines) + "\n")


def floor_shot(eye):
    """In Unity, an eye looks along its +z, with +y up. This one is turned to the right, and looks down at y = 0."""
    T = rigid(rotation_about(Y, 0.5) @ rotation_about(X, 0.9), (1, 1.5, 2)) @ rigid(
        translation=(0.065 * (eye == "right"), 0, 0)
    )
    left, right, top, down = TANGENTS[eye]
    fractions = (np.arange(64) + 0.5) / 64
    x, y = np.meshgrid(-left + fractions * (left + right), top - fractions * (top + down))
    return T, TANGENTS[eye], -T[1, 3] / (np.stack([x, y, np.ones_like(x)], -1) @ T[1, :3])


@pytest.fixture
def capture(tmp_path):
    for eye in TANGENTS:
        write_eye(tmp_path / "20270102_101500", eye, [floor_shot(eye)] * 4, np.inf if eye == "left" else 100.0)
    return tmp_path / "20270102_101500"


def test_both_eyes_show_the_floor_where_it_is(capture):
    frame = (recording := Recording(capture)).frame(1)
    lens, T_world_camera = frame.view.intrinsics, frame.view.T_world_camera
    assert np.allclose(np.diff(recording.times_s), 0.04, atol=1e-5) and recording.up.tolist() == [0, 1, 0]
    assert np.allclose(T_world_camera[:3, 3], (1, 1.5, -2)) and T_world_camera[0, 2] > 0 > T_world_camera[2, 2]
    assert lens.width == 80 and (frame.depth_m[20:, :78] > 0).mean() > 0.97
    assert abs(transform(T_world_camera, lens.points(frame.depth_m * (frame.depth_m < 5)))[:, 1]).max() < 0.01


def test_track_finds_the_person_where_our_own_layout_does(cli, recording, tmp_path):
    def shot(frame):
        fx, fy, cx, cy, width, height = frame.view.intrinsics
        tangents = (cx + 0.5) / fx, (width - cx - 0.5) / fx, (cy + 0.5) / fy, (height - cy - 0.5) / fy
        return T_UNITY_OURS @ frame.view.T_world_camera @ np.diag([1, -1, 1, 1]), tangents, frame.depth_m

    write_eye(tmp_path / "capture", "left", map(shot, Recording(recording)))
    assert np.allclose(Recording(tmp_path / "capture").intrinsics, Intrinsics(*Recording(SAMPLE).intrinsics))
    joints = []
    for folder in (recording, tmp_path / "capture"):
        done = cli("track", folder, "--out", tmp_path / "out.jsonl")
        assert done.code == 0 and "warning" not in done.err
        (body,) = read_jsonl(tmp_path / "out.jsonl")[-1]["bodies"]
        joints.append(list(body["joints"].values()))
    assert np.allclose(*joints, atol=0.04)


@pytest.mark.parametrize(
    "untidy",
    [
        lambda text: "\ufeff" + text.replace("\n", "\r\n\r\n"),
        lambda text: "sep=,\nLiving room\n" + text,
        lambda text: text.replace(",", ";").replace(".", ",").replace("Infinity", "∞"),
        lambda text: "\n".join(",".join(f'"{cell}"' for cell in line.split(",")[::-1]) for line in text.splitlines()),
    ],
)
def test_an_untidy_list_reads_like_a_clean_one(capture, untidy, caplog):
    clean, file = Recording(capture).frame(3), capture / "left_depth_descriptors.csv"
    file.write_bytes(untidy(file.read_text()).encode())
    frame = Recording(capture).frame(3)
    assert np.array_equal(frame.depth_m, clean.depth_m) and frame.time_s == clean.time_s and not caplog.text


def test_what_a_killed_app_left_half_written_is_skipped(capture, caplog):
    file = capture / "left_depth_descriptors.csv"
    file.write_text(file.read_text()[:-60])
    (capture / "left_depth" / f"{START_MS}.raw").write_bytes(bytes(100))
    (capture / "right_depth" / f"{START_MS + 40}.raw").unlink()
    assert [frame.depth_m[:, 70:].any() for frame in Recording(capture)] == [False, True]
    assert "skipped 1 line" in caplog.text and "does not hold 64x64 floats" in caplog.text


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text.partition("\n")[0], "lists no depth"),
        (lambda text: text.partition("\n")[2], "no heading"),
        (lambda text: text.replace("Infinity", "far"), "no line from 2 on"),
        (lambda text: text.replace("near_z", "near"), "no column near_z"),
        (lambda text: text.replace(",64,64", ",64000,64000"), "64000"),
    ],
)
def test_a_list_that_is_of_no_use_is_explained(capture, cli, tmp_path, spoil, words):
    file = capture / "left_depth_descriptors.csv"
    file.write_text(spoil(file.read_text()))
    cli("track", capture, "--out", tmp_path / "out.jsonl").fails_with(capture.name, words)
