"""A session as real processes that talk over Zenoh on loopback."""

import logging
import multiprocessing
import socket
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.formats.files import replacing
from hmdmocap.network.config import Network
from hmdmocap.network.room_key import RoomKey
from hmdmocap.session.options import SessionOptions
from hmdmocap.session.outlet import PeerSummary, Progress, session_urls
from hmdmocap.session.peer_process import PeerPlan, run_peer
from hmdmocap.session.roster import open_roster
from hmdmocap.system.shutdown import PATIENCE_S, starting_children, uninterrupted

_MEETING_S = 1.0  # for the peers to connect and set their clocks
_MEETING_PER_PEER_S = 0.15

log = logging.getLogger(__name__)


def play_session(
    folder: Path, out: Path, options: SessionOptions, progress: Progress, sends: Sequence[str] = ()
) -> dict[str, PeerSummary]:
    """Writes `out`/NAME.jsonl for each recording. Earlier files are replaced only if every peer ends well."""
    with open_roster(folder, options) as roster:
        recordings = roster.paths
    urls = session_urls(sends, list(recordings), out)
    context, key = multiprocessing.get_context("spawn"), RoomKey.generate()
    ports = free_ports(len(recordings) + len(sends))  # those of the outputs are still free, and may be among them
    addresses = [f"127.0.0.1:{port}" for port in ports if not any(f":{port}" in url for url in sends)]
    with ExitStack() as stack:
        names: dict[Any, str] = {}
        drafts = [stack.enter_context(replacing(out / f"{name}.jsonl")) for name in recordings]
        processes: list[BaseProcess] = []
        stack.callback(_end, processes, names)
        for index, (name, path) in enumerate(recordings.items()):
            plan = PeerPlan(
                name,
                path,
                drafts[index],
                options,
                key,
                Network(listen=addresses[index], peers=addresses[:index]),
                urls[name],
                roster.placements[name],
            )
            ours, theirs = context.Pipe()
            process = context.Process(target=run_peer, args=(plan, theirs), daemon=True)
            with starting_children(), theirs:
                process.start()
                processes.append(process)
                names[ours] = name

        for _ in _listen(names, until="ready"):
            pass
        start_s = time.perf_counter() + _MEETING_S + _MEETING_PER_PEER_S * len(names)
        for pipe in names:
            with suppress(OSError):  # listening tells why it is gone
                pipe.send(start_s)
        summaries = {}
        with progress(roster.line_count) as advance:
            for name, kind, value in _listen(names, until="done"):
                if kind == "done":
                    summaries[name] = value
                    continue
                for _ in range(value):
                    advance()
    return {name: summaries[name] for name in recordings}


def _end(processes: list[BaseProcess], pipes: Iterable[Any]) -> None:
    """A peer takes its closed pipe as the request to stop, and switches its trackers off. A kill would not let it."""
    with uninterrupted():
        for pipe in pipes:
            pipe.close()
        end_s = time.monotonic() + 0.8 * PATIENCE_S
        for process in processes:
            process.join(max(end_s - time.monotonic(), 0))
            process.kill()
            process.join()


def free_ports(count: int) -> list[int]:
    """On loopback, for both TCP and UDP."""
    ports: list[int] = []
    with ExitStack() as stack:
        while len(ports) < count:
            tcp, udp = (
                stack.enter_context(socket.socket(type=kind)) for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM)
            )
            tcp.bind(("127.0.0.1", 0))
            try:
                udp.bind(tcp.getsockname())
            except OSError:
                continue
            ports.append(tcp.getsockname()[1])
    return ports


def _listen(names: dict[Any, str], until: str) -> Iterator[tuple[str, str, Any]]:
    """What the peers send, until each has sent `until`. Their warnings and errors become ours."""
    waiting = list(names)
    while waiting:
        pipes: list[Any] = wait(waiting)
        for pipe in pipes:
            try:
                kind, value = pipe.recv()
            except (EOFError, OSError):
                raise HmdmocapError(
                    f"The process of headset {names[pipe]!r} died. Check the machine's memory."
                ) from None
            if kind == "error":
                raise HmdmocapError(value)
            if kind == "log":
                log.log(*value)
                continue
            if kind == until:
                waiting.remove(pipe)
            yield names[pipe], kind, value
