import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import numpy as np
import pytest

import hmdmocap
from hmdmocap.datasets.recording import Recording
from hmdmocap.live.settings import load_settings, save_mount
from hmdmocap.network.room_key import RoomKey
from hmdmocap.session.realtime import free_ports
from hmdmocap.system.virtual_camera import URI
from tests.decoders import receive_osc
from tests.support import ROOT, SAMPLE, SAMPLES, Still, eventually, unavailable


def start(stack, environment, recording, start_s, *arguments):
    command = [
        sys.executable,
        "-m",
        "tests.stand_ins.headset",
        recording,
        start_s,
        *arguments,
        "--camera",
        f"openni:{URI}",
    ]
    options = {"cwd": ROOT, "env": os.environ | environment, "stderr": subprocess.PIPE, "text": True}
    process = stack.enter_context(subprocess.Popen(list(map(str, command)), **options))
    stack.callback(process.kill)
    return process


def test_two_headsets_run_from_the_drivers_to_vrchat(openni, vr_environment, udp, tmp_path):
    """Only b's camera can know that a kicks with the left foot. They share no origin."""
    address, start_s = f"127.0.0.1:{free_ports(1)[0]}", time.perf_counter()
    RoomKey.generate().save(tmp_path / "room.key")
    (tmp_path / "settings.toml").write_text(f'name = "b"\n[network]\npeers = ["{address}"]\n')
    (tmp_path / "empty.toml").touch()
    heights_m = {"2": [], "3": []}

    def kicked():
        for name, _, values in receive_osc(udp):
            if name.endswith("position"):
                heights_m.get(name.split("/")[3], []).append(values[1])
        return sum(height_m > 0.4 for height_m in heights_m["2"]) > 20

    with ExitStack() as stack:
        send = f"vrchat://127.0.0.1:{udp.getsockname()[1]}"
        own = ["--name", "a", "--listen", address, "--send", send, "--record", tmp_path / "take"]
        first = start(stack, vr_environment, SAMPLES / "a", start_s, "run", "--settings", tmp_path / "empty.toml", *own)
        second = start(stack, vr_environment, SAMPLES / "b", start_s, "run", "--settings", tmp_path / "settings.toml")
        eventually(kicked, 90)
        status = next(line for line in first.stderr if "seen by: b" in line)
        for process in (first, second):
            process.send_signal(signal.SIGINT)
        assert [process.wait(30) for process in (first, second)] == [0, 0]
    assert "b aligned" in status and np.quantile(heights_m["3"], 0.95) < 0.25
    take = Recording(tmp_path / "take")
    assert len(take) > 30 and take.wearer(take.times_s[20]).T_world_controllers[0] is not None


def test_a_killed_recording_opens(openni, vr_environment, tmp_path):
    (tmp_path / "empty.toml").touch()
    with ExitStack() as stack:
        start(
            stack,
            vr_environment,
            SAMPLE,
            0,
            "record",
            "--out",
            tmp_path / "take",
            "--settings",
            tmp_path / "empty.toml",
        )
        eventually(lambda: (tmp_path / "take/depth/000020.png").exists())
    *_, last = hmdmocap.track(tmp_path / "take")
    assert len(list(Recording(tmp_path / "take"))) >= 20 and last.people[0].joints_world[0, 2] == pytest.approx(
        -1.45, abs=0.2
    )


