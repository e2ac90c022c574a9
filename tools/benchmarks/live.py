"""What a live headset costs, on all its threads, beside Open3D on the same frames. Needs the `benchmark` extra.

    python -m tools.benchmarks.live PLAYROOM/duet ../shared/cases/sessions/pair/a

`hmdmocap run` plays the session's `b` in real time, with `a` as its peer, and then with seven peers that send what the
two saw and solved. Open3D decodes and reprojects the same frames at the same time, in a process of its own.
"""

import argparse
import importlib
import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from hmdmocap.body.sightings import ReportedPerson
from hmdmocap.cli import main as hmdmocap
from hmdmocap.cli import statuses as wording
from hmdmocap.core.records import Snapshot
from hmdmocap.core.status import Status
from hmdmocap.datasets.recording import Recording
from hmdmocap.live import devices
from hmdmocap.live.headset import Headset
from hmdmocap.live.playback import Playback
from hmdmocap.network.config import Network
from hmdmocap.session.realtime import free_ports
from tools.benchmarks.bare_points import BarePoints
from tools.benchmarks.memory import resident_mb
from tools.benchmarks.recorded_peers import play_peers, record_takes

_START_S, _SETTLING_S, _END_S = 2.0, 4.0, 0.5
_RENDER_HZ = 90

Figures = dict[str, float]
Job = tuple[Any, ...]  # a function, and what it takes after the start's time


def _sleep_until(time_s: float) -> None:
    time.sleep(max(time_s - time.perf_counter(), 0))


def _window_s(start_s: float, folder: Path) -> tuple[float, float]:
    return start_s + _SETTLING_S, start_s + float(np.ptp(Recording(folder).times_s)) - _END_S


def _core_pct(from_s: float, to_s: float) -> float:
    _sleep_until(from_s)
    cpu_s, began_s = time.process_time(), time.perf_counter()
    _sleep_until(to_s)
    return 100 * (time.process_time() - cpu_s) / (time.perf_counter() - began_s)


def _beside(work: Callable[[], object], measure: Callable[[], Figures]) -> Figures:
    figures: Figures = {}
    thread = threading.Thread(target=lambda: figures.update(measure()), daemon=True)
    thread.start()
    work()
    thread.join()
    return figures


def command(start_s: float, folder: Path, address: str) -> Figures:
    """The command itself, but that its recording starts together with the peer's."""
    (from_s, to_s), statuses, describe = _window_s(start_s, folder), list[Status](), wording.describe_status

    class Timed(Playback):
        def __init__(self, recording: Path) -> None:
            super().__init__(recording, start_s)

    def note(status: Status) -> str:
        if from_s < time.perf_counter() < to_s:
            statuses.append(status)
        return describe(status)

    def work() -> None:
        with ExitStack() as stack:
            settings = Path(stack.enter_context(tempfile.TemporaryDirectory()), "settings.toml")
            settings.write_text(f'name = "p0"\n[network]\nlisten = "{address}"\n')
            stack.enter_context(patch.object(devices, "Playback", Timed))
            stack.enter_context(patch.object(wording, "describe_status", note))
            nowhere = stack.enter_context(open(os.devnull, "w"))
            stack.enter_context(redirect_stdout(nowhere))
            stack.enter_context(redirect_stderr(nowhere))
            with suppress(SystemExit):
                hmdmocap(["run", "--camera", str(folder), "--settings", str(settings)])

    figures = _beside(work, lambda: {"core_pct": _core_pct(from_s, to_s), "resident_mb": resident_mb()})
    rows = [
        (each.tracking_hz, each.body_hz, sum(peer.alignment != "uncertain" for peer in each.peers)) for each in statuses
    ]
    return figures | dict(zip(("tracked_hz", "body_hz", "aligned_peers"), np.mean(rows, axis=0).tolist(), strict=True))


def open3d(start_s: float, folder: Path) -> Figures:
    peer, times_s = BarePoints(folder), Recording(folder).times_s

    def work() -> None:
        for index, time_s in enumerate(times_s - times_s[0]):
            _sleep_until(start_s + time_s)
            peer.reproject(peer.decode(index), index)

    return _beside(work, lambda: {"open3d_core_pct": _core_pct(*_window_s(start_s, folder))})


