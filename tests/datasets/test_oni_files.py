"""Our reader of .oni files, against OpenNI2's recorder and player."""

import itertools
import shutil
import struct
import subprocess
import sys
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmdmocap import HmdmocapError, _native
from hmdmocap.datasets.recording import Recording
from hmdmocap.system.virtual_camera import URI, VirtualCamera
from tests.support import SAMPLE, eventually, read_jsonl

# In a process of its own, which never closes the player: that is when it may crash.
PLAY = """
import os, sys, numpy as np
from hmdmocap.system.openni_library import load_openni
from hmdmocap.devices.openni_camera import read_stream, stream_intrinsics
load_openni()
from openni import openni2
device = openni2.Device.open_file(os.fsencode(sys.argv[1]))
device.playback.speed = -1.0
stream = device.create_depth_stream()
stream.start()
times_s, depths_m = zip(*(read_stream(stream, 20) for _ in range(stream.get_number_of_frames())))
np.savez(sys.argv[2], times_s=times_s, depths_m=depths_m, intrinsics=stream_intrinsics(stream))
os._exit(0)
"""


def count_frames(path):
    with suppress(HmdmocapError):
        return len(list(Recording(path)))


def test_a_real_file_reads_as_openni_plays_it(openni, cases, tmp_path):
    subprocess.run([sys.executable, "-c", PLAY, cases / "real.oni", tmp_path / "played.npz"], check=True)
    played, recording = np.load(tmp_path / "played.npz"), Recording(cases / "real.oni")
    assert np.array_equal(recording.times_s, played["times_s"])
    assert np.array_equal(recording.intrinsics, played["intrinsics"])
    assert np.array_equal([frame.depth_m for frame in recording], played["depths_m"])
    assert np.array_equal(recording.frame(3).depth_m, played["depths_m"][3])


def test_it_is_tracked_under_a_name_in_any_script(cases, cli, tmp_path):
    path = shutil.copy(cases / "real.oni", tmp_path / "撮影 Zoë.oni")
    assert cli("track", path, "--out", tmp_path / "out.jsonl").code == 0
    assert len(read_jsonl(tmp_path / "out.jsonl")) == 12


@pytest.mark.parametrize("mirrored", [False, True])
def test_what_openni_records_comes_back_unmirrored(openni, tmp_path, mirrored):
    from openni import openni2

    depths_m = [Recording(SAMPLE).frame(index).depth_m for index in (0, 20, 40)]
    with (
        closing(VirtualCamera(starts_mirrored=mirrored)) as plugged,
        openni2.Device(URI.encode()) as device,
        device.create_depth_stream() as stream,
        openni2.Recorder(bytes(tmp_path / "take.oni")) as recorder,
    ):
        stream.start()
        recorder.attach(stream)
        recorder.start()
        # It starts and writes on a thread of its own, so it may miss the first frames and the last.
        pushes = (plugged.push(depths_m[number % 3], number / 30) for number in itertools.count(1))
        eventually(lambda: next(pushes) and (count_frames(tmp_path / "take.oni") or 0) >= 3)
        recorder.stop()
    recording = Recording(tmp_path / "take.oni")
    got_m = [recording.frame(index).depth_m for index in range(3)]
    assert any(np.allclose(got_m, np.roll(depths_m, first, axis=0), atol=6e-4) for first in range(3))
    assert np.allclose(np.diff(recording.times_s), 1 / 30, atol=1e-5) and abs(recording.intrinsics.fx - 285.2) < 0.1


def test_an_old_file_with_raw_cropped_frames(tmp_path):
    def record(kind, fields, payload=b""):
        return struct.pack("<4s5I", b"NIR\0", kind, 1, 24 + len(fields), len(payload), 0) + fields + payload

    def sized(content):
        return struct.pack("<I", len(content)) + content

    window_mm = np.arange(1000, 1012, dtype="<u2").reshape(3, 4)
    parts = [
        struct.pack("<4sBBHIQI", b"NI10", 1, 0, 0, 4, 0, 1),
        record(2, sized(b"Depth1\0") + struct.pack("<I4s", 2, b"NONE")),
        record(6, sized(b"xnMapOutputMode\0") + sized(struct.pack("<III", 16, 12, 30))),
        record(6, sized(b"xnFOV\0") + sized(struct.pack("<dd", 1.0, 0.8))),
        record(6, sized(b"xnCropping\0") + sized(struct.pack("<I4H", 1, 5, 2, 4, 3))),
        record(10, struct.pack("<QI", 40_000, 1), window_mm.tobytes()),
    ]
    (tmp_path / "old.oni").write_bytes(b"".join(parts))
    (frame,) = Recording(tmp_path / "old.oni")
    assert frame.time_s == 0.04 and np.count_nonzero(frame.depth_m) == 12
    assert np.allclose(frame.depth_m[2:5, 5:9], window_mm / 1000)


def test_a_file_cut_short_gives_its_whole_frames(cases, tmp_path, caplog):
    (tmp_path / "cut.oni").write_bytes((cases / "real.oni").read_bytes()[:1_000_000])
    assert len(list(Recording(tmp_path / "cut.oni"))) == 5 and "ends after 5 of its 12 frames" in caplog.text


def test_damage_anywhere_is_explained_or_skipped(cases, tmp_path):
    whole, rng, counts = np.fromfile(cases / "real.oni", np.uint8, 400_000), np.random.default_rng(0), set()
    for start, end in [(0, 2000), (27_000, 32_000), (100_290, 100_400), (100_400, 400_000)] * 25:
        damaged = whole.copy()
        damaged[rng.integers(start, end, 12)] = rng.integers(0, 256, 12)
        damaged.tofile(tmp_path / "damaged.oni")
        counts.add(count_frames(tmp_path / "damaged.oni"))
    assert counts == {None, 1, 2}


@given(st.binary(max_size=40), st.integers(1, 60))
def test_unpacking_stays_within_its_image(packed, count):
    rows = np.full((2, count), 7, np.uint16)
    _native.unpack_oni_depth(np.frombuffer(packed, np.uint8), rows[:1])
    assert (rows[1] == 7).all()


def test_a_file_that_is_no_oni_is_explained(cli, tmp_path):
    (tmp_path / "x.oni").write_text("hello")
    cli("track", tmp_path / "x.oni", "--out", tmp_path / "out.jsonl").fails_with("not an OpenNI recording")
