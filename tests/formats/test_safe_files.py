"""Full disks, second copies, power cuts, and files that were saved wrongly."""

import os
import shutil
import stat
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hmdmocap.core import skeleton as sk
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.mount import Mount
from hmdmocap.core.records import Snapshot
from hmdmocap.datasets.recording import Recording
from hmdmocap.datasets.recording_writer import RecordingWriter
from hmdmocap.dispatch.dispatcher import Dispatcher
from hmdmocap.formats.bvh import read_bvh
from hmdmocap.formats.euler import nearest_angles_deg, steadiest_order
from hmdmocap.formats.files import replacing
from hmdmocap.live.settings import load_settings
from hmdmocap.network.room_key import RoomKey
from hmdmocap.peer.recorder import Recorder
from tests.decoders import play_bvh
from tests.rooms import sample_body
from tests.support import ROOT, SAMPLE, read_jsonl, rotations

ORDERS = ["XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX"]


@pytest.fixture(scope="module")
def body():
    return sample_body("ana")


def send(outputs, body, frames, first=0):
    for frame in range(first, first + frames):
        outputs.send(Snapshot(frame / 30, "ana", (body,)))


@contextmanager
def files_end_at(size):
    """Like a full disk, it lets a write through in part, and refuses the next."""
    import resource

    earlier = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, earlier[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, earlier)


@pytest.mark.parametrize("size", [100, 19_000, 22_345])
@pytest.mark.posix
def test_a_full_disk_leaves_whole_frames_or_no_file(body, tmp_path, size):
    take, lines = tmp_path / "take.bvh", tmp_path / "take.jsonl"
    with files_end_at(size), closing(Dispatcher([str(take), str(lines)])) as outputs:
        send(outputs, body, 40)
    assert [problem.kind for problem in outputs.problems.current()] == ["output ended"] * 2
    if size == 100:
        assert not list(tmp_path.iterdir())
    else:
        assert play_bvh(take.read_text()) and read_jsonl(lines)
        assert take.read_text()[-1] == lines.read_text()[-1] == "\n"


@pytest.mark.posix
def test_a_recording_whose_list_fills_the_disk_opens_without_a_complaint(tmp_path, caplog):
    source = Recording(SAMPLE)
    flat = replace(frame := source.frame(0), depth_m=np.zeros_like(frame.depth_m))
    writer = RecordingWriter(tmp_path / "take", source.camera_file)
    with files_end_at(2500), closing(writer), pytest.raises(HmdmocapError, match=r"groundtruth\.txt cannot be written"):
        for index in range(100):
            writer.write(replace(flat, time_s=index / 30))
    assert len(list(Recording(tmp_path / "take"))) == len(os.listdir(tmp_path / "take/depth")) == writer.frame_count
    assert not caplog.records
    with files_end_at(1000), closing(RecordingWriter(tmp_path / "none", source.camera_file)) as writer:  # noqa: SIM117
        with pytest.raises(HmdmocapError):
            writer.write(frame)
    assert not os.listdir(tmp_path / "none")


@pytest.mark.parametrize(
    ("name", "read"), [("take.jsonl", read_jsonl), ("take.bvh", lambda p: play_bvh(p.read_text()))]
)
def test_a_second_writer_leaves_the_first_ones_file_alone(body, cli, recording, tmp_path, name, read):
    path = tmp_path / name
    first, rival = (Dispatcher([str(path)], real_time=False) for _ in range(2))
    with closing(first), closing(rival):
        send(first, body, 5)
        send(rival, body, 1)
        assert "being written already" in rival.problems.current()[0].message
        cli("run", "--camera", recording, "--send", path).fails_with(name, "another copy")
        cli("track", recording, "--out", path).fails_with(name, "another copy")
        send(first, body, 5, first=5)
    assert len(read(path)) == 10
    with closing(Dispatcher([str(path)])) as later:
        send(later, body, 2)
    assert len(read(path)) == 2


@pytest.mark.parametrize("command", ["track", "stabilize"])
@pytest.mark.posix
def test_a_full_disk_spares_an_earlier_result_and_names_it(cli, recording, tmp_path, command):
    out = tmp_path / "results" / "out"
    assert cli(command, recording, "--out", out).code == 0
    before = {path: path.is_file() and path.read_bytes() for path in out.parent.rglob("*")}
    with files_end_at(5000):
        run = cli(command, recording, "--out", out)
    run.fails_with(f"{out} cannot be written")
    assert before == {path: path.is_file() and path.read_bytes() for path in out.parent.rglob("*")}


