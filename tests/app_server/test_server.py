"""What the app server sends to apps, and what they may push."""

import itertools
import json
import socket
import threading
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from websockets.exceptions import ConnectionClosed

import hmdmocap
from hmdmocap import Headset, HmdmocapError, Network, RoomFrame, Snapshot
from hmdmocap.app_server import messages
from hmdmocap.app_server.depth_messages import decode_depth
from hmdmocap.app_server.messages import Refusal
from hmdmocap.core.transforms import Y, pose_row, row_pose, transform
from hmdmocap.datasets.recording import Recording
from hmdmocap.formats.result_lines import encode_line
from hmdmocap.peer.pipeline import Pipeline
from hmdmocap.session.realtime import free_ports
from tests.apps import FLIP, App, write_depth
from tests.rooms import sample_body, world
from tests.support import SAMPLE, Still, eventually

RECORDING = Recording(SAMPLE)
FRAME, WEARER = RECORDING.frame(0), RECORDING.wearer(RECORDING.times_s[0])
INTRINSICS = {"width": 8, "height": 8, "fx": 8, "fy": 8, "cx": 3.5, "cy": 3.5}


@pytest.fixture
def output():
    with closing(hmdmocap.open_output("app://127.0.0.1:0")) as opened:
        yield opened


class Spy:
    """A tracker that finds nobody, and keeps what it is shown."""

    def __init__(self):
        self.frames = []

    def track(self, frame, hints):
        self.frames.append(frame)
        return hmdmocap.Observation(frame.time_s, ())

    def close(self):
        pass


def test_bodies_gives_a_result_line_for_each_solve_and_nothing_else(output):
    bodies, room = (sample_body("me"), sample_body("Zoë <b>")), RoomFrame("r", world(30, 1, 2))
    with App(output.server.port, "/bodies") as app:
        app.send("clock", sent=1)
        for step in range(20):
            output.send(Snapshot(step / 60, "me", bodies, room=room))
            line = app.next()
            assert line == json.loads(encode_line(step / 60, bodies, room)) | {"type": "bodies", "wearer": "me"}
    assert line["version"] == 1 and np.allclose(row_pose(line["room"]["T_room_world"]), room.T_room_world, atol=1e-5)


def test_an_app_that_stops_reading_gets_the_newest_and_holds_nobody_up(output):
    bodies = (sample_body("me"),) * 4
    with App(output.server.port, "/bodies", max_queue=1) as slow, App(output.server.port, "/bodies") as quick:
        for step in range(400):
            output.send(Snapshot(float(step), "me", bodies))
            assert quick.next()["t"] == step
        stale = 0
        while slow.next()["t"] != 399:
            stale += 1
        assert stale < 40


def test_an_app_learns_who_joins_and_leaves_the_status_and_the_clock(output):
    address = f"127.0.0.1:{free_ports(1)[0]}"
    first = Headset("ana", camera=None, poses=Still(), network=Network(listen=address), outputs=[output])
    with first, App(output.server.port) as app:
        assert app.next("hello", lambda hello: hello["name"] == "ana")["takes"] == []
        with Headset("Zoë", camera=None, poses=Still(), network=Network(peers=[address])):
            assert app.next("joined")["name"] == "Zoë"
            status = app.next("status", lambda status: status["peers"] and status["body_hz"] > 5)
            assert status["peers"][0]["alignment"] == "uncertain" and status["pairing"] is None
            with App(output.server.port) as late:
                assert late.next("joined")["name"] == "Zoë"
        assert app.next("left")["name"] == "Zoë"
        before_s = time.perf_counter()
        app.send("clock", sent=12.5)
        answer = app.next("clock")
        assert answer["sent"] == 12.5 and before_s <= answer["t"] <= time.perf_counter()
        app.push_pose(WEARER)
        assert "--poses app" in app.next("error")["message"]


