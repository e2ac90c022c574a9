"""Reports to and from the room's peers, and the room's membership."""

import secrets
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hmdmocap.core.names import check_name
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import Report
from hmdmocap.network import messages
from hmdmocap.network.clock_sync import ClockSync
from hmdmocap.network.messages import Echo, MalformedPacket, Message
from hmdmocap.network.name_encoding import NameEncoding
from hmdmocap.network.room_key import HEADER, RoomKey
from hmdmocap.network.transport import Transport

MAX_PEERS = 64
MAX_DELAY_S = 0.25  # in transit
_MAX_AGE_S = 1.0  # since capture: a slow camera's 250 ms, tracking, the way here, and the wait for `receive`
PEER_TIMEOUT_S = 0.7  # after this a peer has left
_MAX_ECHO_AGE_S = 1.5  # an echo older than this proves nothing
_RUN_EXPIRY_S = 2 * _MAX_ECHO_AGE_S  # so by the time a run's sequence number is dropped, all its packets are stale
_MAX_RUNS = 4 * MAX_PEERS
_PROBLEM_DURATION_S = 3.0  # how long a problem outlives its last packet, and how long packets must be late to be one


@dataclass
class _RunState:
    """What we know of one run of a peer's process."""

    echo: Echo
    sequence: int = -1
    echoed_s: float = -1e18
    verified_s: float | None = None  # when it first echoed a recent packet of ours, which a replay cannot
    last_received_s: float = -1e18
    clock: ClockSync = field(default_factory=ClockSync)
    late_since_s: float | None = None
    accepts_combined: bool = False  # an observation and a solved body in one packet


@dataclass(frozen=True)
class Received:
    left: list[str]
    joined: list[str]
    reports: list[Report]  # on our clock


class PeerClocks(NamedTuple):
    """What the clocks read at one moment. The ids differ each time a peer starts."""

    own_id: str
    own_s: float
    peers_s: dict[str, float]


