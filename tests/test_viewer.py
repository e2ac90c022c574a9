"""The viewer in a real browser."""

import http.client
import http.server
import os
import shutil
import threading
from contextlib import closing

import cv2
import numpy as np
import pytest

import hmdmocap
from hmdmocap.jobs.viewing import Replay
from hmdmocap.outputs.jsonl import encode_line
from hmdmocap.outputs.viewer import Viewer
from hmdmocap.session.offline import play_offline
from hmdmocap.session.player import RecordingPlayer, SessionOptions
from hmdmocap.session.realtime import free_ports
from tests.support import SAMPLES, eventually, unavailable

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
LOOPBACK_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


@pytest.fixture(scope="module")
def page():
    if not (chromium := shutil.which("chromium")):
        unavailable("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=[*QUIET, LOOPBACK_ONLY, "--enable-unsafe-swiftshader"]
        )
        page = browser.new_page(viewport={"width": 1000, "height": 600})
        page.set_default_timeout(90_000)
        yield page
        browser.close()


def coloured(page):
    """Where the 3D view is green, for seen joints, and orange, for inferred ones."""
    shot = page.screenshot(path=os.environ.get("HMDMOCAP_SCREENSHOT"))
    hue, saturation, _ = cv2.split(
        cv2.cvtColor(cv2.imdecode(np.frombuffer(shot, np.uint8), 1)[160:, :660], cv2.COLOR_BGR2HSV)
    )
    return [(abs(hue.astype(int) - wanted) < 12) & (saturation > 90) for wanted in (77, 18)]


def test_replay_draws_bodies_and_follows_the_slider(page, tmp_path):
    players = {name: RecordingPlayer(SAMPLES / name, SessionOptions(shared_origin=True)) for name in "ab"}
    lines = [encode_line(time_s, bodies) for name, time_s, bodies in play_offline(players) if name == "a"]
    (tmp_path / "a.jsonl").write_bytes(b"".join(lines).replace(b'"id":"b"', b'"id":"<b>x</b>"'))
    with closing(Replay(tmp_path / "a.jsonl", [SAMPLES / "a", SAMPLES / "b"], free_ports(1)[0])) as replay:
        replay._playing.value, stop = False, threading.Event()
        thread = threading.Thread(target=replay.serve, args=[stop])
        thread.start()
        try:
            page.goto(replay.viewer.url)
            page.get_by_text("Time (s)").wait_for()
            assert page.get_by_text("Depth points").count() == 1
            eventually(lambda: coloured(page)[1].sum() > 500, 60)  # at first, nobody has been seen
            before = coloured(page)[0].sum()
            page.get_by_role("textbox").first.fill("2.7")
            eventually(lambda: replay._slider.value == 2.7 and coloured(page)[0].sum() > before + 500, 60)
        finally:
            stop.set()
            thread.join()


def test_live_view_shows_an_unseen_wearer_as_inferred(page, steamvr, capfd, monkeypatch):
    monkeypatch.delenv("HMDMOCAP_SCREENSHOT", raising=False)
    (port,) = free_ports(1)
    with hmdmocap.Headset("a", camera=None, outputs=[f"viewer://127.0.0.1:{port}"]):
        page.goto(f"http://127.0.0.1:{port}")
        eventually(lambda: coloured(page)[1].sum() > 300, 90)
        page.goto("about:blank")
    assert capfd.readouterr().out == ""


@pytest.fixture(scope="module")
def viewer():
    with closing(Viewer(port=0)) as viewer:
        yield viewer


@pytest.mark.parametrize(
    ("host", "origin", "path", "status"),
    [
        ("127.0.0.1:{}", "http://127.0.0.1:{}", "/", 101),
        ("localhost:{}", "http://localhost:{}", "/", 101),
        ("127.0.0.1:{}", None, "/", 101),  # no browser
        ("127.0.0.1:{}", "https://site.example", "/", 403),
        ("127.0.0.1:{}", "http://127.0.0.1:1", "/", 403),
        ("127.0.0.1:{}", "null", "/", 403),
        ("rebound.example:{}", "http://rebound.example:{}", "/", 403),
        ("127.0.0.1.example:{}", None, "/", 403),
        ("127.0.0.1:{}", None, "/?websocket=ws://site.example", 403),
    ],
)
def test_only_the_viewers_own_origin_is_let_in(viewer, host, origin, path, status):
    port = viewer.server.get_port()
    headers = {"Host": host.format(port), "Upgrade": "websocket", "Connection": "Upgrade"}
    headers |= {"Sec-WebSocket-Key": "A" * 22 + "==", "Sec-WebSocket-Version": "13"}
    with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", path, headers=headers | ({"Origin": origin.format(port)} if origin else {}))
        assert connection.getresponse().status == status


def test_another_page_cannot_read_the_socket(page, viewer):
    from viser import __version__

    read = f"""new Promise(done => {{
        const socket = new WebSocket("{viewer.url.replace("http", "ws")}", "viser-v{__version__}");
        socket.onmessage = () => done("read");
        socket.onerror = () => done("refused");
    }})"""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as site:
        threading.Thread(target=site.serve_forever).start()
        try:
            page.goto(f"http://127.0.0.1:{site.server_port}")
            assert page.evaluate(read) == "refused"
        finally:
            site.shutdown()
    page.goto(viewer.url)
    page.get_by_text("Depth points").wait_for()
    assert page.reload().ok and page.evaluate(read) == "read"
    page.goto("about:blank")


def test_without_a_terminal_no_viewer_stays_open(cli):
    cli("view", SAMPLES / "a" / "truth.jsonl").fails_with("--seconds")
