"""Several peers in one process, who share one link to the rest of the room."""

import threading
import time
from collections import deque
from collections.abc import Callable

from hmdmocap.network.transport import Transport

_INBOX_PACKETS = 1024


class Hub:
    def __init__(self, outside: Transport) -> None:
        self.outside, self._lock = outside, threading.Lock()
        self.links: tuple[HubTransport, ...] = ()

    def connect(self, is_present: Callable[[], bool]) -> "HubTransport":
        """A peer that is not present hears the others, and is not heard."""
        with self._lock:
            self.links += (link := HubTransport(self, is_present),)
        return link

    def disconnect(self, link: "HubTransport") -> None:
        with self._lock:
            self.links = tuple(each for each in self.links if each is not link)

    def fetch(self) -> None:
        """Hands what came from outside to every peer."""
        with self._lock:
            arrived = self.outside.drain()
            for link in self.links:
                link.inbox.extend(arrived)


class HubTransport:
    def __init__(self, hub: Hub, is_present: Callable[[], bool]) -> None:
        self._hub, self._is_present = hub, is_present
        self.inbox: deque[tuple[float, bytes]] = deque(maxlen=_INBOX_PACKETS)

    def send(self, packet: bytes) -> None:
        if self._is_present():
            self._hub.outside.send(packet)
            for link in self._hub.links:
                if link is not self:
                    link.inbox.append((time.perf_counter(), packet))

    def drain(self) -> list[tuple[float, bytes]]:
        self._hub.fetch()
        return [self.inbox.popleft() for _ in range(len(self.inbox))]

    def close(self) -> None:
        self._hub.disconnect(self)
