"""Chromium on loopback, and emulated Quests in it that play recordings. For tests and benchmarks."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.mount import T_HEADSET_STRAIGHT
from hmdmocap.core.records import MAX_EDGE_M
from hmdmocap.core.transforms import pose_row
from hmdmocap.datasets.recording import Recording
from hmdmocap.stabilize.cpu import CpuRenderer

WEB = Path(__file__).resolve().parent.parent / "web"
EMULATOR = WEB / "node_modules" / "iwer" / "build" / "iwer.min.js"
LAPTOP = "laptop.test"  # loopback by another name, so the app server treats the page as remote
_FLAGS = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"),
    f"--host-resolver-rules=MAP {LAPTOP} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    *("--no-proxy-server", "--use-angle=swiftshader", "--enable-unsafe-swiftshader"),
]
_EYE_INTRINSICS = Intrinsics(160, 160, 159.5, 159.5, 320, 320)
_POSES_HZ = 240
_WINDOW_PX = 96  # with no GPU, each pixel costs


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


class Quest:
    """A browser of its own, whose wearer does what the recording's did."""

    def __init__(
        self,
        browser: Browser,
        folder: Path,
        scratch: Path,
        has_depth: bool = True,
        is_old: bool = False,
        is_quest: bool = True,
    ) -> None:
        """An old browser's depth is the eye's, and has no pose of its own. One that is no Quest's has it on the CPU."""
        self._depth_file = scratch / f"{folder.name}-{id(self)}.depth"
        self._playback = _write_playback(Recording(folder), self._depth_file, is_old)
        self.errors: list[str] = []
        self.context = browser.new_context(
            viewport={"width": _WINDOW_PX, "height": _WINDOW_PX}, ignore_https_errors=True
        )
        options = json.dumps({"hasDepth": has_depth, "givesDepthPose": not is_old, "isQuest": is_quest})
        scripts = [EMULATOR.read_text("utf-8"), (WEB / "emulator" / "quest.js").read_text("utf-8")]
        self.context.add_init_script(";\n".join([*scripts, f"installQuest({options})"]))
        self.page: Page = self.context.new_page()
        self.page.set_default_timeout(90_000)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", lambda line: self.errors.append(line.text) if line.type == "error" else None)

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
        }"""
        self.page.evaluate(loading, json.dumps(self._playback))

    def play(self, start_s: float) -> None:
        """From this time on the wall clock."""
        self.page.evaluate("startMs => { quest.playback.startMs = startMs }", 1000 * start_s)

    def enter(self, name: str | None = None) -> None:
        self.page.get_by_label("Your name").wait_for()
        if name is not None:
            self.page.get_by_label("Your name").fill(name)
        self.page.get_by_label("Your name").press("Enter")
        self.page.wait_for_function("() => quest.frames > 3")

    def close(self) -> None:
        self.context.close()


def _write_playback(recording: Recording, depth_file: Path, from_eye: bool) -> dict[str, Any]:
    assert recording.T_headset_camera is not None
    start_s, length_s = float(recording.times_s[0]), float(np.ptp(recording.times_s))
    intrinsics, frames = _EYE_INTRINSICS if from_eye else recording.intrinsics, []
    T_eye_camera = T_HEADSET_STRAIGHT @ recording.T_headset_camera
    with depth_file.open("wb") as file:
        for index, frame in enumerate(recording):
            depth_m, sensor = frame.depth_m, frame.view.intrinsics
            if from_eye:
                depth_m = CpuRenderer().draw(depth_m, sensor, T_eye_camera, intrinsics, MAX_EDGE_M)
            file.write(np.rint(1000 * depth_m).astype("<u2").tobytes())
            camera = pose_row(frame.view.T_world_camera @ T_HEADSET_STRAIGHT)
            frames.append({"t": frame.time_s - start_s, "index": index, "camera": camera})
    wearers = filter(None, map(recording.wearer, (start_s + np.arange(0, length_s, 1 / _POSES_HZ)).tolist()))
    poses = [
        [T if T is None else pose_row(T) for T in (each.T_world_headset, *each.T_world_controllers)] for each in wearers
    ]
    projection = np.zeros(16)
    projection[[0, 5]] = 2 * intrinsics.fx / intrinsics.width, 2 * intrinsics.fy / intrinsics.height
    projection[[8, 9]] = 1 - (2 * intrinsics.cx + 1) / intrinsics.width, (2 * intrinsics.cy + 1) / intrinsics.height - 1
    sizes = {"width": intrinsics.width, "height": intrinsics.height, "lengthS": length_s, "posesHz": _POSES_HZ}
    return {"frames": frames, "poses": poses, "projection": projection.tolist(), **sizes}
