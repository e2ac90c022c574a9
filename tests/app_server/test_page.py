"""The page on a desktop, in a real browser."""

import http.server
import threading
from contextlib import closing

import cv2
import numpy as np
import pytest

import hmdmocap
from hmdmocap import PeerStatus, Problem, RoomFrame, Snapshot, Status
from hmdmocap.datasets.recording import Recording
from hmdmocap.jobs.evaluate import session_lines
from hmdmocap.jobs.view import Replay
from hmdmocap.session.options import SessionOptions
from tests.rooms import sample_body, world
from tests.support import SAMPLE, SAMPLES, Still, eventually

GREEN, ORANGE = 77, 18


def count(page, hue, width=600):
    """Pixels of the 3D view, between its header and its key."""
    shot = page.screenshot(clip={"x": 0, "y": 70, "width": width, "height": 440})
    hues, saturations, _ = cv2.split(cv2.cvtColor(cv2.imdecode(np.frombuffer(shot, np.uint8), 1), cv2.COLOR_BGR2HSV))
    return np.count_nonzero((abs(hues.astype(int) - hue) < 19) & (saturations > 110))


def test_the_dashboard_shows_the_room_in_words_and_takes_names_for_text(page):
    name, warning = (
        "<img src=x onerror=alert(1)>",
        Problem("unseen", "Nobody has seen <b>you</b>. Stand before someone."),
    )
    peers = PeerStatus(name, "aligned", 0.023, 0.004, True), PeerStatus("Zoë", "uncertain", None, 0.01, False)
    status, bodies = Status(30, 29, 60, 0.021, 0, peers, {}, (warning,)), (sample_body("me"), sample_body("guest-1", 9))
    with closing(hmdmocap.open_output("app://127.0.0.1:0?pairing=on")) as output:
        output.send(Snapshot(0.0, "me", bodies, Recording(SAMPLE).frame(0), status=status))
        page.goto(output.server.url)
        page.get_by_text("No depth is coming").wait_for(state="hidden")
        eventually(lambda: count(page, GREEN) > 3000)
        words, code = page.locator("aside").inner_text(), output.server.pairing_info()["code"]
        for wanted in (
            f"me is seen by {name}.",
            "Views agree to 2.3 cm",
            "Not aligned yet",
            "No headset",
            "21 ms",
            code,
        ):
            assert wanted in words
        assert page.locator("#problems strong").inner_text() == "Nobody has seen <b>you</b>."
        assert "Stand before someone." in words and not page.locator("aside img, aside b").count()
        assert page.get_by_role("button", name="Enter").is_hidden()
    page.get_by_text("hmdmocap does not answer").wait_for()
    eventually(lambda: count(page, GREEN) == 0)


def test_the_viewer_shows_an_unseen_wearer_as_inferred(page, capfd):
    output = hmdmocap.open_output("viewer://127.0.0.1:0")
    with hmdmocap.Headset("a", camera=None, poses=Still(), outputs=[output]):
        page.goto(output.server.url)
        eventually(lambda: count(page, ORANGE) > 2000, 60)
    assert capfd.readouterr().out == ""


def test_a_replay_follows_its_slider(page, tmp_path):
    lines = session_lines(SAMPLES, SessionOptions(shared_origin=True))["a"]
    (tmp_path / "a.jsonl").write_bytes(b"".join(lines))
    with closing(Replay(tmp_path / "a.jsonl", [Recording(SAMPLES / name) for name in "ab"], 0)) as replay:
        stop = threading.Event()
        (thread := threading.Thread(target=replay.serve, args=[stop])).start()
        try:
            page.goto(replay.server.url)
            page.get_by_text("Pause").click()
            page.get_by_label("Time (s)").fill("0")
            eventually(lambda: count(page, ORANGE) > 2 * count(page, GREEN) > 0, 60)  # at first, nobody has been seen
            page.get_by_label("Time (s)").fill("2.7")
            page.get_by_text("2.70 / ").wait_for()
            eventually(lambda: count(page, GREEN) > 2 * count(page, ORANGE), 60)
        finally:
            stop.set()
            thread.join()


def test_without_a_terminal_no_viewer_stays_open(cli):
    cli("view", SAMPLES / "a" / "truth.jsonl").fails_with("--seconds")
    done = cli("view", SAMPLES / "a" / "truth.jsonl", SAMPLES / "a", "--seconds", 0.2)
    assert done.code == 0 and "Open http://127.0.0.1:" in done.out


def test_the_three_js_example_draws_bodies_and_its_cube_in_the_room_frame(page):
    with closing(hmdmocap.open_output("app://127.0.0.1:0")) as output:
        output.send(Snapshot(0.0, "me", (sample_body("me"),)))
        page.goto(f"{output.server.url}/example/")
        eventually(lambda: count(page, GREEN, 1000) > 1000)
        assert count(page, ORANGE, 1000) == 0
        for z_m, on_left in ((-1.5, True), (1.5, False)):
            output.send(Snapshot(1.0, "me", (), room=RoomFrame("r", world(0, 0, z_m))))
            eventually(lambda left=on_left: count(page, ORANGE, 1000) > 300 and (count(page, ORANGE, 500) > 0) == left)


@pytest.mark.parametrize("is_allowed", [False, True])
def test_another_sites_page_gets_in_only_if_its_origin_is_allowed(page, is_allowed):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        origin = f"http://127.0.0.1:{site.server_port}"
        with closing(hmdmocap.open_output(f"app://127.0.0.1:0?origins={origin * is_allowed}")) as output:
            page.goto(origin)
            reading = """url => new Promise(done => {
                Object.assign(new WebSocket(url), { onmessage: () => done(true), onerror: () => done(false) });
            })"""
            assert page.evaluate(reading, f"ws://127.0.0.1:{output.server.port}/app") == is_allowed
        site.shutdown()
