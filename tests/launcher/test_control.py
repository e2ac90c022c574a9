"""The launcher, as its page speaks to it."""

import json
import os
import threading
from contextlib import ExitStack, closing, contextmanager

import pytest
from websockets.exceptions import InvalidStatus

from hmdmocap.host.host import Host
from hmdmocap.launcher import supervisor
from hmdmocap.launcher.launcher import Launcher
from hmdmocap.launcher.single_copy import single_copy
from hmdmocap.live.settings import load_settings, save_settings
from hmdmocap.network.room_key import RoomKey
from tests.apps import App, fetch
from tests.decoders import receive_osc
from tests.support import PHRASE, SAMPLE, eventually, read_jsonl

CHOICES = {"play": "steamvr", "name": "ana", "camera": "none", "room": "", "send": []}
UPGRADE = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
    "Sec-WebSocket-Version": "13",
}


class Page(App):
    def __init__(self, port):
        super().__init__(port, "/control", origin=f"http://127.0.0.1:{port}")
        self.port, self.state = port, {}

    def ask(self, kind, **content):
        self.send(kind, **content)
        while (message := self.next())["type"] != "reply":
            self.state = message
        return message["error"] or message["result"]

    def wait_for(self, condition):
        while not (self.state and condition(self.state)):
            self.state = self.next("state")


@pytest.fixture
def launch(settings_file, tmp_path, monkeypatch):
    monkeypatch.setattr("hmdmocap.system.folders.documents_folder", lambda: tmp_path / "documents")
    monkeypatch.setattr(supervisor, "_RETRY_S", 0.1)
    settings_file.parent.mkdir()

    @contextmanager
    def launched():
        with closing(Launcher(settings_file, 0)) as launcher, Page(launcher.server.port) as page:

            def tend():
                while not launcher.has_quit:
                    launcher.tend(0.02)

            (thread := threading.Thread(target=tend)).start()
            try:
                yield page
            finally:
                launcher.has_quit = True
                thread.join()

    with ExitStack() as stack:
        yield lambda: stack.enter_context(launched())


def test_only_our_own_page_on_this_pc_has_control(launch):
    port = launch().port
    own = f"http://127.0.0.1:{port}"
    for headers, status in [
        ({"Origin": own}, 101),
        ({}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "https://example.org"}, 403),
        ({"Origin": "http://127.0.0.1:7462"}, 403),  # where a Quest on a cable has our page
        ({"Origin": f"http://rebound.example:{port}", "Host": f"rebound.example:{port}"}, 403),
    ]:
        assert fetch(port, "/control", UPGRADE | headers)[0].status == status, headers


def test_the_server_of_apps_and_paired_devices_has_no_control():
    with closing(Host("127.0.0.1", 0, pairing=True, origins=["https://my.app"])) as host:
        port = host.server.port
        for origin in (f"http://127.0.0.1:{port}", "https://my.app"):
            with pytest.raises(InvalidStatus, match="404"), App(port, "/control", origin=origin):
                pass
        with App(port) as app:
            assert "control" not in app.next("hello")["features"]


def test_the_apps_socket_beside_it_tells_no_phrase_and_takes_no_requests(launch, settings_file):
    settings_file.write_text(f"room = '{PHRASE}'")
    with App(launch().port) as app:
        assert PHRASE not in json.dumps([app.next("hello"), app.next("status")])
        app.send("start", choices=CHOICES)
        assert app.next("error")["kind"] == "bad message"


def test_saving_keeps_comments_and_what_the_page_does_not_ask(launch, settings_file):
    settings_file.write_text(
        "# Mine\nrule = 'best-view' # why not\nname = 'old' # me\nsend = [\n  'vmc://', # my avatar\n  'vmt://',\n]\n\n"
        "# The cable\n[network]\nlisten = '127.0.0.1:0' # here\n"
    )
    page, name = launch(), 'Zoë "\\ # x'
    choices = CHOICES | {"name": name, "room": PHRASE.upper(), "send": ["vmc://", "bvh://C:\\a b\\{time}.bvh"]}
    assert page.ask("start", choices=choices) is None and not page.state["is_in_setup"]
    saved, text = load_settings(None), settings_file.read_text("utf-8")
    assert (saved.name, saved.room, saved.rule, list(saved.send)) == (name, PHRASE, "best-view", choices["send"])
    assert (saved.network.listen, saved.network.discover) == ("127.0.0.1:0", False)
    assert all(each in text for each in ("# Mine", "# why not", "# me", "\n  'vmc://', # my avatar", "# here"))
    assert "# The cable\n[network]" in text
    assert os.name == "nt" or settings_file.stat().st_mode & 0o077 == 0


