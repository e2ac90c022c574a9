"""Files that a release writes during the test, opened by today's package."""

import json
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import hmdmocap
from hmdmocap import JOINTS, Headset, Intrinsics, Mount, Network, PushedDepth, PushedPoses
from hmdmocap.core.hands import to_raw_axes
from hmdmocap.core.transforms import rigid
from tests.apps import App, write_depth
from tests.decoders import play_bvh
from tests.lab_files import write_trc
from tests.releases import write_files
from tests.releases.builds import TODAY, since_release
from tests.releases.servers import free_port, serving
from tests.releases.write_files import GIVEN_MOUNT, HOOK_OFFSET_M, LEARNT_MOUNT, MARKER_OFFSETS_M
from tests.support import eventually, read_jsonl

CAMERA = Intrinsics(fx=30, fy=30, cx=15.5, cy=11.5, width=32, height=24)
WALL_M = np.full((CAMERA.height, CAMERA.width), 3.0)
T_WORLD_HEADSET = np.array([[1, 0, 0, 0], [0, 1, 0, 1.6], [0, 0, 1, 0], [0, 0, 0, 1]])


@dataclass(frozen=True)
class Stored:
    folder: Path
    app_port: int  # both are named in the settings
    peer_port: int

    def arrays(self, recording):
        """As the release reads that recording."""
        with np.load(self.folder / f"{Path(recording).name}.npz") as arrays:
            return dict(arrays)


@pytest.fixture(scope="session")
def stored(release, tmp_path_factory):
    stored = Stored(tmp_path_factory.mktemp("stored"), free_port(), free_port())
    release.run(write_files.__file__, release.number, stored.app_port, stored.peer_port, home=stored.folder)
    return stored


def succeed(cli, *arguments):
    result = cli(*arguments)
    assert result.code == 0, result.err
    return result.out


def joints_by_time(path, id_=None):
    """Of the body with this id, or else of the first, in the lines that have it."""
    return {
        line["t"]: np.array([body["joints"][joint] for joint in JOINTS])
        for line in read_jsonl(path)
        for body in reversed(line["bodies"])
        if id_ in (None, body["id"])
    }


def head_error_m(joints_world, arrays):
    """The median distance of some heads from the recorded headset's trajectory."""
    heads_world = np.array(list(joints_world))[:, JOINTS.index("head")]
    trajectory_world = arrays["T_world_headset"][:, :3] @ (0, 0, 0.08, 1)  # the head's centre is behind the eyes
    return np.median(np.linalg.norm(heads_world[:, None] - trajectory_world, axis=2).min(axis=1))


@pytest.mark.parametrize("recording", ["takes/a", "takes/b", "level"])
def test_a_recording_gives_the_same_depth_and_poses(stored, recording):
    released, today = stored.arrays(recording), write_files.read_recording(stored.folder / recording)
    assert released["depth_m"].any()
    assert bool(released["T_world_controllers"].size) == (recording == "takes/a")
    # The sample's controllers, which this one copies, point along the fingers. They now play in SteamVR's axes.
    held = released["T_world_controllers"]
    released = {**released, "T_world_controllers": held @ rigid(to_raw_axes(0)) if held.size else held}
    for name, values in released.items():
        np.testing.assert_allclose(today[name], values, atol=1e-4, strict=True, err_msg=name)


@pytest.mark.parametrize("recording", ["takes/b", "level"])
def test_track_finds_the_same_person_in_a_recording(stored, cli, tmp_path, recording):
    out = tmp_path / "people.jsonl"
    succeed(cli, "track", stored.folder / recording, "--backend", "cpu", "--out", out)
    assert [line["t"] for line in read_jsonl(out)] == pytest.approx(stored.arrays(recording)["times_s"], abs=1e-4)
    released, today = joints_by_time(stored.folder / "people.jsonl"), joints_by_time(out)
    errors_m = [np.linalg.norm(today[time_s] - released[time_s], axis=1) for time_s in released.keys() & today.keys()]
    assert len(errors_m) > 0.8 * len(released) and np.mean(errors_m) < 0.04


def test_recordings_play_as_a_session(stored, cli, tmp_path):
    takes = shutil.copytree(stored.folder / "takes", tmp_path / "takes")
    shutil.copytree(stored.folder / "level", takes / "level")
    succeed(cli, "session", takes, "--simulated-time", "--shared-origin", "--out", tmp_path / "out")
    for name in ("a", "b", "level"):
        assert len(read_jsonl(tmp_path / "out" / f"{name}.jsonl")) == len(stored.arrays(name)["times_s"])
    for name in "ab":
        for wearer in "ab":
            joints_world = joints_by_time(tmp_path / "out" / f"{name}.jsonl", wearer).values()
            assert head_error_m(joints_world, stored.arrays(wearer)) < 0.02


def test_a_recording_plays_as_a_headset(stored, cli, tmp_path):
    out = tmp_path / "live.jsonl"
    succeed(cli, "run", "--name", "a", "--camera", stored.folder / "takes" / "a", "--send", f"jsonl://{out}")
    assert head_error_m(joints_by_time(out, "a").values(), stored.arrays("a")) < 0.02


def test_a_stabilised_recording_plays_as_a_fixed_camera(stored, cli, tmp_path):
    succeed(cli, "run", "--camera", stored.folder / "level", "--record", tmp_path / "again")
    played_m = write_files.read_recording(tmp_path / "again")["depth_m"][-1]
    assert any(np.allclose(played_m, depth_m, atol=0.001) for depth_m in stored.arrays("level")["depth_m"])


