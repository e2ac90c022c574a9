"""Packets over Zenoh, embedded in peer mode: one channel that listens, and a call to each peer that we know of."""

import errno
import re
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

import zenoh

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.problems import Problems
from hmdmocap.network.channel import BOTH, Channel, endpoints, owner_of
from hmdmocap.network.config import Network, host_and_port
from hmdmocap.network.connector import POLL_S, Address, Call
from hmdmocap.network.discovery import Discovery
from hmdmocap.network.exchange import MAX_PEERS
from hmdmocap.network.room_key import NO_KEY, RoomKey
from hmdmocap.network.windows_udp import deaf_to_dead_peers
from hmdmocap.system.addresses import is_loopback, resolve

_INBOX_PACKETS = 1024
_LOOKUP_S = 1.0  # the longest that the start waits for names
_LASTING_S = 1.5
# How long each must go on to be a problem.
_ALONE_S, _NO_ANSWER_S, _NO_UDP_S, _NOBODY_S = 2.0, 5.0, 15.0, 30.0
_SAME_KEY = "Make one key with `hmdmocap key`, and copy that file to every PC."


class ZenohTransport:
    def __init__(self, key: RoomKey, clock: Callable[[], float], network: Network) -> None:
        self.problems = Problems()
        if key is NO_KEY and (outside := network.beyond_loopback()):
            raise HmdmocapError(
                f"{outside} reaches beyond this machine, which needs a room key. "
                "Make one with `hmdmocap key`, and give every peer a copy."
            )
        # When full, it drops its oldest packet rather than hold up Zenoh.
        self._inbox: deque[tuple[float, bytes]] = deque(maxlen=_INBOX_PACKETS)
        self._network, self._clock, self._room_id = network, clock, key.room_id
        self._home = self._open_home()
        self._named = {name: Call(partial(_look_up, name), self._dial) for name in dict.fromkeys(network.peers)}
        self._found: dict[str, Call] = {}
        self._hellos: dict[str, tuple[float, list[Address]]] = {}
        self._discovery = Discovery() if network.discover else None
        self._company_s = self._router_s = started_s = time.monotonic()
        for call in self._named.values():
            call.looked_up.wait(max(started_s + _LOOKUP_S - time.monotonic(), 0))
        self._report_calls(time.monotonic())
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="hmdmocap links", daemon=True)
        self._thread.start()

    def send(self, packet: bytes) -> None:
        self._home.send(packet)
        for call in self._calls():
            call.send(packet)

    def drain(self) -> list[tuple[float, bytes]]:
        return [self._inbox.popleft() for _ in range(len(self._inbox))]

    def protocols(self) -> set[str]:
        """Those of the links that are up."""
        return set[str]().union(*self._home.protocols().values(), *(call.protocols for call in self._calls()))

    def close(self) -> None:
        if self._stop.is_set():
            return
        self._stop.set()
        self._thread.join()
        for call in self._calls():
            call.stop()
        for part in (self._discovery, self._home, *self._calls()):
            if part:
                part.close()

    def _calls(self) -> list[Call]:
        return [*self._named.values(), *self._found.copy().values()]

    def _deliver(self, packet: bytes) -> None:
        self._inbox.append((self._clock(), packet))

    def _dial(self, called: list[str]) -> Channel:
        return Channel(self._room_id, self._deliver, {"connect/endpoints": called}, owner_of(self._home.id))

    def _open_home(self) -> Channel:
        network, settings = self._network, dict[str, object]()
        if address := network.router or network.listens_on:
            try:
                _look_up(address)
            except HmdmocapError as error:
                action = "reach the router" if network.router else "listen on"
                raise HmdmocapError(f"Cannot {action} {address}. {error}") from None
            ours = endpoints(*host_and_port(address))
            if network.router:  # it relays only for its clients
                settings = {"mode": "client", "connect/endpoints": ours}
            else:
                settings = {"listen/endpoints": ours, "scouting/multicast/enabled": network.discover}
        try:
            with deaf_to_dead_peers(host_and_port(address)[1]) if network.listens_on and address else nullcontext():
                return Channel(self._room_id, self._deliver, settings)
        except zenoh.ZError as error:
            if network.router:
                raise HmdmocapError(_no_router(network.router)) from None
            cause = re.sub(r" at \S+\.rs:\d+\.?", "", str(error)).rstrip(".! ")
            raise HmdmocapError((address and _why_not_listen(address)) or f"The network failed: {cause}.") from None

    def _watch(self) -> None:
        while not self._stop.wait(POLL_S):
            if self._discovery:
                self._call_those_found(self._discovery.poll(), time.monotonic())
            self._rest_spare_calls()
            self._report_calls(time.monotonic())
            self._report_room(time.monotonic())

    def _call_those_found(self, answers: dict[str, list[Address]], now_s: float) -> None:
        for id_, addresses in answers.items():
            if id_ in self._found or (id_ != self._home.id and len(self._found) < 2 * MAX_PEERS):
                self._hellos[id_] = now_s, addresses
                if id_ not in self._found:
                    self._found[id_] = Call(partial(self._told_addresses, id_), self._dial, id_)
        for id_, call in self._found.copy().items():
            if not call.protocols and now_s - self._hellos[id_][0] > _NO_ANSWER_S - 1:
                self._found.pop(id_).close()
                del self._hellos[id_]

    def _told_addresses(self, id_: str) -> list[Address]:
        return self._hellos.get(id_, (0, []))[1]

    def _rest_spare_calls(self) -> None:
        """Where two peers call each other, the lower id hangs up. A peer of the first release never does."""
        callers = [id_ for id_, protocols in self._home.protocols().items() if protocols == BOTH]
        reached = {self._home.id}
        for call in self._calls():
            theirs = [id_ for id_ in callers if owner_of(id_) == owner_of(call.peer_id)]
            is_called = call.peer_id in theirs or (bool(theirs) and self._home.id < call.peer_id)
            call.resting = is_called or call.peer_id in reached
            if call.protocols == BOTH:
                reached.add(call.peer_id)

    def _report_calls(self, now_s: float) -> None:
        callers = {host for host in self._home.hosts() if not is_loopback(host)}
        found = [(call.addresses[0][0], call) for call in self._found.values() if call.addresses]
        for name, call in [*self._named.items(), *found]:
            waited_s, report = now_s - call.changed_s, partial(self._report, about=name)
            if call.unknown:
                report("peer unknown", f"The peer {name} is left out until it is found. {call.unknown}")
            elif call.foreign_packet and name in self._named:
                self._report_other_key(f"The peer {name}", call.foreign_packet, name)
            elif call.resting or any(host in callers for host, _ in call.addresses):
                continue  # it has called us
            elif not call.protocols and waited_s > _NO_ANSWER_S:
                cure = "Check its address, that it runs with --listen 0.0.0.0 or --discover, and its firewall."
                report("peer silent", f"The peer {name} does not answer. {cure}")
            elif call.protocols == {"tcp"} and waited_s > _NO_UDP_S:
                cure = "Let UDP in through its firewall, on the same port."
                report("no udp", f"The peer {name} answers only on TCP, where poses stall at each loss. {cure}")

    def _report_room(self, now_s: float) -> None:
        network = self._network
        self._company_s = max(self._company_s, self._home.heard_s, *(call.heard_s for call in self._calls()))
        is_alone = now_s - self._company_s > _ALONE_S
        # Rooms may share a LAN or a router, so there another key is a fault only for someone who is alone.
        is_shared = network.discover or bool(network.router)
        packet = self._home.overhear(is_alone if is_shared else bool(network.listen))
        if is_alone and not packet:
            packet = next((call.foreign_packet for call in self._found.values() if call.foreign_packet), None)
        if packet:
            who = "on the router" if network.router else "on this network" if is_shared else "that calls this one"
            self._report_other_key(f"A headset {who}", packet, "")
        elif network.discover and not self._found and now_s - self._company_s > _NOBODY_S:
            cure = "Start the others with --discover. If this network blocks multicast, name them with --peer."
            self._report("nobody found", f"No other headset is found on this network. {cure}")
        if not network.router or self._home.protocols():
            self._router_s = now_s
        elif now_s - self._router_s > _ALONE_S:
            self._report("router silent", _no_router(network.router))

    def _report_other_key(self, who: str, packet: bytes, about: str) -> None:
        self._report("other key", f"{who} has a different room key. {_SAME_KEY}", about)
        self._deliver(packet)  # to be counted

    def _report(self, kind: str, message: str, about: str = "") -> None:
        self.problems.report(kind, message, about, _LASTING_S)


def _look_up(address: str) -> list[Address]:
    host, port = host_and_port(address)
    return [(f"[{each}]" if ":" in each else each, port) for each in resolve(host)]


def _no_router(address: str) -> str:
    return f"The router {address} does not answer. Start it, or check its address."


def _why_not_listen(address: str) -> str | None:
    """Zenoh's errors are text in the system's language, so the port is tried again for their codes."""
    host, port = _look_up(address)[0]
    for kind in (socket.SOCK_DGRAM, socket.SOCK_STREAM):
        try:
            with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, kind) as probe:
                probe.bind((host.strip("[]"), port))
        except OSError as error:
            if error.errno == errno.EADDRNOTAVAIL:
                cause = "that is no address of this machine. Give 0.0.0.0 to listen, and --peer for another PC"
            elif error.errno == errno.EADDRINUSE:
                cause = f"port {port} is in use. Close the other copy of hmdmocap, or choose a free port"
            else:
                cause = f"{error.strerror}. Choose another address or port"
            return f"Cannot listen on {address}: {cause}."
    return None