@pytest.mark.parametrize("with_pose", [True, False])
def test_an_app_pushes_poses_and_depth_and_needs_no_steamvr(output, tmp_path, with_pose):
    spy, T_world_other = Spy(), FRAME.view.T_world_camera @ world(10, 0.05, 0)
    pushed = replace(FRAME, view=replace(FRAME.view, T_world_camera=T_world_other))
    mount = hmdmocap.Mount.from_matrix(RECORDING.T_headset_camera)
    options = {"tracker": spy, "stabilization": hmdmocap.Stabilization(mode="off"), "record": tmp_path / "take"}
    with (
        Headset("ana", camera="app", mount=mount, outputs=[output], **options) as headset,
        App(output.server.port) as app,
    ):
        assert app.next("hello")["takes"] == ["pose", "depth"]
        app.send("watch", depth=True)

        def pushing():
            app.push_pose(WEARER)
            app.push_depth(pushed, with_pose)
            return spy.frames and headset.bodies().get("ana")

        assert np.allclose(eventually(pushing).joints_world[0], WEARER.head_world, atol=0.02)
        preview = app.next("depth")
    expected = T_world_other if with_pose else FRAME.view.T_world_camera
    assert np.allclose(spy.frames[0].view.T_world_camera, expected, atol=1e-3)
    assert np.allclose(spy.frames[0].depth_m, FRAME.depth_m, atol=6e-4)
    assert np.allclose(preview["millimetres"], 1000 * FRAME.depth_m[::2, ::2], atol=0.6)
    assert np.allclose(row_pose(preview["camera"]) @ FLIP, expected, atol=0.02)
    recorded = Recording(tmp_path / "take")
    assert np.allclose(recorded.wearer(recorded.times_s[0]).T_world_headset, WEARER.T_world_headset, atol=1e-3)


def test_the_room_frame_stays_put_when_the_app_recentres(output):
    with Headset("ana", camera=None, poses="app", outputs=[output]) as headset, App(output.server.port) as app:

        def head_in_room(T_world_raw):
            app.push_pose(moved := WEARER.moved(T_world_raw), raw=pose_row(T_world_raw))
            body = headset.bodies().get("ana")
            if body and np.allclose(body.joints_world[0], moved.head_world, atol=0.02):
                return transform(headset.room_frame().T_room_world, moved.head_world).tolist()

        before = eventually(lambda: head_in_room(np.eye(4)))
        assert np.allclose(eventually(lambda: head_in_room(world(70, 1, -2))), before, atol=1e-3)


def test_the_latest_app_to_push_owns_the_endpoint(output):
    headset = Headset("ana", camera=None, poses="app", outputs=[output])
    with headset, App(output.server.port) as first, App(output.server.port) as second:
        eventually(lambda: first.push_pose(WEARER) or headset.bodies())
        second.push_pose(WEARER)
        assert first.next("error")["kind"] == "replaced"
        with pytest.raises(ConnectionClosed, match="4000"):
            first.next("never")
        second.send("clock")
        second.next("clock")


@pytest.mark.parametrize(
    ("data", "kind", "words"),
    [
        ("hello", "bad message", "malformed"),
        ('{"type": "dance"}', "bad message", "dance"),
        ('{"type": "pose", "headset": [0, 1, 2]}', "bad message", "headset"),
        ('{"type": "pose", "headset": [0, 1, 2, 0, 0, 0, 0]}', "bad message", "quaternion"),
        ('{"type": "pose", "headset": [1e30, 1, 2, 0, 0, 0, 1]}', "bad message", "headset"),
        ('{"type": "pose", "headset": [0, 1, 2, 0, 0, 0, 1], "t": 1.7e9}', "other clock", "leave t out"),
        ('{"type": "clock", "version": 2}', "other version", "Upgrade"),
        ('{"type": "seek", "t": 2}', "not taken", "live"),
        (json.dumps({"type": "watch", "name": "x" * 9000}), "bad message", "8192"),
        (b"", "bad message", "truncated"),
        (write_depth(INTRINSICS, bytes(100)), "bad message", "two for each pixel"),
        (write_depth(INTRINSICS | {"width": 2000}, bytes(32000)), "bad message", "1024"),
    ],
    ids=lambda value: "" if len(value) > 20 or isinstance(value, bytes) else value,
)
def test_a_bad_message_is_explained_and_the_socket_stays_open(output, data, kind, words):
    with App(output.server.port) as app:
        app.socket.send(data)
        error = app.next("error")
        assert error["kind"] == kind and words in error["message"]
        app.send("clock")
        app.next("clock")


numbers = st.none() | st.floats() | st.integers() | st.text(max_size=2)
contents = st.dictionaries(
    st.sampled_from([*INTRINSICS, "t", "camera", "headset", "left", "raw", "raw_id", "shared", "right", "encoding"]),
    numbers | st.lists(numbers),
)


