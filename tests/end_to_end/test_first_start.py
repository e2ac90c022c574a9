"""From the first start to VRChat, in a browser alone. Each PC is a network namespace, with a browser of its own."""

import os
import shutil
import time
from pathlib import Path

import pytest

from hmdmocap.datasets.recording import Recording
from hmdmocap.live.settings import load_settings
from tests.decoders import play_bvh
from tests.support import SAMPLES, eventually, need_namespaces, unavailable
from tools.benchmarks.namespaces import lan
from tools.benchmarks.processes import running

pytestmark = [pytest.mark.end_to_end, pytest.mark.posix, pytest.mark.system_tools]
SCREENSHOTS = os.environ.get("SCREENSHOTS")  # a folder, into which each step is saved to be looked at
WITHOUT_WEBGL = """
const { getContext } = HTMLCanvasElement.prototype;
HTMLCanvasElement.prototype.getContext = function (kind) { return kind === "2d" ? getContext.call(this, kind) : null; };
"""


class Pc:
    """Its SteamVR and its camera play a sample. The page is opened at the URL that its default browser is given."""

    def __init__(self, stack, playwright, host, home, recording, start_s, environment):
        from tools.browsers import launch_chromium

        self.host, self.home, self.errors, self._stack = host, home, [], stack
        home.mkdir()
        (browser := home / "browser").write_text(f'#!/bin/sh\necho "$1" > "{home}/url"\n')
        browser.chmod(0o755)
        self._command = "-m", "tests.stand_ins.headset", SAMPLES / recording, start_s, "start"
        self._environment = environment | {"HOME": str(home), "XDG_CONFIG_HOME": str(home), "BROWSER": str(browser)}
        opened = stack.enter_context(launch_chromium(playwright, host.command))
        self.page = opened.new_page(viewport={"width": 1100, "height": 720})
        if not SCREENSHOTS:  # with no GPU, two 3D views take the cores from the tracking
            self.page.add_init_script(WITHOUT_WEBGL)
        self.page.set_default_timeout(60_000)
        self.page.on("pageerror", self.errors.append)

    @property
    def settings_file(self):
        return self.home / "hmdmocap" / "settings.toml"

    def start(self):
        (url := self.home / "url").unlink(missing_ok=True)
        self.program = self._stack.enter_context(running(self.host, *self._command, **self._environment))
        self.page.goto(eventually(lambda: url.exists() and url.read_text().strip(), 60))

    def click(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def sees(self, text):
        self.page.get_by_text(text).filter(visible=True).first.wait_for()

    def step(self, heading):
        self.click("Next")
        self.page.get_by_role("heading", name=heading).wait_for()

    def screenshot(self, name):
        if SCREENSHOTS:
            self.page.wait_for_timeout(500)
            self.page.screenshot(path=Path(SCREENSHOTS) / f"{name}.png")

    def quit(self):
        self.click("Quit")
        self.sees("hmdmocap has stopped")
        assert self.program.process.wait(30) == 0 and not self.errors
        assert "Traceback" not in "".join(self.program.lines)


@pytest.fixture
def pcs(stack, node, openni, vr_environment, tmp_path):
    """Gives the function that makes them."""
    need_namespaces()
    if not shutil.which("chromium"):
        unavailable("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    playwright, start_s = stack.enter_context(sync_playwright()), time.perf_counter()
    return lambda *names: [
        Pc(stack, playwright, host, tmp_path / name, name, start_s, vr_environment)
        for host, name in zip(stack.enter_context(lan(len(names))), names, strict=True)
    ]


def test_from_the_first_start_to_two_peers_who_see_each_other_and_send_to_vrchat(stack, pcs):
    ana, ben = pcs("a", "b")
    # Ana's is not on the usual port, so only its announcement can tell.
    stand_in = "-m", "tests.stand_ins.vrchat", "--announce", "127.0.0.1", "--port"
    vrchats = [stack.enter_context(running(pc.host, *stand_in, port)) for pc, port in ((ana, 9123), (ben, 9000))]
    ben.settings_file.parent.mkdir()
    ben.settings_file.write_text('# Mine\nname = "old"  # who I am\n\n[mount]  # measured\ntilt_deg = 15.0\n')

    ana.start()
    ana.page.get_by_label("SteamVR, with a camera").check()
    ana.screenshot("1-play")
    ana.step("Your name")
    ana.page.get_by_label("Name in the room").fill("Ana")
    ana.page.locator("#no-preview").wait_for(state="hidden")
    shades = "new Set(document.getElementById('preview').getContext('2d').getImageData(0, 0, 640, 480).data).size"
    assert ana.page.evaluate(shades) > 50
    ana.screenshot("2-camera")
    ana.step("Your room")
    phrase = eventually(ana.page.locator("#new-phrase").inner_text)
    ana.screenshot("3-room")
    ana.step("Where do bodies go?")
    ana.screenshot("4-outputs")
    ana.step("Is everything ready?")
    ana.sees("2 controllers")
    ana.sees("It runs on this PC")
    ana.screenshot("5-checks")
    ana.click("Start")

    ben.start()
    ben.step("Your name")
    ben.page.get_by_label("Name in the room").fill("guest-1")
    ben.click("Next")
    ben.sees("are for people without a headset")
    ben.page.get_by_label("Name in the room").fill("<b>Bén</b>")
    ben.step("Your room")
    ben.page.get_by_label("Join a room").check()
    ben.page.get_by_role("textbox", name="The room's phrase").fill(f"x{phrase}")
    ben.click("Next")
    ben.sees(f"'x{phrase.split()[0]}' is no word")
    ben.screenshot("3-room-mistyped")
    ben.page.get_by_role("textbox", name="The room's phrase").fill(phrase.upper())
    ben.step("Where do bodies go?")
    ben.step("Is everything ready?")
    ben.click("Start")

    ana.sees("Ana is seen by <b>Bén</b>.")
    ben.sees("<b>Bén</b> is seen by Ana.")
    # Only Ben's camera can know that Ana kicks.
    eventually(lambda: sum(each.tracker == "2" and each.position_unity[1] > 0.4 for each in vrchats[0].received()) > 9)
    assert {each.tracker for each in vrchats[1].received()} == {"1", "2", "3"}
    saved = ben.settings_file.read_text("utf-8")
    assert all(comment in saved for comment in ("# Mine", "# who I am", "# measured")) and phrase in saved

    ana.click("Change outputs")
    ana.page.get_by_role("checkbox", name="Animation file").check()
    ana.page.get_by_role("checkbox", name="Besides the hip and feet").check()
    ana.screenshot("7-change-outputs")
    ana.click("Save")
    eventually(lambda: vrchats[0].received()[-1].tracker == "8")
    ana.click("Record")
    ana.sees("Recording into")
    documents = ana.home / "Documents" / "hmdmocap"
    eventually(lambda: list(documents.glob("*/depth/000030.png")))
    ana.screenshot("6-dashboard")
    ana.click("Stop recording")
    ana.sees("Recorded into")
    assert len(Recording(next(documents.glob("*/depth")).parent)) > 30
    assert not [line for line in ben.program.lines if "Ana left" in line]
    ana.quit()
    ana.screenshot("8-stopped")
    assert len(play_bvh(next(documents.glob("*.bvh")).read_text())) > 20

    ana.start()
    ana.sees("VRChat, Animation file")
    assert ana.page.get_by_role("heading", name="How do you play?").is_hidden()
    ana.sees("round trip")
    for pc in (ana, ben):
        pc.quit()


def test_quests_and_then_a_tripod_are_set_up_and_a_missing_camera_is_explained(pcs):
    (pc,) = pcs("a")
    pc.start()
    pc.page.get_by_label("Quests, in their browsers").check()
    for heading in ("Your name", "Your room", "Where do bodies go?", "Is everything ready?"):
        pc.step(heading)
        pc.screenshot(f"quests-{heading.split()[1]}")
    pc.sees(f"Headsets reach this PC at {pc.host.address}")
    pc.click("Start")
    pc.sees(f"https://{pc.host.address}:7462")
    pc.screenshot("quests-dashboard")

    pc.click("Set up again")
    pc.page.get_by_label("A camera on a tripod").check()
    pc.step("Your name")
    pc.page.get_by_label("Depth camera").select_option("RealSense")
    pc.sees("Plug")
    pc.screenshot("tripod-name")
    for heading in ("Your room", "Where do bodies go?", "Is everything ready?"):
        pc.step(heading)
        pc.screenshot(f"tripod-{heading.split()[1]}")
    pc.sees("No VRChat is found")
    pc.screenshot("tripod-checks")
    pc.click("Start anyway")
    pc.sees("Tracking starts by itself once that is fixed.")
    pc.screenshot("tripod-failure")

    pc.click("Set up again")
    pc.step("Your name")
    pc.page.get_by_label("Depth camera").select_option("Whichever is plugged in")
    for heading in ("Your room", "Where do bodies go?", "Is everything ready?"):
        pc.step(heading)
    pc.click("Start")
    pc.sees("(tripod)")
    pc.sees("No VRChat is found")
    pc.screenshot("tripod-dashboard")
    pc.click("Record")
    eventually(lambda: list(pc.home.glob("Documents/hmdmocap/*/*/depth/000010.png")))
    pc.click("Stop recording")
    pc.sees("Recorded into")
    pc.quit()
    settings = load_settings(pc.settings_file)
    assert (settings.start, settings.poses, settings.send, settings.room) == ("run", "vrchat", ("vrchat://",), None)
