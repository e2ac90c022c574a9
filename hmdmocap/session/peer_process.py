"""One peer of a session, as its own process, in real time."""

import logging
import statistics
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Body
from hmdmocap.core.status import PeerStatus
from hmdmocap.network.config import Network
from hmdmocap.network.exchange import Exchange
from hmdmocap.network.room_key import RoomKey
from hmdmocap.network.zenoh_transport import ZenohTransport
from hmdmocap.peer.node import SAME_MOMENT_S
from hmdmocap.session.outlet import Outlet, PeerSummary, open_outlet
from hmdmocap.session.player import Player, SessionOptions
from hmdmocap.session.roster import open_player
from hmdmocap.system.shutdown import Stopper, until_interrupted

# How long after a frame's capture the others' views of that moment, and then their bodies, are waited for.
_VIEWS_DUE_S, _BODIES_DUE_S = 0.022, 0.031
_DROP_AFTER_S = 0.06  # a frame that is this late is not tracked, so that the delay stays bounded
_TOUCH_S = 0.04


@dataclass(frozen=True)
class PeerPlan:
    name: str
    folder: Path
    out: Path
    options: SessionOptions
    key: RoomKey
    network: Network
    urls: Sequence[str]


def run_peer(plan: PeerPlan, parent: "Connection[Any, Any]") -> None:
    """Sends the parent (kind, value) pairs: "ready", "log", "frames", and last "done" or "error".

    It stops, with its outputs closed, when the parent's end of the pipe closes or a signal asks it to.
    """
    line = _Line(parent)
    logging.root.addHandler(line)
    logging.getLogger("hmdmocap").setLevel(logging.INFO)
    logging.captureWarnings(True)
    with Stopper(owns_process=True), until_interrupted() as stop:

        def check() -> None:
            if stop.is_set() or line.is_closed:
                raise HmdmocapError(f"The process of headset {plan.name!r} was told to stop. Play the session again.")

        try:
            line.send("done", _play(plan, line, check))
        except HmdmocapError as error:
            line.send("error", str(error))


def _play(plan: PeerPlan, line: "_Line", check: Callable[[], None]) -> PeerSummary:
    with (
        closing(open_player(plan.folder, plan.options)) as player,
        open_outlet(plan.name, player, plan.out, plan.urls) as put,
    ):
        line.send("ready", len(player.times_s))
        while (start_s := line.receive(_TOUCH_S)) is None:
            check()
        offset_s = player.start_s - start_s

        def clock() -> float:
            return time.perf_counter() + offset_s

        def pause(seconds: float) -> None:
            line.receive(seconds)  # nothing more comes but the pipe's end
            check()

        def output(time_s: float, bodies: list[Body]) -> None:
            put(time_s, bodies)
            line.send("frames", 1)
            check()

        with closing(ZenohTransport(plan.key, clock, plan.network)) as link:
            player.join(plan.name, Exchange(plan.name, link, plan.key, clock))
            return play_in_real_time(player, clock, output, pause)


def play_in_real_time(
    player: Player, clock: Callable[[], float], output: Outlet, pause: Callable[[float], None] = time.sleep
) -> PeerSummary:
    node, peers, dropped = player.node, dict[str, PeerStatus](), 0
    delays_s: deque[float] = deque(maxlen=10_000)

    def wait_for(latest_s: dict[str, float], time_s: float, deadline_s: float) -> None:
        """Until every peer that is sending has sent for this moment."""
        node.receive(time_s)
        while clock() < deadline_s and any(SAME_MOMENT_S < time_s - each_s < 0.15 for each_s in latest_s.values()):
            time.sleep(0.001)
            node.receive(time_s)

    for index, time_s in player.frames():
        while time_s - clock() > _TOUCH_S + 0.01:
            player.keep_in_touch(clock())
            pause(_TOUCH_S)
        time.sleep(max(time_s - clock(), 0))
        node.receive(time_s)
        in_time = clock() - time_s < _DROP_AFTER_S
        dropped += not in_time
        player.capture(index, track=in_time)
        wait_for(node.seen_s, time_s, time_s + _VIEWS_DUE_S)
        player.solve(time_s)
        wait_for(node.solved_s, time_s, time_s + _BODIES_DUE_S)
        output(time_s, node.bodies(time_s))
        delays_s.append(clock() - time_s)
        if index % 10 == 0:
            peers |= {peer.name: peer for peer in node.peers()}
    return PeerSummary(len(player.times_s), dropped, statistics.median(delays_s), list(peers.values()))


class _Line(logging.Handler):
    """The pipe to the parent, which also takes the log. A parent that is gone is no error."""

    def __init__(self, parent: "Connection[Any, Any]") -> None:
        super().__init__()
        self._parent, self._sending = parent, threading.RLock()
        self.is_closed = False

    def emit(self, record: logging.LogRecord) -> None:
        if record.name.startswith("hmdmocap") or record.levelno >= logging.WARNING:
            self.send("log", (record.levelno, record.getMessage()))

    def send(self, kind: str, value: object) -> None:
        try:
            with self._sending:
                self._parent.send((kind, value))
        except OSError:
            self.is_closed = True

    def receive(self, timeout_s: float) -> float | None:
        try:
            return self._parent.recv() if self._parent.poll(timeout_s) else None
        except (EOFError, OSError):
            self.is_closed = True
            return None
