"""What an emulated Quest's wearer is told: on the page before they enter, and in the headset."""

import time
from dataclasses import replace

import numpy as np
import pytest

from hmdmocap import PeerStatus, Problem, Snapshot, Status
from hmdmocap.core.transforms import invert, pose_distance, row_pose
from hmdmocap.host import hosted_room as hosting
from hmdmocap.host.host import Host
from tests.apps import App
from tests.quests import TIMEOUT_S, bodies, hosted, join, line_of, screenshot
from tests.rooms import sample_body, world
from tests.support import Still, eventually
from tools.make_avatar import make_avatar

pytestmark = pytest.mark.end_to_end
ALONE = Status(25, 25, 60, 0.05, 0, (), {})
ADVICE = "Look at Bo, and step about, until their body appears."


def written(quest):
    return quest.page.evaluate("quest.written")


def note(quest):
    """Its text while it can be seen, where nothing else is in view."""
    red, _, blue = screenshot(quest.page)
    return written(quest)[-1] if ((blue > red + 8) & (red < 120)).mean() > 0.002 else None


def skip(quest, seconds):
    """The wall clock jumps ahead, by which notes are timed."""
    quest.page.evaluate("ms => { const { now } = Date; Date.now = () => now() + ms; }", 1000 * seconds)


def tell(host, status):
    host.endpoint.send(Snapshot(time.perf_counter(), "Ana", (), status=status))


def test_advice_stays_or_returns_and_hides_no_problem_and_nobody_elses_is_shown(open_quest, host, pushed):
    tell(host, ALONE)
    join(quest := open_quest("a"), host, "Ana")
    assert "You are alone" in eventually(lambda: note(quest))
    skip(quest, 9)
    eventually(lambda: note(quest) is None, 5)
    skip(quest, 20)
    assert "You are alone" in eventually(lambda: note(quest), 10)

    problems = (
        Problem("wrong code", "A wrong pairing code came.", "operator"),
        Problem("camera clock", "Stamp each with time.perf_counter().", "programmer"),
        Problem("floor wrong", "Your floor is low. Run `hmdmocap calibrate`."),
    )
    tell(host, replace(ALONE, peers=(PeerStatus("Bo", "uncertain", None, 0.01, False, ADVICE),), problems=problems))
    eventually(lambda: note(quest) == f"Your floor is low. Run hmdmocap calibrate. {ADVICE}")
    skip(quest, 9)
    eventually(lambda: note(quest) == ADVICE, 10)
    quest.leave()
    quest.enter()
    eventually(lambda: "Your floor is low" in (note(quest) or ""), 7)
    tell(host, replace(ALONE, peers=(PeerStatus("Bo", "aligned", 0.02, 0.01, True),)))
    eventually(lambda: note(quest) is None, 5)
    assert not any("out of reach" in text for text in written(quest))  # though the new name took a new connection


def test_the_pages_own_stall_is_not_blamed_on_the_pc(open_quest, host, pushed):
    join(quest := open_quest("a", has_depth=False), host, "Ana")
    quest.page.evaluate("""() => new Promise((done) => {
        // As a shader that is compiled does. A frame is then drawn before any message is read.
        const session = quest.device.activeSession;
        session[IWER.P_SESSION].frameCallbacks.unshift({ callback() {
            for (const endMs = performance.now() + 2500; performance.now() < endMs; );
            session.requestAnimationFrame(() => done());
        } });
    })""")
    assert written(quest) and not any("out of reach" in text for text in written(quest))


def test_without_depth_the_wearer_is_told_so_and_gets_advice_that_can_work(open_quest, host):
    join(ana := open_quest("a", has_depth=False), host, "Ana")
    join(bo := open_quest("b"), host, "Bo")

    def says(quest, *words):
        return all(each in (written(quest) or [""])[-1] for each in words)

    bo.page.evaluate("quest.playback.startMs = performance.timeOrigin + performance.now()")
    bo.page.evaluate(
        "new Uint16Array(quest.playback.depth).forEach((mm, at, all) => { all[at] = mm && 3000 + (mm % 7); })"
    )
    eventually(lambda: says(ana, "You have no depth", "Let Bo look at you") and says(bo, "Look at Ana"), TIMEOUT_S)
    assert not any("Look at Bo" in text for text in written(ana))


