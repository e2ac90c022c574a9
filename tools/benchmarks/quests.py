"""Emulated Quests that play a session through `hmdmocap host`, beside `hmdmocap session` on the same recordings.

    python -m tools.benchmarks.quests SESSION [--slowdown 4] [--old-browser]

The browsers draw in software on this machine, and take most of its time. `--slowdown` slows their clocks and the host's
alike, so that the people move as fast as ever, and the machine seems that much faster.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np
from websockets.sync.client import connect

from hmdmocap.core.transforms import Array, transform
from hmdmocap.formats.results import read_results
from hmdmocap.session.realtime import free_ports
from tools.browsers import Quest, QuestOptions, chromium

_LEAD_S, _SKIP_S = 2.0, 5
# Each of the host's processes runs this first.
_SLOW_CLOCK = """
import time
clock, sleep = time.perf_counter, time.sleep
time.perf_counter, time.sleep = lambda: clock() / {0}, lambda seconds: sleep({0} * seconds)
"""
_COUNT_BYTES = """() => {
    const { send } = WebSocket.prototype;
    quest.sentBytes = 0;
    WebSocket.prototype.send = function (data) {
        quest.sentBytes += data.length;
        send.call(this, data);
    };
}"""


class Rates(NamedTuple):
    tracking_hz: float
    sent_mbit_s: float


def hmdmocap(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "hmdmocap", *map(str, arguments)]


def play_through_pages(folders: list[Path], out: Path, options: QuestOptions) -> dict[str, Rates]:
    """Writes each headset's lines in its recording's world, and on its clock."""
    (port,), slowdown = free_ports(1), options.slowdown
    with ExitStack() as stack:
        _start_host(stack, port, out, slowdown)
        browser = stack.enter_context(chromium())
        quests = {folder: stack.enter_context(closing(Quest(browser, folder, out, options))) for folder in folders}
        for quest in quests.values():
            quest.page.goto(f"http://127.0.0.1:{port}")
            quest.load()
        for folder, quest in quests.items():
            quest.enter(folder.name)
        start_s, wall_start_s = time.perf_counter() / slowdown + _LEAD_S, time.time() + slowdown * _LEAD_S
        for quest in quests.values():
            quest.play(wall_start_s)
        time.sleep(max(wall_start_s - time.time(), 0))
        for quest in quests.values():
            quest.page.evaluate(_COUNT_BYTES)
        length_s = min(quest.playback.length_s for quest in quests.values())
        with ThreadPoolExecutor(len(folders)) as pool:
            heard = list(pool.map(lambda folder: _listen(port, folder.name, slowdown * (start_s + length_s)), folders))
        sent_bytes = [quest.page.evaluate("quest.sentBytes") for quest in quests.values()]
        rates = {}
        for (folder, quest), texts, size in zip(quests.items(), heard, sent_bytes, strict=True):
            messages = list(map(json.loads, texts))
            _write_lines(messages, folder, start_s, quest.T_recording_local, out)
            tracking_hz = np.median([each["tracking_hz"] for each in messages if each["type"] == "status"])
            rates[folder.name] = Rates(float(tracking_hz), 8e-6 * size / length_s)
    return rates


def _start_host(stack: ExitStack, port: int, scratch: Path, slowdown: float) -> None:
    (scratch / "empty.toml").write_text("version = 1")
    (scratch / "sitecustomize.py").write_text(_SLOW_CLOCK.format(slowdown))
    command = hmdmocap("host", "--address", f"127.0.0.1:{port}", "--settings", scratch / "empty.toml")
    environment = os.environ | {"PYTHONPATH": str(scratch)}
    host = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment)
    stack.enter_context(host)
    stack.callback(host.terminate)
    assert host.stdout and host.stdout.readline()


def _listen(port: int, name: str, end_s: float) -> list[str | bytes]:
    texts = []
    with connect(f"ws://127.0.0.1:{port}/app?name={quote(name)}", proxy=None) as socket:
        while time.perf_counter() < end_s:
            texts.append(socket.recv())
    return texts


def _write_lines(
    messages: list[dict[str, Any]], folder: Path, start_s: float, T_recording_local: Array, out: Path
) -> None:
    """The nearest one for each line of the truth."""
    lines = [message for message in messages if message["type"] == "bodies"]
    times_s = [line.t for line in read_results(folder / "truth.jsonl")]
    played_s = np.array([line["t"] for line in lines]) - start_s + times_s[0]

    def moved(body: dict[str, Any]) -> dict[str, Any]:
        joints = {name: transform(T_recording_local, np.array(at)).tolist() for name, at in body["joints"].items()}
        return {"id": body["id"], "joints": joints, "state": body["state"]}

    with (out / f"{folder.name}.jsonl").open("w") as file:
        for time_s in times_s:
            bodies = list(map(moved, lines[abs(played_s - time_s).argmin()]["bodies"]))
            file.write(json.dumps({"t": time_s, "bodies": bodies}) + "\n")


def scores(session: Path, results: Path) -> dict[str, float]:
    command = hmdmocap("evaluate", session, "--session", "--results", results, "--skip", _SKIP_S, "--json")
    return dict(json.loads(subprocess.run(command, check=True, capture_output=True).stdout))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("session", type=Path)
    parser.add_argument("--old-browser", action="store_true", help="depth is the eye's, with no pose of its own")
    parser.add_argument("--slowdown", type=float, default=4)
    chosen = parser.parse_args()
    options = QuestOptions(is_old=chosen.old_browser, is_looped=False, display_hz=72, slowdown=chosen.slowdown)
    with tempfile.TemporaryDirectory() as scratch:
        recorded, paged = Path(scratch, "session"), Path(scratch, "pages")
        paged.mkdir()
        subprocess.run(hmdmocap("session", chosen.session, "--out", recorded), check=True, capture_output=True)
        rates = play_through_pages(sorted(filter(Path.is_dir, chosen.session.iterdir())), paged, options)
        for results in (recorded, paged):
            got = scores(chosen.session, results)
            print(
                f"{results.name:8}", *(f"{key} {got[key]:.2f}" for key in ("mean_cm", "own_cm", "found_pct", "bad_pct"))
            )
    for name, (tracking_hz, sent_mbit_s) in rates.items():
        print(f"{name}: {tracking_hz:.0f} frames tracked a second, {sent_mbit_s:.1f} Mbit/s sent")


if __name__ == "__main__":
    main()
