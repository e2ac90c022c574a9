"""One peer of a session, as its own process, in real time."""

import logging
import signal
import statistics
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Body
from hmdmocap.network.exchange import Exchange
from hmdmocap.network.reach import Network
from hmdmocap.network.room_key import RoomKey
from hmdmocap.network.zenoh_link import ZenohLink
from hmdmocap.peer.node import SAME_MOMENT_S, PeerStatus
from hmdmocap.session.outlet import PeerSummary, open_outlet
from hmdmocap.session.player import Player, SessionOptions
from hmdmocap.session.roster import open_player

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
    """Sends the parent (kind, value) pairs: "ready", "log", "frames", and last "done" or "error"."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends us
    logging.getLogger("hmdmocap").addHandler(_Forward(parent))
    logging.getLogger("hmdmocap").setLevel(logging.INFO)
    try:
        with (
            closing(open_player(plan.folder, plan.options)) as player,
            open_outlet(plan.name, player, plan.out, plan.urls) as put,
        ):
            parent.send(("ready", len(player.times_s)))
            offset_s = player.start_s - parent.recv()

            def clock() -> float:
                return time.perf_counter() + offset_s

            def output(time_s: float, bodies: list[Body]) -> None:
                put(time_s, bodies)
                parent.send(("frames", 1))

            with closing(ZenohLink(plan.key, clock, plan.network)) as link:
                player.join(plan.name, Exchange(plan.name, link, plan.key, clock))
                summary = play_in_real_time(player, clock, output)
        parent.send(("done", summary))
    except (EOFError, ConnectionError):
        return  # the parent is gone, and nobody is left to tell
    except HmdmocapError as error:
        with suppress(OSError):  # the parent may be gone
            parent.send(("error", str(error)))


def play_in_real_time(
    player: Player, clock: Callable[[], float], output: Callable[[float, list[Body]], None]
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
            time.sleep(_TOUCH_S)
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


class _Forward(logging.Handler):
    def __init__(self, parent: "Connection[Any, Any]") -> None:
        super().__init__()
        self._parent = parent

    def emit(self, record: logging.LogRecord) -> None:
        self._parent.send(("log", (record.levelno, record.getMessage())))