def _headset(start_s: float, folder: Path, network: Network, **options: Any) -> Headset:
    return Headset(folder.name, camera=Playback(folder, start_s), network=network, **options)


def peer(start_s: float, folder: Path, address: str) -> Figures:
    """The delay runs from the other's capture of a frame to our first output that rests on it."""
    (from_s, to_s), delays_s = _window_s(start_s, folder), dict[float, float]()
    used_s, add_to = list[float](), ReportedPerson.add_to

    def noted(reported: ReportedPerson, *arguments: Any) -> None:
        used_s.append(reported.report.time_s)
        add_to(reported, *arguments)

    class Clocked:
        def send(self, snapshot: Snapshot) -> None:
            if from_s < snapshot.time_s < to_s and used_s:
                delays_s.setdefault(used_s[-1], time.perf_counter() - used_s[-1])

        def close(self) -> None:
            """It holds nothing."""

    with (
        patch.object(ReportedPerson, "add_to", noted),
        _headset(start_s, folder, Network(peers=[address]), outputs=[Clocked()]) as headset,
    ):
        headset.wait()
    return _quantiles_ms("delay", list(delays_s.values()))


def app(start_s: float, folder: Path, address: str | None) -> Figures:
    """How late a render loop has its bodies, after it was due to wake. With no address, it embeds nothing."""
    with ExitStack() as stack:
        headset = address and stack.enter_context(_headset(start_s, folder, Network(listen=address)))
        late_s = []
        for due_s in np.arange(*_window_s(start_s, folder), 1 / _RENDER_HZ).tolist():
            _sleep_until(due_s)
            if headset:
                headset.bodies(due_s + 0.02)
            late_s.append(time.perf_counter() - due_s)
    return _quantiles_ms("held_up" if address else "idle_held_up", late_s)


def _quantiles_ms(name: str, times_s: list[float]) -> Figures:
    names = (f"{name}_{each}_ms" for each in ("median", "99", "max"))
    return dict(zip(names, (1000 * np.quantile(times_s, (0.5, 0.99, 1))).tolist(), strict=True))


def _load(work: object) -> None:
    """Imports take seconds, and Open3D's must not count as our memory."""
    importlib.import_module("open3d" if work is open3d else "hmdmocap.network.zenoh_transport")


def together(*jobs: Job) -> Figures:
    with ExitStack() as stack:
        pools = [stack.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))) for _ in jobs]
        wait([pool.submit(_load, work) for pool, (work, *_) in zip(pools, jobs, strict=True)])
        start_s = time.perf_counter() + _START_S
        futures = [pool.submit(work, start_s, *given) for pool, (work, *given) in zip(pools, jobs, strict=True)]
        figures = {name: value for future in futures for name, value in (future.result() or {}).items()}
    if "core_pct" in figures:
        figures = {"over_open3d": figures["core_pct"] / figures["open3d_core_pct"]} | figures
    return figures


def show(title: str, figures: Figures) -> None:
    print(title, *(f"  {name:24}{value:8.2f}" for name, value in figures.items()), sep="\n", flush=True)


def main() -> None:
    parts = "pair", "room", "app", "frame"
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("session", type=Path, help="with the headsets a and b")
    parser.add_argument("recording", type=Path, nargs="?", help="for whole frames back to back; else the session's b")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    a, b, address = options.session / "a", options.session / "b", f"127.0.0.1:{free_ports(1)[0]}"
    if "pair" in options.parts:
        show("One peer", together((command, b, address), (peer, a, address), (open3d, b)))
    if "room" in options.parts:
        others = play_peers, record_takes(options.session), 7, address, float(np.ptp(Recording(b).times_s))
        show("Seven peers", together((command, b, address), others, (open3d, b)))
    if "app" in options.parts:
        figures = together((app, b, address), (peer, a, address), (app, b, None))
        show("An app that embeds us", {name: value for name, value in figures.items() if "held_up" in name})
    if "frame" in options.parts:
        subprocess.run([sys.executable, "-m", "tools.benchmarks.speed", options.recording or b, "--brief"], check=True)


if __name__ == "__main__":
    main()
