"""Connecting to one peer, and reconnecting when its links fail."""

import threading
import time
from collections.abc import Callable

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.network.channel import LEASE_S, Channel, locators

Address = tuple[str, int]

POLL_S = 0.2
_NEXT_ADDRESS_S = 2.0
_FIRST_PACKET_TIMEOUT_S = 1.2
_MAX_TIMEOUT_S = 30.0


class Connector:
    """A Zenoh session retries only the addresses that it was opened with, so each peer that we connect to has one.

    It has a thread too, since looking a name up may take long. Times are on `time.monotonic`.
    """

    def __init__(
        self, resolve: Callable[[], list[Address]], open_channel: Callable[[list[str]], Channel], expected_id: str = ""
    ) -> None:
        self._resolve, self._open_channel, self._expected_id = resolve, open_channel, expected_id
        self.peer_id = expected_id  # of whoever last answered
        self.addresses: list[Address] = []
        self.lookup_error: str | None = None  # why there are no addresses
        self.protocols: set[str] = set()
        self.foreign_packet: bytes | None = None  # if the peer is of another room
        self.is_redundant = False  # set by the owner while another link does the job
        self.last_received_s = -float("inf")
        self.changed_s = time.monotonic()  # when `protocols` last did
        self.first_lookup_done = threading.Event()
        self._channel: Channel | None = None
        self._address: Address | None = None
        self._attempted_s, self._healthy_s, self._timeout_s = -float("inf"), 0.0, _FIRST_PACKET_TIMEOUT_S
        self._lock, self._stop = threading.Lock(), threading.Event()
        threading.Thread(target=self._run, name="hmdmocap connector", daemon=True).start()

    @property
    def channel(self) -> Channel | None:
        return self._channel

    def stop(self) -> None:
        """Begins to close, so that many connectors can do so at once."""
        self._stop.set()

    def close(self) -> None:
        """It does not wait for a lookup."""
        self.stop()
        with self._lock:
            self._disconnect()

    def _run(self) -> None:
        while not self._stop.is_set():
            is_due = (
                not self.is_redundant and not self.protocols and time.monotonic() > self._attempted_s + _NEXT_ADDRESS_S
            )
            if is_due:
                self._resolve_addresses()
            with self._lock:
                if self.is_redundant or self._stop.is_set():
                    self._disconnect()
                    self.changed_s = time.monotonic()
                else:
                    self._check_health()
                    if is_due and not self.protocols and self.addresses:
                        self._try_next_address()
            self.first_lookup_done.set()
            self._stop.wait(POLL_S)
        self.close()

    def _resolve_addresses(self) -> None:
        try:
            self.addresses, self.lookup_error = self._resolve(), None
        except HmdmocapError as error:  # while the network is down, the old addresses are the best guess
            self.lookup_error = None if self.addresses else str(error)
        self._attempted_s = time.monotonic()

    def _try_next_address(self) -> None:
        after = self.addresses.index(self._address) + 1 if self._address in self.addresses else 0
        address = self.addresses[after % len(self.addresses)]
        if address != self._address or not self._channel:
            self._reconnect(address)

    def _check_health(self) -> None:
        if not (channel := self._channel) or not self._address:
            return
        now_s, (peer_id, protocols) = time.monotonic(), next(iter(channel.protocols().items()), ("", set[str]()))
        if peer_id and self._expected_id not in ("", peer_id):  # a private address that means another machine here
            return self._disconnect()
        if protocols != self.protocols or peer_id not in ("", self.peer_id):
            self.protocols, self.peer_id, self.foreign_packet = protocols, peer_id or self.peer_id, None
            self.changed_s = self._healthy_s = self._attempted_s = now_s
        self.last_received_s = max(self.last_received_s, channel.last_received_s)
        is_receiving = now_s - channel.last_received_s < 2 * POLL_S
        other_room_packet = channel.sample_other_rooms(bool(protocols) and not is_receiving and not self.foreign_packet)
        self.foreign_packet = None if is_receiving else self.foreign_packet or other_room_packet
        if not protocols or self.foreign_packet:
            self._healthy_s, self._timeout_s = now_s, _FIRST_PACKET_TIMEOUT_S
        elif is_receiving and channel.has_subscriber():
            # A mere stall ends by itself, or ends the lease.
            self._healthy_s, self._timeout_s = now_s, LEASE_S + 1
        elif now_s - self._healthy_s > self._timeout_s:
            # If UDP came up first, the subscriptions took it, and Zenoh never repeats one that was lost.
            self._timeout_s = min(1.5 * self._timeout_s, _MAX_TIMEOUT_S)
            self._reconnect(self._address)

    def _reconnect(self, address: Address) -> None:
        self._disconnect()
        self._address, self._attempted_s = address, time.monotonic()
        self._channel = self._open_channel(locators(*address))

    def _disconnect(self) -> None:
        channel, self._channel, self.foreign_packet = self._channel, None, None
        if self.protocols:
            self.protocols, self.changed_s = set(), time.monotonic()
        if channel:
            channel.close()