def test_two_urls_cannot_name_one_file(tmp_path):
    with pytest.raises(HmdmocapError, match="Two outputs"):
        Dispatcher([f"bvh://{tmp_path}/take", f"jsonl://{tmp_path}/other/../take"])
    with pytest.raises(HmdmocapError, match="Two outputs"):
        Dispatcher([f"bvh://{tmp_path}/take"], taken=[tmp_path / "take"])
    assert not list(tmp_path.iterdir())


def test_a_recorder_has_its_folder_before_its_first_frame(cli, recording, tmp_path, caplog):
    with closing(Recorder(tmp_path / "t", Mount())):
        cli("record", "--camera", recording, "--out", tmp_path / "t").fails_with("another copy")
    assert "Nothing was recorded" in caplog.text and not os.listdir(tmp_path / "t")


def test_outputs_that_fail_to_close_keep_no_other_open(caplog):
    closed = []

    class Part:
        def __init__(self, error=None):
            self.error, self.send = error, print

        def close(self):
            closed.append(self)
            if self.error:
                raise self.error

    with pytest.raises(ZeroDivisionError):
        Dispatcher([Part(), Part(HmdmocapError("Jammed.")), Part(ZeroDivisionError()), Part()]).close()
    assert len(closed) == 4 and "Jammed." in caplog.text


def test_a_replacement_is_on_the_disk_before_it_takes_the_name(tmp_path, monkeypatch):
    path, synced = tmp_path / "settings.toml", []
    path.write_text("old")
    path.chmod(0o600)
    mode = path.stat().st_mode
    monkeypatch.setattr(os, "fsync", lambda number: synced.append((os.fstat(number), path.read_text())))
    with replacing(path) as draft:
        draft.write_text("newer")
    assert [(info.st_size, text) for info, text in synced if stat.S_ISREG(info.st_mode)] == [(5, "old")]
    assert path.read_text() == "newer" and path.stat().st_mode == mode


def test_a_body_that_nobody_has_is_reported_until_they_come(body, tmp_path, udp, caplog):
    urls = [f"bvh://{tmp_path}/take.bvh?body=Ana", f"vmc://127.0.0.1:{udp.getsockname()[1]}?body=ben"]
    with closing(Dispatcher(urls)) as outputs:
        send(outputs, body, 1)
        assert not outputs.problems.current()
        send(outputs, body, 1, first=300)
        mistyped, absent = (problem.message for problem in outputs.problems.current())
        assert "Did you mean 'ana'" in mistyped and "'ben'" in absent
        send(outputs, replace(body, id="ben"), 1, first=301)
        assert len(outputs.problems.current()) == 1
    assert "take.bvh was not written" in caplog.records[-1].message and not list(tmp_path.iterdir())


def test_outputs_that_never_got_the_wearer_say_so_at_the_end(tmp_path, udp, caplog):
    urls = [f"{tmp_path}/take.bvh", f"{tmp_path}/take.jsonl", f"vrchat://127.0.0.1:{udp.getsockname()[1]}"]
    with closing(Dispatcher(urls)) as outputs:
        outputs.send(Snapshot(0, "ana", ()))
    assert len(caplog.records) == caplog.text.count("none came for the wearer") == 2


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (bytes(200_000), "only zero bytes"),
        (b'name = "an' + bytes(50), "zero bytes in place of text from line 1"),
        (b'name = "ana"\n' + bytes(50) + b'e = "x"\n', "zero bytes in place of text from line 2"),
        (b'name = "ana"\nsend = ["vrchat://", "bv', "cut it short"),
        (b'name = "ana"\n[netw', "cut it short"),
        ('name = "Zoë"'.encode("cp1252"), "code page"),
        ("name = \u201cana\u201d".encode("cp1252"), "code page"),
        ('name = "ソ"\nrule = "agreement"'.encode("cp932"), "code page"),
        ("send = ['bvh://дубль.bvh']".encode("cp1251"), "code page"),
        ("[network]\npeers = ['büro']".encode("cp1252"), "code page"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_damaged_settings_are_refused_with_the_cause(cli, tmp_path, content, words):
    (tmp_path / "mine.toml").write_bytes(content)
    cli("run", "--settings", tmp_path / "mine.toml").fails_with("mine.toml", words)


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"", "is empty"), (b'name = "ana"\n' + bytes(99), "power cut"), ('name = "ana" # Zoë'.encode("cp1252"), None)],
)
def test_settings_that_still_open_say_what_was_lost(tmp_path, caplog, content, words):
    (tmp_path / "mine.toml").write_bytes(content)
    assert load_settings(tmp_path / "mine.toml").name == "ana" or not content
    assert [words in record.message for record in caplog.records] == [True] * bool(words)


