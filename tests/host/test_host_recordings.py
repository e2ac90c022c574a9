"""What a host records and sends."""

import time
from contextlib import ExitStack, closing

import numpy as np
import pytest

from hmdmocap.core.names import check_name
from hmdmocap.core.transforms import transform
from hmdmocap.datasets.recording import Recording
from hmdmocap.host.host import Host
from hmdmocap.host.session_folder import SessionFolder
from tests.apps import App
from tests.decoders import receive_osc
from tests.host.test_host import WEARER, wear
from tests.rooms import sample_motion, world
from tests.support import SAMPLES, eventually, read_jsonl

FRAME_S = 1 / 15  # half the sample's speed, so that a busy machine changes little
ORIGINS, JOINS_S = {"a": world(0, 0, 0), "b": world(130, 2, -1)}, {"a": 0.0, "b": 1.7}
SCORED_S = 6.0


def play_live(host, start_s):
    """Until both have been aligned for a while. Gives the time from which they were."""
    frames = {name: (listed := list(Recording(SAMPLES / name))) + listed[::-1] for name in ORIGINS}
    apps, aligned_s = {}, np.inf
    with ExitStack() as stack:
        for index in range(round(90 / FRAME_S)):
            time.sleep(max((time_s := start_s + index * FRAME_S) - time.perf_counter(), 0))
            for name, T in ORIGINS.items():
                if time_s >= start_s + JOINS_S[name]:
                    apps[name] = app = apps.get(name) or stack.enter_context(App(host.server.port, f"/app?name={name}"))
                    app.push_pose(sample_motion(name)[index % len(frames[name])][1].moved(T), t=time_s)
                    app.push_depth(frames[name][index % len(frames[name])].moved(T), t=time_s)
            peers = [peer for each in host.headsets.values() for peer in each.status().peers]
            if [peer.alignment for peer in peers] == ["aligned"] * 2:
                aligned_s = min(aligned_s, time_s)
            if time_s > aligned_s + 2 + SCORED_S:
                return aligned_s + 2
    raise AssertionError("they never aligned")


def mean_cm(folder, start_s, from_s):
    """Of both bodies, as each headset has them."""
    errors_m = []
    for name, T in ORIGINS.items():
        for line in (line for line in read_jsonl(folder / f"{name}.jsonl") if 0 < line["t"] - from_s < SCORED_S):
            index, share = divmod((line["t"] - start_s) / FRAME_S, 1)
            for body in (body for body in line["bodies"] if body["id"] in ORIGINS):
                motion = sample_motion(body["id"])
                before, after = (motion[int(index + step) % len(motion)][0] for step in (0, 1))
                true = transform(T, before + share * (after - before))
                errors_m.append(np.linalg.norm(list(body["joints"].values()) - true, axis=1).mean())
    return 100 * np.mean(errors_m), len(errors_m)


@pytest.mark.slow
def test_two_headsets_that_join_at_different_moments_replay_as_they_were_live(cli, tmp_path):
    sends = {name: [str(tmp_path / "live" / f"{name}.jsonl")] for name in ORIGINS}
    for name in ORIGINS:
        sample_motion(name)
    with closing(Host("127.0.0.1", 0, record=tmp_path / "session", sends=sends)) as host:
        from_s = play_live(host, start_s := time.perf_counter() + 3)
    run = cli("session", tmp_path / "session", "--out", tmp_path / "replay", "--simulated-time")
    assert run.code == 0 and "stored clocks" in run.out and "b aligned" in run.out
    (live_cm, _), (replay_cm, bodies) = (mean_cm(tmp_path / each, start_s, from_s) for each in ("live", "replay"))
    assert replay_cm < 4 and abs(replay_cm - live_cm) < 1 and bodies > 2 * SCORED_S / FRAME_S


def test_a_wearer_gets_their_own_outputs_and_a_name_that_never_comes_is_reported(udp, tmp_path, caplog):
    sends = {"Ana": [f"vmc://127.0.0.1:{udp.getsockname()[1]}", str(tmp_path / "ana.bvh")], "Anna": ["vrchat://"]}
    with closing(Host("127.0.0.1", 0, sends=sends, record=tmp_path / "session")) as host, ExitStack() as stack:
        ana, _ = wear(stack, host, "name=Ana")
        eventually(lambda: ana.push_pose(WEARER) or (receive_osc(udp) and (tmp_path / "ana.bvh").exists()))
    assert "No headset came as Anna" in caplog.text and (tmp_path / "session" / "Ana" / "headset.txt").is_file()


def test_any_name_becomes_a_folder_of_its_own_inside_the_session(tmp_path):
    folder = SessionFolder(tmp_path / "session")
    names = ["Zoë", "zoë", "Zoë", "..", "../up", "a/b", "a\\b", "C:", "nul", "COM1.txt", "end. ", "💃" * 64, "💃" * 64]
    paths = [folder.new_recording(name) for name in names]
    for path in paths:
        path.mkdir()
        check_name(path.name)
    assert sorted(paths) == sorted(folder.path.iterdir()) and [path.name for path in paths[:2]] == ["Zoë", "zoë (2)"]


def test_the_command_refuses_bad_options_and_names_the_settings_that_it_does_not_use(cli, settings_file, tmp_path):
    host = ["host", "--address", "127.0.0.1:0", "--seconds", 0]
    cli(*host, "--send", "vmc://127.0.0.1?body=x").fails_with("NAME=URL")
    cli(*host, "--send", "Ana=nothing://").fails_with("no known output")
    cli(*host, "--send", f"Ana={tmp_path}/x.bvh", "--send", f"Bo={tmp_path}/x.bvh").fails_with("Two outputs")
    cli(*host, "--record", SAMPLES).fails_with("new folder")
    settings_file.parent.mkdir(exist_ok=True)
    settings_file.write_text('send = ["vrchat://"]\ntracker = "nite"\nrule = "best-view"')
    run = cli(*host)
    assert run.code == 0 and "settings.toml: tracker, send. " in run.err and "--send NAME=URL" in run.err