class Exchange:
    """`send` and `receive` may each be called from any thread."""

    def __init__(self, name: str, transport: Transport, key: RoomKey, clock: Callable[[], float]) -> None:
        self._name, self._transport, self._key, self._clock = check_name(name), transport, key, clock
        self._run, self._sequence = secrets.randbits(63), 0
        self._names = NameEncoding(name)
        self._runs: dict[int, _RunState] = {}
        self._expired_clocks: dict[int, ClockSync] = {}
        self._peers: dict[str, _RunState] = {}
        self._lock = threading.Lock()
        self.ignored: Counter[str] = Counter()  # packets, by cause
        self.problems = Problems(clock)

    def round_trips_s(self) -> dict[str, float]:
        with self._lock:
            return {name: run.clock.round_trip_s for name, run in self._peers.items()}

    def peer_clocks(self) -> PeerClocks:
        with self._lock:
            now_s = self._clock()
            peers_s = {f"{run.echo.run:x}": run.clock.to_theirs(now_s) for run in self._peers.values()}
            return PeerClocks(f"{self._run:x}", now_s, peers_s)

    def send(self, *reports: Report) -> None:
        """One report; or an observation and a solved body, which share a packet if all peers accept that."""
        with self._lock:
            if all(run.accepts_combined for run in self._runs.values()):
                self._send_packet(reports)
            else:
                for report in reports:
                    self._send_packet([report])

    def receive(self) -> Received:
        with self._lock:
            now_s, received = self._clock(), Received([], [], [])
            for received_s, packet in self._transport.drain():
                try:
                    cause = self._handle_packet(packet, received_s, received)
                except MalformedPacket:
                    cause = "malformed"
                if cause:
                    self.ignored[cause] += 1
            for name in [name for name, run in self._peers.items() if now_s - run.last_received_s > PEER_TIMEOUT_S]:
                del self._peers[name]
                received.left.append(name)
            for id_ in [id_ for id_, run in self._runs.items() if now_s - run.echo.received_s >= _RUN_EXPIRY_S]:
                self._expire_run(id_)
            # A peer may have come and gone between two calls.
            joined = [name for name in received.joined if name in self._peers]
            left = [name for name in received.left if name not in received.joined]
            return Received(left, joined, [report for report in received.reports if report.sender in self._peers])

    def _send_packet(self, reports: Sequence[Report]) -> None:
        now_s = self._clock()
        due = sorted(self._runs.values(), key=lambda run: run.echoed_s)[: messages.MAX_ECHOES]
        for run in due:
            run.echoed_s = now_s
        self._sequence += 1
        echoes = [run.echo for run in due]
        packet = self._key.seal(messages.encode(reports, self._run, self._sequence, now_s, echoes, self._names.to_wire))
        self._transport.send(packet)

    def _handle_packet(self, packet: bytes, received_s: float, received: Received) -> str | None:
        """Adds the packet's reports to `received`, or returns why they are ignored."""
        if len(packet) > messages.MAX_PACKET_BYTES:
            return "oversized"
        if (plaintext := self._key.unseal(packet)) is None:
            if packet[:3] != HEADER[:3] or packet.startswith(HEADER):
                return "foreign"
            return self._report_problem(
                "other version", "A peer has another wire format. Install one version on every PC."
            )
        message = messages.decode(plaintext)
        run = self._runs.get(message.run) or self._register_run(message, received_s)
        if message.run == self._run or message.sequence <= run.sequence:
            return "out of order"
        run.sequence, run.echo = message.sequence, Echo(message.run, message.sent_s, received_s)
        run.accepts_combined = message.solved_s is not None
        for echo in message.echoes:
            if echo.run == self._run and 0 <= received_s - echo.sent_s < _MAX_ECHO_AGE_S:
                run.clock.add(echo.sent_s, echo.received_s, message.sent_s, received_s)
                run.verified_s = received_s if run.verified_s is None else run.verified_s
        if run.verified_s is None:
            return "unproved"
        self._names.restore(message)
        if not -MAX_DELAY_S < received_s - run.clock.to_ours(message.sent_s) < MAX_DELAY_S:
            run.late_since_s = received_s if run.late_since_s is None else run.late_since_s
            if received_s - run.late_since_s > _PROBLEM_DURATION_S:
                advice = (
                    f"Packets from {message.name} are over {1000 * MAX_DELAY_S:.0f} ms in transit, and are ignored."
                )
                self._report_problem("slow network", f"{advice} Use a cable, or a less busy Wi-Fi.", message.name)
            return "late"
        run.late_since_s = None
        reports = messages.to_reports(message, run.clock.to_ours)
        if any(report.time_s > received_s + 1 for report in reports):
            return "late"
        run.last_received_s = received_s
        if self._peers.get(message.name) is not run and (cause := self._add_peer(message.name, run, received)):
            return cause
        oldest_s = self._clock() - _MAX_AGE_S
        fresh = [report for report in reports if report.time_s >= oldest_s]
        received.reports.extend(fresh)
        return None if len(fresh) == len(reports) else "late"

    def _register_run(self, message: Message, received_s: float) -> _RunState:
        run = _RunState(Echo(message.run, message.sent_s, received_s))
        run.clock = self._expired_clocks.pop(message.run, run.clock)
        if len(self._runs) >= _MAX_RUNS:
            # Replayed packets must not evict verified runs.
            del self._runs[min(self._runs, key=lambda id_: self._runs[id_].last_received_s)]
        if message.run != self._run:
            self._runs[message.run] = run
        return run

    def _expire_run(self, id_: int) -> None:
        """Its clock is kept: the first round trips after a stall were delayed, and would set a new one wrongly."""
        if (run := self._runs.pop(id_)).verified_s is not None:
            self._expired_clocks[id_] = run.clock
        if len(self._expired_clocks) > MAX_PEERS:
            del self._expired_clocks[next(iter(self._expired_clocks))]

    def _add_peer(self, name: str, run: _RunState, received: Received) -> str | None:
        existing = self._peers.get(name)
        if existing is None and name != self._name and len(self._peers) < MAX_PEERS:
            self._peers[name] = run
            received.joined.append(name)
            return None
        assert run.verified_s is not None
        # A peer that restarts quickly is back before its timeout. Only two that both go on sending conflict.
        if name == self._name or (existing and existing.last_received_s > run.verified_s + MAX_DELAY_S):
            advice = f"Two peers are named '{name}'. Give each headset a name of its own."
            return self._report_problem("same name", advice, name)
        if existing is None:
            advice = f"'{name}' cannot join: a room holds {MAX_PEERS} peers. Use another key for a second room."
            return self._report_problem("room full", advice, name)
        return "unproved"

    def _report_problem(self, cause: str, advice: str, about: str = "") -> str:
        self.problems.report(cause, advice, about, _PROBLEM_DURATION_S)
        return cause