def test_a_lost_link_is_shown_until_it_is_back_and_no_old_body_stays(open_quest, host, pushed, monkeypatch):
    join(quest := open_quest("a"), host, "Ana")
    other = sample_body("Bo").moved(invert(quest.T_recording_local) @ world(180, 0, -1.6))
    peers = (PeerStatus("Bo", "aligned", 0.02, 0.01, True),)
    host.endpoint.send(Snapshot(time.perf_counter(), "Ana", (other,), status=replace(ALONE, peers=peers)))

    def sees_a_body():
        red, green, _ = screenshot(quest.page)
        return (green > red + 50).mean() > 0.005

    eventually(sees_a_body)
    is_frozen = [True]
    monkeypatch.setattr(host.endpoint, "take_poses", lambda _: eventually(lambda: not is_frozen, 60))
    try:
        eventually(lambda: not sees_a_body() and "The PC is out of reach" in (note(quest) or ""))
    finally:
        is_frozen.clear()
    eventually(sees_a_body)


def test_a_page_that_has_left_or_is_new_is_told_to_enter_and_warned_of_nothing(open_quest, host):
    join(quest := open_quest("a", has_depth=False), host, "Ana")
    ana = hosted(host, "Ana")

    def kinds():
        return [problem.kind for problem in ana.status().problems]

    def is_calm(page):
        page.get_by_text("Choose Enter, and").wait_for()
        page.get_by_text("Camera of Ana").wait_for()
        return page.locator("#warnings").is_hidden()

    eventually(lambda: kinds() == ["no camera frames"], TIMEOUT_S)
    newcomer = open_quest("b")
    newcomer.pair(host.server.pairing_info()["code"])
    assert is_calm(newcomer.page)
    quest.leave()
    eventually(lambda: kinds() == ["headset not tracked"])
    assert "choose Enter" in ana.status().problems[0].message and is_calm(quest.page)
    quest.page.get_by_text("Nobody is here. Choose Enter to join.").wait_for()


def test_a_wrong_code_is_noted_on_the_pc_alone_and_pairing_tells_its_true_trouble(open_quest, host, page):
    quest, dialog = open_quest("a"), "dialog[open]"
    page.goto(host.server.url)
    quest.pair("1234 5678")
    eventually(lambda: host.tend() or page.get_by_text("A wrong pairing code came").is_visible())
    for _ in range(2):
        quest.page.keyboard.press("Escape")
    quest.page.get_by_role("button", name="Type the code").dispatch_event("click")
    quest.page.locator(dialog).wait_for()
    join(quest, host, "Ana")
    eventually(lambda: written(quest) and "wrong code" in [each.kind for each in hosted(host, "Ana").status().problems])
    quest.leave()
    assert quest.page.locator("#warnings").is_hidden() and not any("code" in text for text in written(quest))

    other = open_quest("b")
    other.pair("1234 5678")
    other.page.get_by_text("That is not the pairing code").wait_for()
    host.server.close()
    other.pair(host.server.pairing_info()["code"])
    other.page.locator(dialog).get_by_text("hmdmocap does not answer").wait_for()


@pytest.mark.parametrize(("name", "words"), [("guest-1", "without a headset"), ("Bo", "already hosts 1")])
def test_a_refusal_comes_before_the_session_and_a_double_tap_starts_one(open_quest, host, monkeypatch, name, words):
    monkeypatch.setattr(hosting, "MAX_HEADSETS", 1)
    monkeypatch.setattr(hosting, "_AWAY_S", 1000)
    with App(host.server.port, "/app?name=Ana") as app:
        app.push_pose(Still().at(0))
        hosted(host, "Ana")
        quest = open_quest("a")
        quest.pair(host.server.pairing_info()["code"])
        quest.page.get_by_label("Your name").fill(name)
        quest.page.get_by_label("Your name").press("Enter")
        quest.page.get_by_text(words).wait_for()
        assert quest.page.evaluate("quest.frames") == 0 and "`" not in quest.page.locator("aside").inner_text()
        monkeypatch.setattr(hosting, "MAX_HEADSETS", 2)
        quest.page.get_by_label("Your name").fill("Bo")
        quest.page.evaluate("[1, 2].forEach(() => document.getElementById('enter').requestSubmit())")
        hosted(host, "Bo")
    quest.leave()
    assert quest.page.locator("#warnings").is_hidden()


