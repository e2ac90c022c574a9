"""Reports to and from the room's peers, and who those are."""

import secrets
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from hmdmocap.core.names import check_name
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import Report
from hmdmocap.network import messages
from hmdmocap.network.clock_sync import ClockSync
from hmdmocap.network.messages import Echo, Malformed, Message
from hmdmocap.network.name_encoding import NameEncoding
from hmdmocap.network.room_key import HEADER, RoomKey
from hmdmocap.network.transport import Transport

MAX_PEERS = 64
MAX_DELAY_S = 0.25  # under way
_MAX_AGE_S = 1.0  # since capture: a slow camera's 250 ms, tracking, the way here, and the wait for `receive`
SILENCE_S = 0.7  # after this a peer has left
_FRESH_S = 1.5  # an echo older than this proves nothing
_FORGET_S = 2 * _FRESH_S  # so by the time a run's sequence is forgotten, all its packets are stale
_MAX_STRANGERS = 4 * MAX_PEERS
_LASTING_S = 3.0  # how long a problem outlives its last packet, and how long lateness must go on to be one


@dataclass
class _Run:
    """One start of one peer."""

    echo: Echo
    sequence: int = -1
    echoed_s: float = -1e18
    proved_s: float | None = None  # when it first showed that it is live
    heard_s: float = -1e18
    clock: ClockSync = field(default_factory=ClockSync)
    late_since_s: float | None = None
    takes_both: bool = False  # what was seen and what was solved, in one packet


@dataclass(frozen=True)
class News:
    left: list[str]
    joined: list[str]
    reports: list[Report]  # on our clock