def test_a_key_file_is_offered_and_leaving_a_room_goes_back_to_it(launch, settings_file):
    RoomKey.generate().save(settings_file.with_name("room.key"))
    settings_file.write_text(f"room = '{PHRASE}'\nnetwork.listen = '127.0.0.1:0'")
    page = launch()
    page.ask("start", choices=CHOICES)
    assert page.state["has_key_file"] and load_settings(None).key.endswith("room.key")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"name": " "}, "cannot name a headset"),
        ({"name": "a\nb"}, "cannot name a headset"),
        ({"camera": "a\0"}, "names no camera"),
        ({"room": "walrsu"}, "Did you mean 'walrus'"),
        ({"send": ["nowhere://"]}, "no known output"),
        ({"send": ["bvh://a\0.bvh"]}, "cannot be shown"),
        ({"play": "chess"}, "not understood"),
        ({"name": "a" * 10**5}, "too long"),
    ],
)
def test_a_wrong_choice_is_explained_and_nothing_is_saved(launch, settings_file, change, words):
    page = launch()
    assert words in page.ask("start", choices=CHOICES | change)
    assert page.state["is_in_setup"] and not settings_file.exists()


def test_a_file_that_was_broken_meanwhile_is_named_and_left_as_it_is(launch, settings_file):
    page = launch()
    settings_file.write_text("name = ")
    assert "settings.toml is not valid TOML" in page.ask("start", choices=CHOICES)
    assert settings_file.read_text() == "name = "


def test_a_recording_is_previewed_and_checked(launch):
    page = launch()
    page.ask("preview", camera=f'"{SAMPLE}"')
    with App(page.port) as app:
        app.send("watch", depth=True)
        assert app.next("depth")["millimetres"].std() > 100
    choices = CHOICES | {"camera": str(SAMPLE), "send": ["vmt://?trackers=tail"]}
    checks = {each["part"]: each for each in page.ask("check", choices=choices)}
    assert checks["outputs"]["verdict"] == "fail" and "no tracker 'tail'" in checks["outputs"]["detail"]
    assert checks["camera"]["verdict"] == "ok" and "make a room" in checks["ports"]["detail"]
    page.ask("preview", camera="nowhere")
    page.wait_for(lambda state: "nowhere is unknown" in (state["failure"] or ""))


def test_it_waits_for_steamvr_and_outlives_it(launch, settings_file, steamvr, monkeypatch):
    import openvr

    monkeypatch.setenv("STAND_IN_VR_ERROR", "121")
    save_settings(settings_file, {"start": "run", "camera": "none"})
    page = launch()
    for _ in range(2):
        page.wait_for(lambda state: state["failure"] == "SteamVR is not running. Start it first.")
        assert "nothing to record" in page.ask("record", folder="")
        monkeypatch.setenv("STAND_IN_VR_ERROR", "0")
        page.wait_for(lambda state: state["is_running"] and not state["failure"])
        monkeypatch.setenv("STAND_IN_VR_ERROR", "121")
        steamvr.events.append(openvr.VREvent_Quit)


def test_outputs_change_while_the_others_go_on_and_a_bad_one_changes_nothing(
    launch, settings_file, steamvr, udp, tmp_path
):
    lines, vmc = tmp_path / "all.jsonl", f"vmc://127.0.0.1:{udp.getsockname()[1]}"
    save_settings(settings_file, {"start": "run", "camera": "none", "send": [str(lines)]})
    page = launch()
    first_line = eventually(lambda: lines.exists() and lines.read_bytes().partition(b"\n")[0])
    assert page.ask("outputs", send=[str(lines), vmc]) is None
    eventually(lambda: receive_osc(udp))
    assert "being written already" in page.ask("outputs", send=[str(lines), f"bvh://{lines}"])
    assert page.state["choices"]["send"] == list(load_settings(None).send) == [str(lines), vmc]
    assert page.ask("outputs", send=[]) is None
    times_s = [line["t"] for line in read_jsonl(lines)]
    assert times_s[0] == json.loads(first_line)["t"] and times_s == sorted(times_s) and not load_settings(None).send


def test_each_recording_gets_a_folder_of_its_own(launch, settings_file, steamvr, tmp_path):
    save_settings(settings_file, {"start": "run", "camera": "none"})
    page = launch()
    page.wait_for(lambda state: state["is_running"])
    (tmp_path / "file").touch()
    assert "cannot be written" in page.ask("record", folder=str(tmp_path / "file"))
    for _ in range(2):
        assert page.ask("record", folder="takes") is None
        folder = page.state["recording"]
        eventually(lambda folder=folder: "headset.txt" in os.listdir(folder))
        page.ask("record", folder=None)
        assert (page.state["recording"], page.state["recorded"]) == (None, folder)
    folders = list((tmp_path / "documents" / "takes").iterdir())
    assert len(folders) == 2 and all(len((each / "headset.txt").read_text().splitlines()) > 1 for each in folders)


def test_a_second_start_opens_the_first_ones_page(cli, settings_file, monkeypatch):
    opened = []
    monkeypatch.setattr("webbrowser.open", opened.append)
    with single_copy(settings_file) as announce:
        announce("http://127.0.0.1:1234")
        run = cli("start")
    assert run.code == 0 and "running already" in run.out and opened == ["http://127.0.0.1:1234"]
    assert "The page is at" in cli("start", "--seconds", 0, "--port", 0, "--no-browser").out and len(opened) == 1