def test_holding_both_triggers_sets_the_origin_and_a_restarted_host_has_it_again(open_quest, browser, host, tmp_path):
    def origin_in_the_room(headset):
        room = line_of(headset)["room"]
        return room and bodies(headset) and quest.T_recording_local @ invert(row_pose(room["T_room_world"])), room

    def is_at_the_spot(headset):
        T_room_origin, room = origin_in_the_room(headset)
        return isinstance(T_room_origin, np.ndarray) and sum(pose_distance(T_room_origin, spot)) < 0.02 and room["id"]

    def walk_to(x, z):
        quest.page.evaluate(f"quest.playback.poses.forEach(([pose]) => pose.splice(0, 7, {x}, 1.6, {z}, 0, 1, 0, 0))")

    join(quest := open_quest("a", has_depth=False), host, "Ana")
    eventually(lambda: bodies(hosted(host, "Ana")))
    quest.leave()
    walk_to(1, 2)
    eventually(lambda: not bodies(hosted(host, "Ana")))
    quest.enter()
    ana, spot = hosted(host, "Ana"), world(180, 1, 2)
    eventually(lambda: (body := bodies(ana).get("Ana")) and abs(body["joints"]["head"][2]) < 0.2)
    assert not is_at_the_spot(ana)
    quest.page.evaluate(
        "['left', 'right'].forEach((side) => quest.device.controllers[side].updateButtonValue('trigger', 1))"
    )
    room_id = eventually(lambda: is_at_the_spot(ana))
    eventually(lambda: any(room_id in file.read_text() for file in (tmp_path / "rooms").glob("[0-9a-f]*.json")))
    quest.page.evaluate(
        "['left', 'right'].forEach((side) => quest.device.controllers[side].updateButtonValue('trigger', 0))"
    )
    quest.leave()
    port = host.server.port
    host.close()
    restarted = Host("127.0.0.1", port, pairing=True, rooms=tmp_path / "rooms")
    try:
        walk_to(-1, 0.5)
        quest.page.get_by_text("Live").wait_for()
        quest.enter()
        assert eventually(lambda: is_at_the_spot(hosted(restarted, "Ana"))) == room_id
    finally:
        restarted.close()


def test_an_avatar_is_seen_in_the_others_headset_and_on_the_dashboard_also_after_a_reload(
    open_quest, host, page, tmp_path
):
    def choose(name, content):
        (tmp_path / name).write_bytes(content)
        bo.page.get_by_role("button", name="Choose a VRM file").wait_for()
        bo.page.set_input_files("#avatar-file", tmp_path / name)

    def shirt_share(page):
        red, green, blue = screenshot(page)
        return ((red > green + 50) & (blue > green + 25)).mean()

    ana, bo = (open_quest(name, has_depth=False, shared_space=[0, 0, 0, 0, 0, 0, 1], display_hz=15) for name in "ab")
    bo.pair(host.server.pairing_info()["code"])
    choose("photo.vrm", b"JFIF")
    bo.page.get_by_text("photo.vrm is not used. It is no VRM file.").wait_for()
    choose("fox.vrm", make_avatar("fox", 0))
    bo.page.locator("#avatar-name").get_by_text("fox.vrm").wait_for()
    bo.page.reload()
    host.endpoint.avatars.choose(bo.page.evaluate("localStorage.getItem('hmdmocap.1.id')"), None)  # as a restart does
    bo.load()
    bo.enter("Bo")
    join(ana, host, "Ana")
    eventually(lambda: shirt_share(ana.page) > 0.001, TIMEOUT_S)
    ana.close()
    page.goto(host.server.url)
    eventually(lambda: shirt_share(page) > 0.001, TIMEOUT_S)
    page.get_by_label("Avatars").uncheck()
    eventually(lambda: shirt_share(page) == 0)


def test_a_slow_link_is_explained_in_a_players_words(open_quest, host):
    join(quest := open_quest("a"), host, "Ana", time.time())
    quest.page.evaluate("""() => {
        const { send } = WebSocket.prototype;
        WebSocket.prototype.send = function (data) {
            setTimeout(() => send.call(this, data), typeof data === "string" ? 0 : 700);
        };
    }""")
    eventually(lambda: any("too late to be used" in text and "Wi-Fi" in text for text in written(quest)), TIMEOUT_S)
    assert not any("perf_counter" in text or "no depth" in text for text in written(quest))