@pytest.mark.parametrize(("content", "words"), [(b"", "is empty"), (bytes(85), "only zero bytes")])
def test_a_key_or_a_camera_file_that_a_power_cut_took(recording, content, words):
    for name, read in (("room.key", RoomKey.load), ("camera.json", lambda _: Recording(recording))):
        (recording / name).write_bytes(content)
        with pytest.raises(HmdmocapError, match=f"{name} .*{words}"):
            read(recording / name)


def test_a_recording_whose_lists_have_zeroed_blocks_opens(recording):
    for path in recording.glob("*.txt"):
        path.write_bytes(path.read_bytes() + bytes(20_000))
    assert len(list(Recording(recording))) == 10
    frames = recording / "depth.txt"
    frames.write_bytes(frames.read_bytes().replace(b"0004.png", bytes(8192)))
    assert len(list(Recording(recording))) == 9


def test_a_rig_in_a_code_page_says_so(cli, tmp_path):
    shutil.copy(ROOT / "examples/room/rig.json", rig := tmp_path / "rig.json")
    rig.write_bytes(rig.read_text().replace('"source": "', '"source": "büro/').encode("cp1252"))
    assert "code page" in cli("room", "silhouettes", rig, "--dictionary", "none.npz", "--out", tmp_path / "out").err


@given(rotations, st.sampled_from(ORDERS), st.tuples(*[st.floats(-900, 900)] * 3))
def test_the_nearest_angles_give_the_rotation(rotation, order, earlier_deg):
    angles_deg = nearest_angles_deg(rotation, order, earlier_deg)
    assert np.allclose(Rotation.from_euler(order, angles_deg, degrees=True).as_matrix(), rotation, atol=1e-4)
    assert abs(np.subtract(angles_deg, earlier_deg)).max() <= 180


@pytest.mark.parametrize("axis", "XYZ")
@pytest.mark.parametrize("order", ORDERS)
def test_angles_follow_two_whole_turns_about_any_axis(order, axis):
    angles_deg = (0.0, 0.0, 0.0)
    for turn_deg in range(0, 720, 10):
        angles_deg = nearest_angles_deg(Rotation.from_euler(axis, turn_deg, True).as_matrix(), order, angles_deg)
        assert np.allclose(angles_deg, [turn_deg * (each == axis) for each in order], atol=1e-4)


@pytest.mark.parametrize("axes", ["XY", "YZ", "ZX"])
def test_a_hinge_with_some_play_gets_an_order_that_keeps_it_smooth(axes):
    turns = Rotation.from_euler(axes, [(bend_deg, 2) for bend_deg in range(0, 200, 5)], degrees=True).as_matrix()
    path = [(0.0, 0.0, 0.0)]
    for turn in turns:
        path.append(nearest_angles_deg(turn, steadiest_order(turns), path[-1]))
    assert abs(np.diff(path, axis=0)).max() < 6


def test_bvh_angles_do_not_jump_in_a_somersault_with_a_bending_knee(body, tmp_path):
    shin, steps = sk.BONES.index("left_shin"), 90
    with closing(Dispatcher([f"{tmp_path}/take.bvh"])) as outputs:
        for step in range(steps):
            turns, joints = body.rotations_world.copy(), body.joints_world.copy()
            bend = Rotation.from_rotvec(1.3 * step * turns[shin, :, 0], degrees=True).as_matrix()
            turns[shin : shin + 2] = bend @ turns[shin : shin + 2]
            joints[sk.L_FOOT] = joints[sk.L_KNEE] + bend @ (joints[sk.L_FOOT] - joints[sk.L_KNEE])
            whole = Rotation.from_euler("YXZ", [5 * step, 4 * step, 1], degrees=True).as_matrix()
            turns, joints = whole @ turns, joints @ whole.T
            turned = replace(body, joints_world=joints, rotations_world=turns * (np.nan if step == 20 else 1))
            send(outputs, turned, 1, first=step)
    rows = np.loadtxt((tmp_path / "take.bvh").read_text().splitlines()[-steps:])
    assert abs(np.diff(rows, axis=0)).max() < 11
    clip = read_bvh(tmp_path / "take.bvh")
    assert np.allclose(clip.world_rotations()[-1, clip.names.index("LeftLowerLeg")], turns[shin], atol=0.01)  # by IK
