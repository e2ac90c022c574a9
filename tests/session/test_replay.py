"""Peers that record themselves, each on its own clock, and the session that their recordings make."""

import re
import shutil
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np
import pytest

from hmdmocap import Mount, PushedPoses
from hmdmocap.core.transforms import rigid
from hmdmocap.datasets.recording import Recording
from hmdmocap.peer.loop import PeerLoop
from hmdmocap.peer.recorded_sources import PlayClock, RecordedDepth
from hmdmocap.peer.recorder import Recorder
from hmdmocap.peer.simulation import Simulation
from hmdmocap.peer.sources import Sources
from tests.rooms import sample_motion
from tests.support import SAMPLE, SAMPLES, read_jsonl

CLOCKS_S, STARTS_S = {"a": 5000.0, "b": 120.0, "c": 77777.0}, {"a": 0.0, "b": 1.0, "c": 0.5}
POSE_HZ, END_S, TAKEN_OFF_S = 90, 3.9, (2.0, 2.5)


def wearer_at(name, time_s):
    """c stands beside a, moves as a does, has no camera, and takes the headset off for a moment."""
    if name != "c":
        return SOURCES[name].wearer(time_s)
    beside = SOURCES["a"].wearer(time_s).moved(rigid(translation=(3, 0, 0)))
    return replace(beside, worn=not TAKEN_OFF_S[0] <= time_s < TAKEN_OFF_S[1])


SOURCES = {name: Recording(SAMPLES / name) for name in "ab"}


@pytest.fixture(scope="module")
def takes(tmp_path_factory):
    folder, simulation, poses = tmp_path_factory.mktemp("takes"), Simulation(), {}
    with ExitStack() as stack:
        while (now_s := simulation.time_s) < END_S:
            for name in [name for name, start_s in STARTS_S.items() if start_s <= now_s and name not in poses]:
                transport, poses[name] = simulation.network.connect(CLOCKS_S[name]), PushedPoses()
                depth, mount, clock = None, Mount(), transport.clock
                if source := SOURCES.get(name):
                    depth = RecordedDepth(source, PlayClock(clock, CLOCKS_S[name]), with_poses=False)
                    mount = Mount.from_matrix(source.T_headset_camera)
                recorder = stack.enter_context(closing(Recorder(folder / name, mount)))
                loop = PeerLoop(name, clock, Sources(clock, depth, poses[name], mount), transport)
                loop.set_recorder(recorder)
                simulation.add(loop)
            for step in range(round(now_s * POSE_HZ), round((now_s + 1 / 60) * POSE_HZ) + 1):
                for name, pushed in poses.items():
                    pushed.put(replace(wearer_at(name, step / POSE_HZ), time_s=CLOCKS_S[name] + step / POSE_HZ))
            simulation.step()
        simulation.close()
    return folder


def printed_offsets(run):
    assert run.code == 0
    found = re.findall(r"(\w+) (-?[\d.]+) s \(([^)]+)\)", " ".join(run.out.split()).partition("Offsets:")[2])
    return {name: float(seconds) for name, seconds, _ in found}, {source for *_, source in found}


def test_a_recording_keeps_its_clock_and_every_pose(takes):
    take = Recording(takes / "b")
    assert take.times_s[0] == pytest.approx(CLOCKS_S["b"] + STARTS_S["b"], abs=0.04)
    assert np.allclose(np.diff(take.recorded_wearer.times_s), 1 / POSE_HZ, atol=1e-5)
    got, true = take.wearer(CLOCKS_S["b"] + 200 / POSE_HZ), wearer_at("b", 200 / POSE_HZ)
    assert np.allclose(got.T_world_headset, true.T_world_headset, atol=1e-5)


def test_the_stored_clocks_put_everyone_in_step(cli, takes, tmp_path):
    run = cli("session", takes, "--out", tmp_path, "--simulated-time", "--shared-origin")
    offsets_s, sources = printed_offsets(run)
    assert offsets_s == pytest.approx(STARTS_S, abs=0.04) and sources == {"by the stored clocks"}
    errors_m, with_c = [], []
    for line in read_jsonl(tmp_path / "b.jsonl")[15:]:
        time_s, bodies = line["t"] - CLOCKS_S["b"], {body["id"]: body for body in line["bodies"]}
        joints = np.array(list(bodies["a"]["joints"].values()))
        errors_m.append(np.linalg.norm(joints - sample_motion("a")[round(30 * time_s)][0], axis=1).mean())
        with_c.append("c" in bodies)
    assert np.mean(errors_m) < 0.03 and with_c[0] and with_c[-1]


def test_someone_without_a_camera_replays_and_has_no_body_while_the_headset_is_off(cli, takes, tmp_path):
    shutil.copytree(takes / "c", tmp_path / "session" / "c")
    assert cli("session", tmp_path / "session", "--out", tmp_path, "--simulated-time").code == 0
    lines = read_jsonl(tmp_path / "c.jsonl")
    absent_s = [line["t"] - CLOCKS_S["c"] for line in lines if not line["bodies"]]
    assert len(lines) == pytest.approx(30 * (END_S - STARTS_S["c"]), abs=2)
    assert (absent_s[0], absent_s[-1]) == pytest.approx(TAKEN_OFF_S, abs=0.05)
    cli("track", takes / "c", "--out", tmp_path / "x").fails_with("no depth", "hmdmocap session")


def test_offsets_can_be_given(cli, takes, tmp_path):
    for name in "cd":
        shutil.copytree(takes / "c", tmp_path / "session" / name)
    play = ["session", tmp_path / "session", "--out", tmp_path / "out", "--simulated-time", "--offset"]
    assert printed_offsets(cli(*play, "d=86400.5")) == ({"c": 0, "d": 86400.5}, {"given"})
    cli(*play, "e=1").fails_with("names no recording", "c, d")
    cli(*play, "d=soon").fails_with("NAME=SECONDS")


def test_results_beside_a_recording_share_its_clock(cli, recording, tmp_path):
    assert cli("run", "--camera", recording, "--record", tmp_path / "take", "--send", tmp_path / "take.jsonl").code == 0
    take = Recording(tmp_path / "take")
    lines = [line for line in read_jsonl(tmp_path / "take.jsonl") if take.times_s[0] <= line["t"] <= take.times_s[-1]]
    assert lines and len(take) > 1
    for line in lines:
        assert np.allclose(line["bodies"][0]["joints"]["head"], take.wearer(line["t"]).head_world, atol=0.01)


def test_record_takes_poses_alone(cli, steamvr, tmp_path):
    run = cli("record", "--camera", "none", "--out", tmp_path / "session" / "me", "--seconds", 0.3)
    assert run.code == 0 and " poses to " in run.out
    assert cli("session", tmp_path / "session", "--out", tmp_path, "--simulated-time").code == 0
    assert read_jsonl(tmp_path / "me.jsonl")[-1]["bodies"][0]["id"] == "me"


def test_poses_that_are_far_apart_in_a_file_still_give_a_body(cli, tmp_path):
    poses = shutil.copytree(SAMPLE, tmp_path / "session" / "b") / "groundtruth.txt"
    rows = poses.read_text().splitlines(keepends=True)
    poses.write_text("".join([*rows[1:-1:8], rows[-1]]))
    assert cli("session", tmp_path / "session", "--out", tmp_path, "--simulated-time", "--no-cameras").code == 0
    assert all(line["bodies"] for line in read_jsonl(tmp_path / "b.jsonl"))