@pytest.mark.parametrize(
    ("recordings", "results", "flags"), [("takes/b", "people.jsonl", []), ("takes", "bodies", ["--session"])]
)
def test_results_get_the_same_scores(stored, cli, recordings, results, flags):
    results = stored.folder / results
    released = json.loads(results.with_suffix(".json").read_text())
    today = json.loads(succeed(cli, "evaluate", stored.folder / recordings, "--results", results, "--json", *flags))
    assert released["mean_cm"] > 0
    for name, score in released.items():
        assert today[name] == pytest.approx(score, abs=0.05), name


@pytest.mark.parametrize("results", ["people.jsonl", "bodies/a.jsonl"])
def test_results_are_exported(stored, tmp_path, results):
    take = hmdmocap.read_take(stored.folder / results)
    (path,) = hmdmocap.export(stored.folder / results, tmp_path / "take.bvh", people=take.names[:1])
    knee = play_bvh(path.read_text())[-1]["LeftLowerLeg"][0]
    assert knee == pytest.approx(take.joints_world[0, -1, hmdmocap.JOINTS.index("left_knee")], abs=0.03)


def test_a_rig_file_and_a_pose_dictionary_give_the_same_person(stored):
    room = stored.folder / "room"
    today = write_files.follow_rig(room / "rig.json", room / "poses.npz")
    assert np.linalg.norm(today - np.load(room / "joints.npy"), axis=2).mean() < 0.05


def test_a_marker_layout_places_its_joint(stored, cli, tmp_path):
    (model := tmp_path / "crane.bvh").write_text(
        "HIERARCHY ROOT base { OFFSET 0 0 0 CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation "
        "JOINT boom { OFFSET 0 120 0 CHANNELS 1 Zrotation End Site { OFFSET 80 0 0 } } }"
    )

    def on_boom(offsets_m, angle_rad):
        cos, sin = np.cos(angle_rad), np.sin(angle_rad)
        return np.array(offsets_m) @ [[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]] + (0, 1.2, 0)

    angles_rad = np.linspace(0, 0.6, 12)
    points_m = np.array([[*MARKER_OFFSETS_M["base"], *on_boom(MARKER_OFFSETS_M["boom"], each)] for each in angles_rad])
    labels = [f"{bone}{index}" for bone, offsets_m in MARKER_OFFSETS_M.items() for index in range(len(offsets_m))]
    write_trc(take := tmp_path / "take.trc", labels, 1000 * points_m)
    succeed(
        cli, "room", "markers", take, "--model", model, "--layout", stored.folder / "layout.json", "--out", tmp_path
    )
    hooks_m = [line["bodies"][0]["joints"]["hook"] for line in read_jsonl(tmp_path / "truth.jsonl")]
    assert np.allclose(hooks_m, [on_boom(HOOK_OFFSET_M, each) for each in angles_rad], atol=0.005)


def test_run_takes_the_settings_the_key_and_the_calibration_from_the_usual_place(release, stored):
    poses = PushedPoses()
    network = Network(peers=[f"127.0.0.1:{stored.peer_port}"])
    key = stored.folder / "hmdmocap" / "our.key"
    with (
        serving(TODAY, stored.app_port, "run", home=stored.folder),
        Headset("ben", camera=None, poses=poses, network=network, key=key, shared_origin=True) as ben,
        App(stored.app_port) as app,
    ):
        assert app.next("hello")["takes"] == ["pose", "depth"]
        app.send("watch", depth=True)
        cameras = []

        def has_depth_and_body():
            poses.push(T_WORLD_HEADSET)
            app.send("pose", headset=[0, 1.6, 0, 0, 0, 0, 1])
            app.socket.send(write_depth(CAMERA._asdict(), (1000 * WALL_M).astype("<u2").tobytes()))
            while (message := app.next())["type"] != "bodies":
                if message["type"] == "depth":
                    cameras.append(message["camera"])
            return cameras and "Zoë" in ben.bodies()

        eventually(has_depth_and_body)
    mount = LEARNT_MOUNT if release.number >= 2 else GIVEN_MOUNT
    assert np.allclose(cameras[0][:3], np.add(mount["position_m"], (0, 1.6, 0)), atol=0.002)


class FirstFrame:
    """An output."""

    frame = None

    def send(self, snapshot):
        self.frame = self.frame or snapshot.frame

    def close(self):
        pass


@since_release(2)
def test_a_saved_calibration_gives_the_extrinsics_and_the_latency(stored, tmp_path):
    calibration = shutil.copy(stored.folder / "hmdmocap" / "settings.calibration.json", tmp_path)
    depth, poses, output, stamps_s = PushedDepth(CAMERA), PushedPoses(), FirstFrame(), []

    def has_frame():
        stamps_s.append(time.perf_counter())
        poses.push(T_WORLD_HEADSET, time_s=stamps_s[-1])
        depth.push(WALL_M, stamps_s[-1])
        return output.frame

    given, learnt = Mount(**GIVEN_MOUNT), Mount(**LEARNT_MOUNT)
    with Headset("ana", camera=depth, poses=poses, mount=given, calibration=calibration, outputs=[output]):
        frame = eventually(has_frame)
    assert np.allclose(frame.view.T_world_camera, T_WORLD_HEADSET @ learnt.T_headset_camera, atol=0.002)
    assert abs(np.array(stamps_s) - learnt.delay_s - frame.time_s).min() < 1e-4
