"""The dashboard says what is so, and can be used with a keyboard and on a phone."""

import json
import os
import signal
import threading
import time
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import pytest

import hmdmocap
from hmdmocap import DepthImage, Headset, HmdmocapError, Network, PeerStatus, Problem, Snapshot, Status
from hmdmocap.datasets.recording import Recording
from hmdmocap.jobs.view import Replay
from hmdmocap.session.realtime import free_ports
from tests.apps import App
from tests.quests import bodies, hosted, screenshot
from tests.rooms import sample_body, world
from tests.support import SAMPLE, SAMPLES, Still, eventually, read_jsonl

STATUS = Status(30, 29, 60, 0.021, 0, (), {})
PAIR = sample_body("Ana"), sample_body("Bartholomew").moved(world(180, 0, 0))


@pytest.fixture
def output():
    with closing(hmdmocap.open_output("app://127.0.0.1:0")) as opened:
        yield opened


def green(page):
    """Where the stage shows someone who is seen."""
    red, greens, _ = screenshot(page, clip=page.locator("#stage").bounding_box())
    return greens > red + 50


def steady(page):
    """The same, once the view has come to rest."""
    last = [None]

    def is_steady():
        before, last[0] = last[0], green(page)
        return last[0].sum() > 150 and before is not None and (before != last[0]).sum() < 0.01 * last[0].sum()

    eventually(is_steady)
    return last[0]


@pytest.mark.parametrize(
    ("script", "cause"), [("delete Navigator.prototype.xr", "it has no WebXR"), ("", "finds no headset")]
)
def test_a_browser_that_cannot_enter_says_why(page, host, script, cause):
    page.add_init_script(script)
    page.goto(host.server.url)
    assert "can only watch" in page.get_by_text(cause).inner_text()
    assert "Put a headset on" not in page.locator("body").inner_text()


def test_a_peer_that_is_gone_is_named_and_an_unplugged_cameras_depth_goes(page, monkeypatch):
    frames, is_plugged = list(Recording(SAMPLE).sample(20)), [True]

    class Camera:
        name = "camera"

        def read(self, timeout_s):
            time.sleep(0.05)
            open_camera()
            frames.append(frame := frames.pop(0))
            return DepthImage(time.perf_counter(), frame.depth_m, frame.view.intrinsics)

        def close(self):
            pass

    def open_camera(*_):
        if not is_plugged:
            raise HmdmocapError("The camera is unplugged. Check its cable.")
        return Camera()

    monkeypatch.setattr("hmdmocap.devices.cameras.open_camera", open_camera)
    address, viewer = f"127.0.0.1:{free_ports(1)[0]}", hmdmocap.open_output("viewer://127.0.0.1:0")
    with Headset("ana", camera="openni", poses=Still(), network=Network(listen=address), outputs=[viewer]):
        page.goto(viewer.server.url)
        page.get_by_text("No depth is coming").wait_for(state="hidden")
        with Headset("bo", camera=None, poses=Still(), network=Network(peers=[address])):
            page.get_by_text("Look at bo").wait_for()
        page.get_by_text("bo has stopped answering.").wait_for()
        assert "No other headset" not in page.locator("aside").inner_text()
        is_plugged.clear()
        page.get_by_text("The camera is unplugged.").wait_for()
        page.get_by_text("No depth is coming").wait_for()


def test_a_killed_apps_depth_and_body_go(page, host):
    page.goto(host.server.url)
    frame, wearer = Recording(SAMPLE).frame(0), Still().at(0)
    with App(host.server.port, "/app?name=Ana") as app:

        def shows_depth():
            app.push_pose(wearer)
            app.push_depth(replace(frame, depth_m=frame.depth_m * np.float32(np.random.uniform(0.99, 1))))
            return page.locator("#camera").is_visible() and page.get_by_text("No depth is coming").is_hidden()

        eventually(shows_depth, 60)
    page.get_by_text("No depth is coming").wait_for()
    page.get_by_text("Ana is not in the room just now.").wait_for()
    assert page.locator("#empty").is_visible()


@pytest.mark.posix
def test_a_worker_that_hangs_leaves_no_body_standing(host):
    with App(host.server.port, "/app?name=Ana") as app:
        eventually(lambda: app.push_pose(Still().at(0)) or bodies(hosted(host, "Ana")))
        ana = hosted(host, "Ana")
        os.kill(ana.worker.process.pid, signal.SIGSTOP)
        try:
            eventually(lambda: host.tend() or [problem.kind for problem in ana.status().problems] == ["stalled"])
            assert not bodies(ana)
        finally:
            os.kill(ana.worker.process.pid, signal.SIGCONT)
        eventually(lambda: app.push_pose(Still().at(0)) or bodies(ana))


def test_a_frozen_program_is_not_live(page, output):
    output.send(Snapshot(0.0, "Ana", PAIR, Recording(SAMPLE).frame(0), status=STATUS))
    page.goto(output.server.url)
    steady(page)
    thaw = threading.Event()
    page.evaluate("""() => {  // the socket is given up after 5 s, which is too late
        const { close } = WebSocket.prototype;
        WebSocket.prototype.close = function () {
            globalThis.stateAtClose ??= document.getElementById("state").textContent;
            close.call(this);
        };
    }""")
    output.server._loop.call_soon_threadsafe(thaw.wait)
    try:
        page.get_by_text("No answer").wait_for()
        assert page.evaluate("globalThis.stateAtClose") in (None, "No answer")
        eventually(lambda: green(page)[60:-80].sum() == 0)
        assert page.locator("#headset").is_hidden()
    finally:
        thaw.set()
    page.get_by_text("Live").wait_for()


