"""A process that runs some of a host's peers."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from hmdmocap.host.messages import Close, Depth, Failed, FromWorker, Open, Origin, Packet, Pose, Record, Stop, ToWorker
from hmdmocap.host.worker_peer import HostTransport, WorkerPeer
from hmdmocap.system.parent_pipe import ParentPipe
from hmdmocap.system.shutdown import Stopper, until_interrupted
from hmdmocap.system.worker import Worker

BACKLOG_MESSAGES = 50_000  # half a minute of a full room's
_CHECK_EVERY_S = 0.1
_GRACE_S = 5.0  # Ctrl+C reaches the whole process group, and the main process then ends its workers in good order


def run_worker(control: "Connection[Any, Any]", depth: "Connection[Any, Any]") -> None:
    """Until it is told to stop, or the main process is gone."""
    parent, end_s = ParentPipe(control), math.inf
    parent.send("ready", None)  # shows that it has taken its end of the pipe over
    with Stopper(owns_process=True), until_interrupted() as stop, closing(_Peers(parent)) as peers:
        threading.Thread(target=peers.read_depth, args=[depth], name="hmdmocap depth", daemon=True).start()
        while not parent.is_closed and time.perf_counter() < end_s:
            message = parent.receive(_CHECK_EVERY_S)
            if isinstance(message, Stop):
                break
            peers.handle(message)
            if stop.is_set():
                end_s = min(end_s, time.perf_counter() + _GRACE_S)


class _Peers:
    """The main thread changes the set of peers, by replacing it whole. Opening and closing one takes another thread."""

    def __init__(self, parent: ParentPipe) -> None:
        self._send: Callable[[FromWorker], None] = partial(parent.send, "message")
        self._outgoing = Worker("outgoing", self._send, BACKLOG_MESSAGES)
        self._lifecycle = Worker[Callable[[], object]]("lifecycle", lambda job: job(), BACKLOG_MESSAGES)
        self._peers: dict[int, WorkerPeer] = {}
        self._checked_s = 0.0

    def handle(self, message: ToWorker | None) -> None:
        match message:
            case Pose(number, wearer) if number in self._peers:
                self._peers[number].add_pose(wearer)
            case Origin(number, T_world_room) if number in self._peers:
                self._peers[number].set_room_origin(T_world_room)
            case Packet():
                self._deliver(message, None)
            case Open(number):
                transport = HostTransport(self._broadcast, message.away_s)
                peer = WorkerPeer(message, transport, self._outgoing.put, self._send)
                self._peers = self._peers | {number: peer}
                self._lifecycle.put(partial(self._guard, number, peer.open))
            case Record(number) if number in self._peers:
                self._lifecycle.put(partial(self._guard, number, partial(self._peers[number].record, message)))
            case Close(number):
                self._close(number)
        if time.perf_counter() - self._checked_s > _CHECK_EVERY_S:
            self._checked_s = time.perf_counter()
            for number, peer in self._peers.items():
                if not self._guard(number, peer.check):
                    self._close(number)

    def read_depth(self, pipe: "Connection[Any, Any]") -> None:
        with suppress(EOFError, OSError):
            while True:
                self._take_depth(pipe.recv())

    def close(self) -> None:
        for number in self._peers:
            self._close(number)
        self._lifecycle.close()
        self._outgoing.close()

    def _take_depth(self, message: Depth) -> None:
        if peer := self._peers.get(message.number):
            peer.depth.put(message.image)

    def _close(self, number: int) -> None:
        if peer := self._peers.get(number):
            self._peers = {other: each for other, each in self._peers.items() if other != number}
            self._lifecycle.put(partial(self._guard, number, peer.close))

    def _guard(self, number: int, action: Callable[[], None]) -> bool:
        """Whether it went well. One peer's failure is the main process's to report, and the others go on."""
        try:
            action()
        except Exception as error:
            self._outgoing.put(Failed(number, repr(error)))
            return False
        return True

    def _broadcast(self, packet: Packet, sender: HostTransport) -> None:
        self._deliver(packet, sender)
        self._outgoing.put(packet)

    def _deliver(self, packet: Packet, sender: HostTransport | None) -> None:
        for peer in self._peers.values():
            if peer.transport is not sender:
                peer.transport.inbox.append(packet)
