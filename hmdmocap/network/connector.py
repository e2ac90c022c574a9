"""Keeping the links to one peer up."""

import threading
import time
from collections.abc import Callable

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.network.channel import LEASE_S, Channel, endpoints

Address = tuple[str, int]

POLL_S = 0.2
_NEXT_ADDRESS_S = 2.0
_FIRST_PACKET_S = 1.2
_MAX_PATIENCE_S = 30.0


class Call:
    """A Zenoh session retries only the addresses that it was opened with, so each peer that we call has its own.

    It has a thread too, since looking a name up may take long. Times are on `time.monotonic`.
    """

    def __init__(
        self, look_up: Callable[[], list[Address]], dial: Callable[[list[str]], Channel], wanted_id: str = ""
    ) -> None:
        self._look_up, self._dial, self._wanted_id = look_up, dial, wanted_id
        self.peer_id = wanted_id  # of whoever last answered
        self.addresses: list[Address] = []
        self.unknown: str | None = None  # why there are no addresses
        self.protocols: set[str] = set()
        self.foreign_packet: bytes | None = None  # if the peer is of another room
        self.resting = False  # set by the owner while another link does the job
        self.heard_s = -float("inf")
        self.changed_s = time.monotonic()  # when `protocols` last did
        self.looked_up = threading.Event()
        self._channel: Channel | None = None
        self._address: Address | None = None
        self._tried_s, self._sound_s, self._patience_s = -float("inf"), 0.0, _FIRST_PACKET_S
        self._lock, self._stop = threading.Lock(), threading.Event()
        threading.Thread(target=self._run, name="hmdmocap call", daemon=True).start()

    def send(self, packet: bytes) -> None:
        if channel := self._channel:
            channel.send(packet)

    def stop(self) -> None:
        """Begins to close, so that many calls can do so at once."""
        self._stop.set()

    def close(self) -> None:
        """It does not wait for a lookup."""
        self.stop()
        with self._lock:
            self._hang_up()

    def _run(self) -> None:
        while not self._stop.is_set():
            is_due = not self.resting and not self.protocols and time.monotonic() > self._tried_s + _NEXT_ADDRESS_S
            if is_due:
                self._find_addresses()
            with self._lock:
                if self.resting or self._stop.is_set():
                    self._hang_up()
                    self.changed_s = time.monotonic()
                else:
                    self._check()
                    if is_due and not self.protocols and self.addresses:
                        self._try_next_address()
            self.looked_up.set()
            self._stop.wait(POLL_S)
        self.close()

    def _find_addresses(self) -> None:
        try:
            self.addresses, self.unknown = self._look_up(), None
        except HmdmocapError as error:  # while the network is down, the old addresses are the best guess
            self.unknown = None if self.addresses else str(error)
        self._tried_s = time.monotonic()

    def _try_next_address(self) -> None:
        after = self.addresses.index(self._address) + 1 if self._address in self.addresses else 0
        address = self.addresses[after % len(self.addresses)]
        if address != self._address or not self._channel:
            self._redial(address)

    def _check(self) -> None:
        if not (channel := self._channel) or not self._address:
            return
        now_s, (peer_id, protocols) = time.monotonic(), next(iter(channel.protocols().items()), ("", set[str]()))
        if peer_id and self._wanted_id not in ("", peer_id):  # a private address that means another machine here
            return self._hang_up()
        if protocols != self.protocols or peer_id not in ("", self.peer_id):
            self.protocols, self.peer_id, self.foreign_packet = protocols, peer_id or self.peer_id, None
            self.changed_s = self._sound_s = self._tried_s = now_s
        self.heard_s = max(self.heard_s, channel.heard_s)
        is_heard = now_s - channel.heard_s < 2 * POLL_S
        overheard = channel.overhear(bool(protocols) and not is_heard and not self.foreign_packet)
        self.foreign_packet = None if is_heard else self.foreign_packet or overheard
        if not protocols or self.foreign_packet:
            self._sound_s, self._patience_s = now_s, _FIRST_PACKET_S
        elif is_heard and channel.has_subscriber():
            # A mere stall ends by itself, or ends the lease.
            self._sound_s, self._patience_s = now_s, LEASE_S + 1
        elif now_s - self._sound_s > self._patience_s:
            # If UDP came up first, the subscriptions took it, and Zenoh never repeats one that was lost.
            self._patience_s = min(1.5 * self._patience_s, _MAX_PATIENCE_S)
            self._redial(self._address)

    def _redial(self, address: Address) -> None:
        self._hang_up()
        self._address, self._tried_s = address, time.monotonic()
        self._channel = self._dial(endpoints(*address))

    def _hang_up(self) -> None:
        channel, self._channel, self.foreign_packet = self._channel, None, None
        if self.protocols:
            self.protocols, self.changed_s = set(), time.monotonic()
        if channel:
            channel.close()