@given(st.sampled_from(["pose", "depth"]), contents, st.sampled_from([0, 128]))
def test_whatever_is_pushed_is_valid_or_refused(kind, content, size):
    with suppress(Refusal):
        if kind == "pose":
            message = messages.decode(json.dumps({"type": kind, "headset": [0, 0, 0, 0, 0, 0, 1]} | content))
            assert np.isfinite(message.wearer(0).T_world_headset).all()
        else:
            message, pixels = decode_depth(write_depth(INTRINSICS | content, bytes(size)))
            assert message.image(pixels, 0).depth_m.shape == (8, 8)


def test_sizes_and_rates_are_limited(output):
    taken = []
    output.take_poses = taken.append
    with App(output.server.port) as app:
        for _ in range(1500):
            app.push_pose(WEARER)
        assert "Over 250 pose messages" in app.next("error")["message"] and len(taken) < 1500
    with App(output.server.port) as app, pytest.raises(ConnectionClosed):
        app.socket.send(bytes(messages.MAX_MESSAGE_BYTES + 1))
        app.next("never")


def test_it_closes_with_apps_and_idle_sockets_connected_and_frees_its_port(caplog):
    threads, output = set(threading.enumerate()), hmdmocap.open_output("app://127.0.0.1:0")
    port = output.server.port
    with pytest.raises(HmdmocapError, match="in use"):
        hmdmocap.open_output(f"app://127.0.0.1:{port}")
    with ExitStack() as stack:
        app = stack.enter_context(App(port))
        for start in (b"", b"GET /", b"\x16nonsense", b"nonsense\r\n\r\n"):
            stack.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(start)
        app.next("status")
        output.close()
        with pytest.raises(ConnectionClosed):
            app.next("never")
    hmdmocap.open_output(f"app://127.0.0.1:{port}").close()
    eventually(lambda: set(threading.enumerate()) <= threads)
    assert not [record for record in caplog.records if record.levelname != "INFO"]


def test_a_session_serves_one_headset_on_its_recordings_clock(cli, tmp_path, monkeypatch):
    (port, *others), lines = free_ports(3), []
    # The app server's port is still free when the session chooses its peers', so the system may offer it.
    monkeypatch.setattr("hmdmocap.session.realtime.free_ports", lambda count: [port, *others][:count])

    def listen():
        while not lines:
            with suppress(OSError), App(port) as app:
                lines.append(app.next("bodies", lambda line: len(line["bodies"]) == 2))
                lines.append(app.next("status"))
            time.sleep(0.02)

    (listener := threading.Thread(target=listen, daemon=True)).start()
    send = f"a=app://127.0.0.1:{port}"
    assert cli("session", SAMPLE.parent, "--out", tmp_path, "--shared-origin", "--send", send).code == 0
    listener.join(5)
    line, status = lines
    assert line["t"] in Recording(SAMPLE.parent / "a").times_s and line["room"] and status["peers"][0]["name"] == "b"


def test_pushing_without_an_app_server_is_explained(cli):
    cli("run", "--camera", "app").fails_with("--send app://")
    cli("run", "--camera", "none", "--poses", "app").fails_with("--send app://")


def test_the_viewer_takes_the_next_port_and_stays_on_loopback(output):
    with closing(hmdmocap.open_output(f"viewer://127.0.0.1:{output.server.port}")) as viewer:
        assert viewer.server.port > output.server.port
    with pytest.raises(HmdmocapError, match="app://"):
        hmdmocap.open_output("viewer://0.0.0.0")


def test_all_intrinsics_that_may_be_pushed_can_be_tracked():
    rng, sides = np.random.default_rng(0), (8, 9, 64, messages.MAX_SIDE_PX)
    with closing(Pipeline(FRAME.view.intrinsics, Y, hmdmocap.Stabilization(backend="cpu"))) as pipeline:
        for step, (width, height, zoom) in enumerate(itertools.product(sides, sides, (0.05, 1, 20))):
            intrinsics = hmdmocap.Intrinsics(zoom * width, zoom * height, width / 2, height / 2, width, height)
            depth_m = rng.uniform(0, 3, (height, width)).astype(np.float32)
            frame = hmdmocap.DepthFrame(step / 30, depth_m, hmdmocap.View(intrinsics, FRAME.view.T_world_camera))
            assert pipeline.track(frame).time_s == frame.time_s
