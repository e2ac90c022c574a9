import gc
import json
import multiprocessing
import shutil
import sys

import numpy as np
import pytest

from hmdmocap.core.transforms import pose_row, rigid, rotation_about, row_pose
from hmdmocap.jobs.evaluate import session_lines
from hmdmocap.network.config import Network
from hmdmocap.network.room_key import NO_KEY
from hmdmocap.network.simulated import SimulatedNetwork
from hmdmocap.session.clocks import ClockMap, Placement
from hmdmocap.session.options import SessionOptions
from hmdmocap.session.peer_process import PeerPlan, run_peer
from tests.support import SAMPLES, read_jsonl
from tools.benchmarks import evening
from tools.benchmarks.recorded_peers import CannedPeer, record_takes


@pytest.fixture
def session(tmp_path):
    return shutil.copytree(SAMPLES, tmp_path / "session")


def keep_lines(path, count):
    path.write_text("".join(path.read_text().splitlines(keepends=True)[: count + 1]))


def test_real_processes_play_unequal_recordings_to_their_ends(cli, session, tmp_path):
    keep_lines(session / "b" / "depth.txt", 45)
    (session / "b").rename(session / "Zoë 2")
    run = cli("session", session, "--out", tmp_path / "out", "--shared-origin")
    assert run.code == 0 and not run.err
    first, second = (read_jsonl(tmp_path / "out" / f"{name}.jsonl") for name in ("a", "Zoë 2"))
    assert (len(first), len(second)) == (120, 45)
    assert any({body["id"] for body in line["bodies"]} == {"a", "Zoë 2"} for line in first)
    assert "Zoë 2" not in [body["id"] for body in first[-1]["bodies"]]
    assert len(first[-1]["bodies"][0]["rotations"]) == 16


def test_simulated_time_writes_the_same_files_each_time(cli, session, tmp_path):
    for name in "ab":
        keep_lines(session / name / "depth.txt", 30)
    for out in ("first", "second"):
        send = f"b=jsonl://{tmp_path / out}.jsonl"
        run = cli("session", session, "--out", tmp_path / out, "--shared-origin", "--simulated-time", "--send", send)
        assert run.code == 0 and "b shared" in run.out
    for file in ("{}/a.jsonl", "{}/b.jsonl", "{}.jsonl"):
        first, second = (read_jsonl(tmp_path / file.format(out)) for out in ("first", "second"))
        assert first == second and len(first) == 30 and len(first[-1]["bodies"]) == 2


def test_one_bad_recording_gives_one_message_and_spares_earlier_results(cli, session, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "a.jsonl").write_text("earlier")
    (session / "b" / "camera.json").write_text("[")
    cli("session", session, "--out", tmp_path / "out").fails_with("camera.json is not valid")
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["earlier"]
    cli("session", session / "a", "--out", tmp_path / "out").fails_with("folder above")


def lines_of(folder):
    lines = session_lines(folder, SessionOptions(shared_origin=True, offsets_s={"b": 0}))
    return [(json.loads(line)["t"], line) for name in lines for line in lines[name]]


def test_a_line_uses_nothing_from_over_50_ms_later(session):
    for name in "ab":
        keep_lines(session / name / "depth.txt", 40)
    before = lines_of(session)
    for path in session.glob("*/*.txt"):
        rows = [line.split() for line in path.read_text().splitlines()[1:]]
        for row in (row for row in rows if float(row[0]) > 1.0):
            row[1] = "depth/000100.png" if path.name == "depth.txt" else str(float(row[1]) + 0.1)
        path.write_text("\n".join(map(" ".join, rows)))
    after = lines_of(session)
    assert [line for line in before if line[0] <= 0.98] == [line for line in after if line[0] <= 0.98]
    assert before[-1] != after[-1]


@pytest.mark.slow
def test_rules_are_compared_with_the_cameras_off(cli):
    scores = json.loads(cli("evaluate", SAMPLES, "--compare", "rules", "--shared-origin", "--json").out)
    assert list(scores) == ["agreement", "best-view", "confidence", "cameras off"]
    assert scores["agreement"]["mean_cm"] < 0.6 * scores["cameras off"]["mean_cm"]


