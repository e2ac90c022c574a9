"""Emulated Quests that play a session through `hmdmocap host`, beside `hmdmocap session` on the same recordings.

    python -m tools.benchmarks.quests SESSION [--old-browser]

The browsers draw in software on this machine, so they take most of its time.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from websockets.sync.client import connect

from hmdmocap.evaluation.results import read_results
from hmdmocap.session.realtime import free_ports
from tools.browsers import Quest, chromium

_LEAD_S, _SKIP_S = 3.0, 5


def hmdmocap(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "hmdmocap", *map(str, arguments)]


def play_through_pages(folders: list[Path], out: Path, is_old: bool) -> dict[str, float]:
    """Writes each headset's lines on its recording's clock. Gives the rate at which each was tracked."""
    (port,), heard = free_ports(1), {folder.name: list[dict[str, Any]]() for folder in folders}
    (out / "empty.toml").write_text("version = 1")
    with ExitStack() as stack:
        command = hmdmocap("host", "--address", f"127.0.0.1:{port}", "--settings", out / "empty.toml")
        host = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
        stack.callback(host.terminate)
        browser = stack.enter_context(chromium())
        quests = [stack.enter_context(closing(Quest(browser, folder, out, is_old=is_old))) for folder in folders]
        assert host.stdout and host.stdout.readline()
        for quest in quests:
            quest.page.goto(f"http://127.0.0.1:{port}")
            quest.load()
        for quest, folder in zip(quests, folders, strict=True):
            quest.enter(folder.name)
        start_s, wall_start_s = time.perf_counter() + _LEAD_S, time.time() + _LEAD_S
        for quest in quests:
            quest.play(wall_start_s)
        times_s = {
            folder.name: np.array([line.t for line in read_results(folder / "truth.jsonl")]) for folder in folders
        }
        end_s = start_s + max(np.ptp(each) for each in times_s.values())
        time.sleep(_LEAD_S)
        listeners = [threading.Thread(target=_listen, args=[port, name, end_s, heard[name]]) for name in heard]
        for listener in listeners:
            listener.start()
        for listener in listeners:
            listener.join()
    for name, messages in heard.items():
        lines = [message for message in messages if message["type"] == "bodies"]
        played_s = np.array([line["t"] for line in lines]) - start_s + times_s[name][0]
        nearest = [lines[abs(played_s - time_s).argmin()] | {"t": time_s} for time_s in times_s[name].tolist()]
        (out / f"{name}.jsonl").write_text("".join(json.dumps(line) + "\n" for line in nearest))
    return {name: float(np.median([each["tracking_hz"] for each in heard[name] if "peers" in each])) for name in heard}


def _listen(port: int, name: str, end_s: float, messages: list[dict[str, Any]]) -> None:
    texts = []
    with connect(f"ws://127.0.0.1:{port}/app?name={quote(name)}", proxy=None) as socket:
        while time.perf_counter() < end_s:
            texts.append(socket.recv())
    messages += map(json.loads, texts)


def scores(session: Path, results: Path) -> dict[str, float]:
    command = hmdmocap("evaluate", session, "--session", "--results", results, "--skip", _SKIP_S, "--json")
    return dict(json.loads(subprocess.run(command, check=True, capture_output=True).stdout))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("session", type=Path)
    parser.add_argument("--old-browser", action="store_true", help="depth is the eye's, with no pose of its own")
    chosen = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        recorded, paged = Path(scratch, "session"), Path(scratch, "pages")
        paged.mkdir()
        subprocess.run(hmdmocap("session", chosen.session, "--out", recorded), check=True, capture_output=True)
        rates_hz = play_through_pages(sorted(filter(Path.is_dir, chosen.session.iterdir())), paged, chosen.old_browser)
        for results in (recorded, paged):
            got = scores(chosen.session, results)
            print(
                f"{results.name:8}", *(f"{key} {got[key]:.1f}" for key in ("mean_cm", "own_cm", "found_pct", "bad_pct"))
            )
    print("Frames tracked a second:", ", ".join(f"{name} {rate_hz:.0f}" for name, rate_hz in rates_hz.items()))


if __name__ == "__main__":
    main()