class Exchange:
    """`send` and `receive` may each be called from any thread."""

    def __init__(self, name: str, link: Transport, key: RoomKey, clock: Callable[[], float]) -> None:
        self._name, self._link, self._key, self._clock = check_name(name), link, key, clock
        self._run, self._sequence = secrets.randbits(63), 0
        self._spellings = NameEncoding(name)
        self._runs: dict[int, _Run] = {}
        self._old_clocks: dict[int, ClockSync] = {}
        self._peers: dict[str, _Run] = {}
        self._lock = threading.Lock()
        self.ignored: Counter[str] = Counter()  # packets, by cause
        self.problems = Problems(clock)
        self.bytes_sent = self.bytes_received = 0

    def round_trips_s(self) -> dict[str, float]:
        with self._lock:
            return {name: run.clock.round_trip_s for name, run in self._peers.items()}

    def send(self, *reports: Report) -> None:
        """One report; or one of what was seen and one of what was solved, which share a packet if all can take that."""
        with self._lock:
            if all(run.takes_both for run in self._runs.values()):
                self._send_packet(reports)
            else:
                for report in reports:
                    self._send_packet([report])

    def receive(self) -> News:
        with self._lock:
            now_s, news = self._clock(), News([], [], [])
            for received_s, packet in self._link.drain():
                self.bytes_received += len(packet)
                try:
                    cause = self._take(packet, received_s, news)
                except Malformed:
                    cause = "malformed"
                if cause:
                    self.ignored[cause] += 1
            for name in [name for name, run in self._peers.items() if now_s - run.heard_s > SILENCE_S]:
                del self._peers[name]
                news.left.append(name)
            for id_ in [id_ for id_, run in self._runs.items() if now_s - run.echo.received_s >= _FORGET_S]:
                self._forget(id_)
            # A peer may have come and gone while nobody was asking.
            joined = [name for name in news.joined if name in self._peers]
            left = [name for name in news.left if name not in news.joined]
            return News(left, joined, [report for report in news.reports if report.sender in self._peers])

    def close(self) -> None:
        self._link.close()

    def _send_packet(self, reports: Sequence[Report]) -> None:
        now_s = self._clock()
        due = sorted(self._runs.values(), key=lambda run: run.echoed_s)[: messages.MAX_ECHOES]
        for run in due:
            run.echoed_s = now_s
        self._sequence += 1
        echoes = [run.echo for run in due]
        packet = self._key.seal(
            messages.encode(reports, self._run, self._sequence, now_s, echoes, self._spellings.spell)
        )
        self.bytes_sent += len(packet)
        self._link.send(packet)

    def _take(self, packet: bytes, received_s: float, news: News) -> str | None:
        """Adds the packet's reports to the news, or returns why not."""
        if len(packet) > messages.MAX_PACKET_BYTES:
            return "oversized"
        if (plain := self._key.unseal(packet)) is None:
            if packet[:3] != HEADER[:3] or packet.startswith(HEADER):
                return "foreign"
            return self._refuse("other version", "A peer has another wire format. Install one version on every PC.")
        message = messages.decode(plain)
        run = self._runs.get(message.run) or self._meet(message, received_s)
        if message.run == self._run or message.sequence <= run.sequence:
            return "out of order"
        run.sequence, run.echo = message.sequence, Echo(message.run, message.sent_s, received_s)
        run.takes_both = message.solved_s is not None
        for echo in message.echoes:
            if echo.run == self._run and 0 <= received_s - echo.sent_s < _FRESH_S:
                run.clock.add(echo.sent_s, echo.received_s, message.sent_s, received_s)
                run.proved_s = received_s if run.proved_s is None else run.proved_s
        if run.proved_s is None:
            return "unproved"
        self._spellings.restore(message)
        if not -MAX_DELAY_S < received_s - run.clock.to_ours(message.sent_s) < MAX_DELAY_S:
            run.late_since_s = received_s if run.late_since_s is None else run.late_since_s
            if received_s - run.late_since_s > _LASTING_S:
                advice = f"Packets from {message.name} are over {1000 * MAX_DELAY_S:.0f} ms under way, and are ignored."
                self._refuse("slow network", f"{advice} Use a cable, or a less busy Wi-Fi.", message.name)
            return "late"
        run.late_since_s = None
        reports = messages.to_reports(message, run.clock.to_ours)
        if any(report.time_s > received_s + 1 for report in reports):
            return "late"
        run.heard_s = received_s
        if self._peers.get(message.name) is not run and (cause := self._admit(message.name, run, news)):
            return cause
        oldest_s = self._clock() - _MAX_AGE_S
        fresh = [report for report in reports if report.time_s >= oldest_s]
        news.reports.extend(fresh)
        return None if len(fresh) == len(reports) else "late"

    def _meet(self, message: Message, received_s: float) -> _Run:
        run = _Run(Echo(message.run, message.sent_s, received_s))
        run.clock = self._old_clocks.pop(message.run, run.clock)
        if len(self._runs) >= _MAX_STRANGERS:
            # Replayed packets must not crowd out those who have proved themselves.
            del self._runs[min(self._runs, key=lambda id_: self._runs[id_].heard_s)]
        if message.run != self._run:
            self._runs[message.run] = run
        return run

    def _forget(self, id_: int) -> None:
        """Its clock is kept: the first round trips after a stall were held up, and would set a new one wrongly."""
        if (run := self._runs.pop(id_)).proved_s is not None:
            self._old_clocks[id_] = run.clock
        if len(self._old_clocks) > MAX_PEERS:
            del self._old_clocks[next(iter(self._old_clocks))]

    def _admit(self, name: str, run: _Run, news: News) -> str | None:
        holder = self._peers.get(name)
        if holder is None and name != self._name and len(self._peers) < MAX_PEERS:
            self._peers[name] = run
            news.joined.append(name)
            return None
        assert run.proved_s is not None
        # A peer that restarts quickly overlaps with its own silence. Only two that both go on talking clash.
        if name == self._name or (holder and holder.heard_s > run.proved_s + MAX_DELAY_S):
            advice = f"Two peers are named '{name}'. Give each headset a name of its own."
            return self._refuse("same name", advice, name)
        if holder is None:
            advice = f"'{name}' cannot join: a room holds {MAX_PEERS} peers. Use another key for a second room."
            return self._refuse("room full", advice, name)
        return "unproved"

    def _refuse(self, cause: str, advice: str, about: str = "") -> str:
        self.problems.report(cause, advice, about, _LASTING_S)
        return cause
