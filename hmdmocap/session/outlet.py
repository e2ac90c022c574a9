"""Where one peer of a session puts its bodies, and how it fared."""

import statistics
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Snapshot
from hmdmocap.core.status import PeerStatus
from hmdmocap.core.transforms import Array, invert
from hmdmocap.dispatch.dispatcher import Dispatcher, claim
from hmdmocap.dispatch.queued import FILE_CAPACITY
from hmdmocap.dispatch.urls import file_of, urls_by_name
from hmdmocap.formats.files import writing
from hmdmocap.formats.result_lines import encode_line
from hmdmocap.session.clocks import Placement
from hmdmocap.system.worker import Worker

Progress = Callable[[int], AbstractContextManager[Callable[[], None]]]


@dataclass(frozen=True)
class PeerSummary:
    frames: int
    dropped: int
    delay_s: float | None  # the median, from a frame's capture until what it shows is published
    peers: list[PeerStatus]  # each as it last stood
    placement: Placement
    start_s: float  # after the session's first recording


def result_line(snapshot: Snapshot, T_upright_world: Array) -> bytes:
    """In the recording's own world."""
    T = invert(T_upright_world)
    room = snapshot.room and snapshot.room.moved(T)
    return encode_line(snapshot.time_s, (body.moved(T) for body in snapshot.bodies), room)


def session_urls(sends: Sequence[str], names: Sequence[str], out: Path) -> dict[str, list[str]]:
    """`out` is the folder of the session's own files, which no URL may name."""
    urls, files = urls_by_name(sends, names), [out / f"{name}.jsonl" for name in names]
    for url in (url for each in urls.values() for url in each):
        if file := file_of(url):
            claim(file, files)
    return urls


class Outlet:
    """Writes each snapshot's line to `out`, and sends it to each URL. If a line cannot be written, that is an error."""

    def __init__(self, out: Path, T_upright_world: Array, urls: Sequence[str], real_time: bool) -> None:
        self._out, self._T_upright_world = out, T_upright_world
        self._peers: dict[str, PeerStatus] = {}
        self._delays_s: deque[float] = deque(maxlen=10_000)
        self._dropped = 0
        with ExitStack() as stack, writing(out):
            self._file = stack.enter_context(out.open("wb"))
            self._worker = Worker("results", self._write, FILE_CAPACITY) if real_time else None
            stack.callback(self._finish_writing)
            self._outputs = stack.enter_context(closing(Dispatcher(urls, real_time=real_time)))
            self._resources = stack.pop_all()

    def send(self, snapshot: Snapshot) -> None:
        if self._worker:
            self._check_writing()
            self._worker.put(Snapshot(snapshot.time_s, snapshot.wearer, snapshot.bodies, room=snapshot.room))
        else:
            self._write(snapshot)
        self._outputs.send(snapshot)
        if status := snapshot.status:
            self._peers |= {peer.name: peer for peer in status.peers}
            self._dropped = status.dropped_frames
            if self._worker and status.delay_s is not None:
                self._delays_s.append(status.delay_s)

    def summary(self, frames: int, passed_over: int, placement: Placement, start_s: float) -> PeerSummary:
        delay_s = statistics.median(self._delays_s) if self._delays_s else None
        return PeerSummary(frames, self._dropped + passed_over, delay_s, list(self._peers.values()), placement, start_s)

    def close(self) -> None:
        with writing(self._out):
            self._resources.close()

    def _write(self, snapshot: Snapshot) -> None:
        with writing(self._out):
            self._file.write(result_line(snapshot, self._T_upright_world))

    def _finish_writing(self) -> None:
        if self._worker:
            self._worker.close()
            self._check_writing()

    def _check_writing(self) -> None:
        assert self._worker
        if self._worker.failure:
            raise self._worker.failure
        if self._worker.dropped:
            raise HmdmocapError(f"The disk of {self._out.parent} is too slow. Use another, or --simulated-time.")
