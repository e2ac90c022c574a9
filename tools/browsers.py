"""Chromium on loopback, and emulated Quests in it that play recordings. For tests and benchmarks."""

import json
import shlex
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, Page, Playwright, sync_playwright

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.transforms import Array
from tools.quest_playback import QuestPlayback

WEB = Path(__file__).resolve().parent.parent / "web"
EMULATOR = WEB / "node_modules" / "iwer" / "build" / "iwer.min.js"
LAPTOP = "laptop.test"  # loopback by another name, so the app server treats the page as remote
_FLAGS = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"),
    f"--host-resolver-rules=MAP {LAPTOP} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    *("--no-proxy-server", "--use-angle=swiftshader", "--enable-unsafe-swiftshader"),
]


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright, launch_chromium(playwright) as browser:
        yield browser


@contextmanager
def launch_chromium(playwright: Playwright, wrapper: Sequence[str] = ()) -> Iterator[Browser]:
    """`wrapper` is a command that runs it, as in a network namespace."""
    program = shutil.which("chromium")
    with tempfile.TemporaryDirectory() as scratch:
        if wrapper:
            script = Path(scratch, "chromium")
            script.write_text(f'#!/bin/sh\nexec {shlex.join([*wrapper, str(program)])} "$@"\n')
            script.chmod(0o755)
            program = str(script)
        with closing(playwright.chromium.launch(executable_path=program, args=_FLAGS)) as browser:
            yield browser


@dataclass(frozen=True, kw_only=True)
class QuestOptions:
    has_depth: bool = True
    has_anchors: bool = True
    has_passthrough: bool = True
    is_old: bool = False  # its browser's depth is the eye's, and has no pose of its own
    is_quest: bool = True  # or else it has its depth on the CPU
    shared_space: list[float] | None = None  # its pose in the recording's world
    lens: Intrinsics | None = None  # the left eye's, if it is not the recording's
    is_looped: bool = True
    # With no GPU, each frame and each pixel costs.
    display_hz: float = 30
    window_px: int = 96
    slowdown: float = 1  # its host's clock must be slowed alike


class Quest:
    """A browser of its own, whose wearer does what the recording's did."""

    def __init__(self, browser: Browser, folder: Path, scratch: Path, options: QuestOptions) -> None:
        self.playback = QuestPlayback(folder, options.lens, options.is_old, options.is_looped)
        self._depth_file = scratch / f"{folder.name}-{id(self)}.depth"
        self._description = json.dumps(self.playback.write(self._depth_file))
        self.errors: list[str] = []
        self.context = browser.new_context(
            viewport={"width": options.window_px, "height": options.window_px}, ignore_https_errors=True
        )
        scripts = [file.read_text("utf-8") for file in (EMULATOR, *sorted((WEB / "emulator").glob("*.js")))]
        self.context.add_init_script(";\n".join([*scripts, f"installQuest({json.dumps(asdict(options))})"]))
        self.page: Page = self.context.new_page()
        self.page.set_default_timeout(90_000)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", lambda line: self.errors.append(line.text) if line.type == "error" else None)

    @property
    def T_recording_local(self) -> Array:
        """Where the session's `local-floor` lies."""
        return np.reshape(self.page.evaluate("[...quest.origin.toFloat64Array()]"), (4, 4)).T

    def pair(self, code: str) -> None:
        self.page.get_by_label("The code").fill(code)
        self.page.get_by_label("The code").press("Enter")

    def load(self) -> None:
        """Hands the recording to the page. Again after each reload."""
        self.page.evaluate(
            "document.body.append(Object.assign(document.createElement('input'), {type: 'file', id: 'clip'}))"
        )
        self.page.set_input_files("#clip", self._depth_file)
        loading = """async text => {
            const chooser = document.getElementById("clip");
            quest.playback = { ...JSON.parse(text), startMs: Infinity, depth: await chooser.files[0].arrayBuffer() };
            chooser.remove();
            await new Promise(requestAnimationFrame);
        }"""
        self.page.evaluate(loading, self._description)

    def play(self, start_s: float) -> None:
        """From this time on the wall clock."""
        self.page.evaluate("startMs => { quest.playback.startMs = startMs / quest.options.slowdown }", 1000 * start_s)

    def enter(self, name: str | None = None) -> None:
        self.page.get_by_label("Your name").wait_for()
        if name is not None:
            self.page.get_by_label("Your name").fill(name)
        self.page.evaluate("quest.frames = 0")
        self.page.get_by_label("Your name").press("Enter")
        self.page.wait_for_function("() => quest.frames > 3")

    def leave(self) -> None:
        self.page.evaluate("quest.device.activeSession.end()")

    def close(self) -> None:
        self.context.close()