def test_a_tripod_hears_nothing_of_legs_and_each_message_is_in_its_place(page, output):
    problems = (
        Problem("other key", "Keys differ. Run `hmdmocap key`.", "operator"),
        Problem("camera clock", "Stamp each with time.perf_counter().", "programmer"),
    )
    peers = (PeerStatus("Bo", "aligned", 0.02, 0.01, False),)
    output.send(
        Snapshot(
            0.0, "tripod", (), status=replace(STATUS, body_hz=0, has_headset=False, peers=peers, problems=problems)
        )
    )
    page.goto(output.server.url)
    assert page.locator("#problems code").inner_text() == "hmdmocap key"
    words = page.locator("body").inner_text()
    assert "Nobody is in view of this camera." in words and not any(each in words for each in ("legs", "`", "Stamp"))
    page.get_by_text("For the programmer").click()
    page.get_by_text("Stamp each").wait_for()


def test_the_keyboard_turns_and_zooms_and_far_out_people_are_still_bright(page, output):
    output.send(Snapshot(0.0, "Ana", PAIR, status=STATUS))
    page.goto(output.server.url)
    first = steady(page)
    page.keyboard.press("Tab")
    page.get_by_text("Arrow keys turn").wait_for()
    for _ in range(5):
        page.keyboard.press("ArrowLeft")
    eventually(lambda: (green(page) & first)[60:-80].sum() < 0.5 * first.sum())
    for _ in range(20):
        page.keyboard.press("-")
    eventually(lambda: 100 < green(page)[60:-80].sum() < 0.2 * first.sum())


@pytest.mark.parametrize(("width", "height"), [(390, 720), (320, 568)])
def test_on_a_phone_nothing_covers_the_people_and_their_names_can_be_read(page, output, width, height):
    output.send(Snapshot(0.0, "Ana", PAIR, status=STATUS))
    page.set_viewport_size({"width": width, "height": height})
    page.goto(output.server.url)
    people = steady(page)
    header, stage, footer = (page.locator(each).bounding_box() for each in ("main header", "#stage", "footer"))
    assert header["y"] + header["height"] <= stage["y"] + 1 and stage["y"] + stage["height"] <= min(
        footer["y"] + 1, height
    )
    assert not (people[[0, -1]].any() or people[:, [0, -1]].any())
    assert page.evaluate("document.documentElement.scrollWidth") == width
    red, greens, blue = screenshot(page, clip=stage)
    top = np.flatnonzero(people.any(axis=1))[0]
    letters = (np.minimum(np.minimum(red, greens), blue) > 130)[:top]
    assert letters.any(axis=1).sum() >= 8


@contextmanager
def replaying(results, *recordings):
    with closing(Replay(results, [Recording(SAMPLES / name) for name in recordings], 0)) as replay:
        stop = threading.Event()
        (thread := threading.Thread(target=replay.serve, args=[stop])).start()
        try:
            yield replay
        finally:
            stop.set()
            thread.join()


def test_a_replay_names_its_camera_steps_by_frames_and_shows_nobody_in_a_gap(page, tmp_path):
    lines = [line for line in read_jsonl(SAMPLES / "b" / "truth.jsonl") if not 2 < line["t"] < 3]
    (tmp_path / "b.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    with replaying(tmp_path / "b.jsonl", "a", "b") as replay:
        page.goto(replay.server.url)
        slider = page.get_by_label("Time (s)")
        page.get_by_text("Camera of b").wait_for()
        slider.fill("1")
        for key in ["ArrowRight"] * 4 + ["ArrowLeft"]:
            slider.press(key)
        eventually(lambda: json.loads(replay.endpoint.update.line)["t"] == lines[33]["t"])
        time.sleep(1.3)
        assert float(slider.input_value()) == pytest.approx(1.1, abs=0.002)
        picture = page.locator("#camera").screenshot()
        page.get_by_role("button", name="a", exact=True).press("Enter")
        page.get_by_text("Camera of a").wait_for()
        eventually(lambda: page.locator("#camera").screenshot() != picture)
        assert page.evaluate("document.activeElement.textContent") == "a"
        slider.fill("2.5")
        page.get_by_text("Nobody is here at this moment.").wait_for()


def test_the_example_opens_without_its_slash_fills_the_window_and_bears_a_missing_joint(page, tmp_path):
    line = read_jsonl(SAMPLES / "b" / "truth.jsonl")[0]
    del line["bodies"][0]["joints"]["left_knee"]
    (tmp_path / "b.jsonl").write_text(json.dumps(line))
    with replaying(tmp_path / "b.jsonl") as replay:
        page.goto(f"{replay.server.url}/example")
        page.set_viewport_size({"width": 500, "height": 400})
        eventually(lambda: page.locator("canvas").bounding_box()["width"] == 500)
        eventually(lambda: (screenshot(page)[1] > screenshot(page)[0] + 100).sum() > 300)


def test_the_operator_puts_the_origin_where_the_wearer_stands(page):
    viewer = hmdmocap.open_output("viewer://127.0.0.1:0")
    with Headset("ana", camera=None, poses=Still(), outputs=[viewer]) as headset:
        page.goto(viewer.server.url)
        page.get_by_role("button", name="Put it where ana stands").click()
        T_world_headset = Still().at(0).T_world_headset
        eventually(lambda: np.allclose((headset.room_frame().T_room_world @ T_world_headset)[[0, 2], 3], 0, atol=1e-3))