@pytest.mark.posix
def test_a_full_disk_ends_a_recording_with_all_that_fitted(cli, tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if (
        not shutil.which("mount")
        or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=300k", "tmpfs", disk]).returncode
    ):
        unavailable("a small disk needs Linux and root")
    try:
        cli("record", "--camera", SAMPLE, "--out", disk / "take").fails_with("No space left", "are kept")
        assert len(list(Recording(disk / "take"))) >= 5
        cli("record", "--camera", SAMPLE, "--out", disk / "take").fails_with("new folder")
    finally:
        subprocess.run(["umount", disk], check=True)


class SlowTracker:
    def __init__(self):
        self.times_s, self.gate, self.closed = [], threading.Semaphore(0), False

    def track(self, frame, hints):
        self.times_s.append(frame.time_s)
        self.gate.acquire(timeout=30)
        return hmdmocap.Observation(frame.time_s, ())

    def close(self):
        self.closed = True


def test_when_work_falls_behind_old_frames_are_dropped_and_it_closes_cleanly(capfd):
    frame, tracker, threads = Recording(SAMPLE).frame(0), SlowTracker(), set(threading.enumerate())
    depth = hmdmocap.PushedDepth(frame.view.intrinsics)
    with hmdmocap.Headset("a", camera=depth, poses=Still(), tracker=tracker) as headset:
        depth.push(frame.depth_m)
        eventually(lambda: tracker.times_s and headset.bodies())
        for count in range(5):
            depth.push(frame.depth_m, newest_s := time.perf_counter())
            eventually(lambda count=count: headset.status().dropped_frames == count and not depth._newest._item)
        tracker.gate.release(2)
        eventually(lambda: len(tracker.times_s) == 2)
    assert tracker.times_s[1] == newest_s and tracker.closed and headset.wait(0)
    assert set(threading.enumerate()) <= threads and capfd.readouterr() == ("", "")


def test_a_plugins_error_reaches_the_app():
    class Broken(Still):
        def at(self, time_s):
            raise ZeroDivisionError

    with hmdmocap.Headset("a", camera=None, poses=Broken()) as headset, pytest.raises(ZeroDivisionError):
        headset.wait(30)


def test_wrong_pushed_data_is_explained():
    depth = hmdmocap.PushedDepth(hmdmocap.Intrinsics(285, 285, 160, 120, 320, 240))
    for push, words in (
        (lambda: depth.push(np.ones((240, 320), np.uint16)), "floats in metres"),
        (lambda: depth.push(np.ones((240, 320)), time.time() + 1e9), "perf_counter"),
        (lambda: hmdmocap.PushedPoses().push(np.diag([1, 1, -1, 1])), "not rigid"),
    ):
        with pytest.raises(hmdmocap.HmdmocapError, match=words):
            push()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('camra = "auto"', "Did you mean 'camera'"),
        ("[network]\npeer = []", "Did you mean 'network.peers'"),
        ('shared_origin = "yes"', "shared_origin"),
        ('rule = "mean"', "rule"),
        ("[mount]\nposition_m = [0, 7, -7]", "in metres"),
        ('key = "C:\\Users\\me"', "'single' ones"),
        ("version = 2", "Upgrade"),
    ],
)
def test_a_mistyped_setting_is_explained(cli, settings_file, text, words):
    settings_file.parent.mkdir()
    settings_file.write_text(text)
    cli("run").fails_with("settings.toml", words)


def test_flags_override_settings_and_saving_a_mount_keeps_the_rest(cli, settings_file, recording):
    settings_file.parent.mkdir()
    settings_file.write_bytes('# mine\r\nname = "Zoë"\r\ncamera = "none"\r\n'.encode("utf-16"))
    save_mount(settings_file, hmdmocap.Mount(tilt_deg=21.5))
    assert "# mine" in settings_file.read_text("utf-8") and load_settings(None).mount.tilt_deg == 21.5
    run = cli("run", "--camera", recording)
    assert run.code == 0 and "Running as Zoë" in run.out and "recording is over" in run.err


def test_doctor_passes_a_good_set_up_and_says_how_to_mend_a_bad_one(openni, steamvr, cli, settings_file, udp):
    from tests.stand_ins.headset import xtion

    with xtion(Recording(SAMPLE), 0):
        good = cli("doctor", "--camera", f"openni:{URI}")
    assert good.code == 0 and "320x240" in good.out and "2 controllers" in good.out and "calibrates itself" in good.out
    steamvr.result = 201
    settings_file.parent.mkdir()
    settings_file.write_text(f'[network]\nlisten = "127.0.0.1:{udp.getsockname()[1]}"')
    bad = cli("doctor", "--camera", f"openni:{URI}")
    failed = {line.split()[1]: line for line in bad.out.splitlines() if line.startswith("fail")}
    assert bad.code == 1 and list(failed) == ["camera", "runtime", "ports"]
    assert "Plug it" in failed["camera"] and "Wake it" in failed["runtime"] and "free port" in failed["ports"]


EXAMPLES = {
    "01": "rose to 1.",
    "02": "In the room: ana",
    "03": "squatted by 0.",
    "04": "ben left",
    "05": "inferred, 0.1 m",
    "06": "Bodies of: ana",
}


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("0[1-6]*.py")), ids=lambda path: path.stem)
def test_example(path):
    result = subprocess.run([sys.executable, path], capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stderr) == (0, "") and EXAMPLES[path.name[:2]] in result.stdout


def test_the_public_api_is_documented():
    manual = (ROOT / "docs" / "reference" / "api.md").read_text("utf-8")
    assert not [name for name in hmdmocap.__all__ if f"`{name}" not in manual]
