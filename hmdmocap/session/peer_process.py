"""One peer of a session, as its own process, in real time."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.network.config import Network
from hmdmocap.network.room_key import RoomKey
from hmdmocap.network.zenoh_transport import ZenohTransport
from hmdmocap.peer.loop import Sinks
from hmdmocap.peer.threads import PeerThreads
from hmdmocap.session.clocks import Placement
from hmdmocap.session.options import SessionOptions
from hmdmocap.session.outlet import Outlet, PeerSummary
from hmdmocap.session.resampler import Resampler
from hmdmocap.session.roster import open_participant
from hmdmocap.system.parent_pipe import ParentPipe
from hmdmocap.system.shutdown import Stopper, until_interrupted

_MEETING_S = 2.5  # the longest that a peer runs before its first frame
_POLL_S = 0.05


@dataclass(frozen=True)
class PeerPlan:
    name: str
    folder: Path
    out: Path
    options: SessionOptions
    key: RoomKey
    network: Network
    urls: Sequence[str]
    placement: Placement


def run_peer(plan: PeerPlan, connection: "Connection[Any, Any]") -> None:
    """Sends the parent (kind, value) pairs: "ready", "log", "frames", and last "done" or "error".

    After "ready" it waits for the time, on `time.perf_counter`, at which the session starts. It stops, with its
    outputs closed, when the parent's end of the pipe closes or a signal asks it to.
    """
    parent = ParentPipe(connection)
    with Stopper(owns_process=True), until_interrupted() as stop:

        def pause() -> float | None:
            message = parent.receive(_POLL_S)
            if stop.is_set() or parent.is_closed:
                raise HmdmocapError(f"The process of headset {plan.name!r} was told to stop. Play the session again.")
            return message

        try:
            parent.send("done", _play(plan, parent, pause))
        except HmdmocapError as error:
            parent.send("error", str(error))


def _play(plan: PeerPlan, parent: ParentPipe, pause: Callable[[], float | None]) -> PeerSummary:
    logging.disable(logging.WARNING)  # the parent has opened it too, and has said all that
    participant = open_participant(plan.folder, plan.options)
    logging.disable(logging.NOTSET)
    with closing(participant), closing(Outlet(plan.out, participant.T_upright_world, plan.urls, True)) as outlet:
        parent.send("ready", None)
        while (origin_s := pause()) is None:
            pass
        start_s = plan.placement.clock.to_session(participant.start_s)
        while time.perf_counter() - origin_s < start_s - _MEETING_S:
            pause()

        def clock() -> float:
            return plan.placement.clock.to_own(time.perf_counter() - origin_s)

        resampler, counted = Resampler(participant.line_times_s, plan.options.wait_s, outlet.send), 0
        with closing(ZenohTransport(plan.key, clock, plan.network)) as transport:
            options = plan.options.of_peer(plan.key, start_s)
            loop = participant.open_loop(plan.name, clock, transport, options, Sinks(on_solve=resampler.add))
            threads = PeerThreads(loop)
            threads.start()
            with closing(threads):
                while counted < len(participant.line_times_s) and not threads.wait(0):
                    pause()
                    count = resampler.count
                    parent.send("frames", count - counted)
                    counted = count
        return outlet.summary(counted, participant.passed_over, plan.placement, start_s)