@pytest.mark.slow
def test_a_rendered_session_survives_a_wrong_mount_delay_and_floor(cli, cases, tmp_path):
    clean, spoilt = cases / "sessions" / "trio-apart", tmp_path / "session"
    shutil.copytree(clean, spoilt)
    for path in [spoilt, *spoilt.rglob("*")]:
        path.chmod(0o700)  # the cases may be read-only
    camera = json.loads((clean / "a/camera.json").read_text())
    T_true_assumed = rigid(rotation_about(np.array([7.0, 4, 1]), np.radians(8)))
    camera |= {"T_headset_camera": (camera["T_headset_camera"] @ T_true_assumed).tolist(), "floor": -0.2}
    (spoilt / "a/camera.json").write_text(json.dumps(camera))
    rows = np.loadtxt(clean / "a/groundtruth.txt")
    rows[:, 1:] = [pose_row(row_pose(row[1:]) @ T_true_assumed) for row in rows]
    np.savetxt(spoilt / "a/groundtruth.txt", rows)
    lines = [line.split() for line in (clean / "a/depth.txt").read_text().splitlines() if line[0] != "#"]
    late = [f"{time} {lines[max(k - 2, 0)][1]}" for k, (time, _) in enumerate(lines)]
    (spoilt / "a/depth.txt").write_text("\n".join(late))

    (tmp_path / "trio").symlink_to(clean.with_name("trio"))  # which holds the images
    before, after = (cli("evaluate", folder, "--session", "--json", "--skip", 6) for folder in (clean, spoilt))
    assert not before.err and "a: Your camera has moved" in after.err and "cm low" in after.err
    before, after = json.loads(before.out), json.loads(after.out)
    assert after["found_pct"] >= 99 and after["mean_cm"] < before["mean_cm"] + 1


@pytest.mark.slow
def test_five_minutes_do_not_grow_memory():
    takes, network, blocks = record_takes(SAMPLES, shared_origin=True), SimulatedNetwork(0.01, 0.005, 0.05), []
    transports = [network.connect(), network.connect()]
    peers = [CannedPeer(name, each.clock, each, True) for name, each in zip("ab", transports, strict=True)]
    for tick in range(300 * 60):
        network.time_s = tick / 60
        for peer, take in zip(peers, takes, strict=True):
            peer.step(take, tick, network.time_s)
        if tick % 700 == 699:
            gc.collect()
            blocks.append(sys.getallocatedblocks())
    assert len(peer.loop.view.bodies(network.time_s)) == 2
    assert np.mean(blocks[-10:]) - np.mean(blocks[2:12]) < 100  # means, since the buffers are trimmed in steps


@pytest.mark.slow
def test_an_evening_goes_on_as_it_began():
    first, *_, last = evening.play(hours=0.03, every_min=1, seed=0)
    assert last.after != first.after and last.found_pct == 100 and last.mean_cm < first.mean_cm + 0.3
    assert last.blocks - first.blocks < 2000


def test_an_output_cannot_take_the_place_of_a_sessions_own_file(cli, tmp_path):
    send = f"a=jsonl://{tmp_path / 'b.jsonl'}"
    cli("session", SAMPLES, "--out", tmp_path, "--send", send).fails_with("Two outputs", "b.jsonl")


def test_a_peer_whose_parent_is_gone_ends_quietly(tmp_path, capfd):
    context = multiprocessing.get_context("spawn")
    placement = Placement(ClockMap(0), "assumed")
    plan = PeerPlan("a", SAMPLES / "a", tmp_path / "a.jsonl", SessionOptions(), NO_KEY, Network(), [], placement)
    ours, theirs = context.Pipe()
    process = context.Process(target=run_peer, args=(plan, theirs))
    process.start()
    theirs.close()
    assert ours.recv()[0] == "ready"
    ours.close()
    process.join(60)
    assert process.exitcode == 0 and not capfd.readouterr().err
