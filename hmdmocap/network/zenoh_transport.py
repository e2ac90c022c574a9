"""Packets over Zenoh, embedded in peer mode: one channel that listens, and a connector for each known peer."""

import errno
import re
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from functools import partial

import zenoh

from hmdmocap.core.avatars import Avatars
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.problems import Problems
from hmdmocap.network.avatar_sharing import AvatarSharing
from hmdmocap.network.channel import TCP_AND_UDP, Channel, locators, peer_prefix
from hmdmocap.network.config import Network, host_and_port
from hmdmocap.network.connector import POLL_S, Address, Connector
from hmdmocap.network.discovery import Discovery
from hmdmocap.network.exchange import MAX_PEERS
from hmdmocap.network.room_key import NO_KEY, RoomKey
from hmdmocap.network.windows_udp import ignore_udp_connection_resets
from hmdmocap.system.addresses import is_loopback, resolve

_INBOX_PACKETS = 1024
_LOOKUP_TIMEOUT_S = 1.0  # the longest that the start waits for names
_PROBLEM_DURATION_S = 1.5
# How long each must go on to be a problem.
_ALONE_S, _NO_ANSWER_S, _NO_UDP_S, _NOBODY_FOUND_S = 2.0, 5.0, 15.0, 30.0
_SAME_KEY_ADVICE = "Give every PC the same phrase, or a copy of the same key file."


class ZenohTransport:
    def __init__(
        self,
        key: RoomKey,
        clock: Callable[[], float],
        network: Network,
        deliver: Callable[[float, bytes], None] | None = None,
    ) -> None:
        """`deliver` gets each packet and its time of arrival in place of `drain`, on Zenoh's thread."""
        self._deliver = deliver
        self.problems = Problems()
        if key is NO_KEY and (outside := network.beyond_loopback()):
            raise HmdmocapError(
                f"{outside} reaches beyond this machine, which needs a room key. "
                "Make one with `hmdmocap key --phrase`, and give every peer that phrase with --room."
            )
        # When full, it drops its oldest packet rather than hold up Zenoh.
        self._inbox: deque[tuple[float, bytes]] = deque(maxlen=_INBOX_PACKETS)
        self._network, self._clock, self._key = network, clock, key
        self._sharing: AvatarSharing | None = None
        self._main_channel = self._open_main_channel()
        self._configured = {
            name: Connector(partial(_resolve_address, name), self._open_channel)
            for name in dict.fromkeys(network.peers)
        }
        self._discovered: dict[str, Connector] = {}
        self._hellos: dict[str, tuple[float, list[Address]]] = {}
        self._discovery = Discovery() if network.discover else None
        self._last_received_s = self._router_seen_s = started_s = time.monotonic()
        for connector in self._configured.values():
            connector.first_lookup_done.wait(max(started_s + _LOOKUP_TIMEOUT_S - time.monotonic(), 0))
        self._report_connector_problems(time.monotonic())
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._monitor, name="hmdmocap network monitor", daemon=True)
        self._thread.start()

    def send(self, packet: bytes) -> None:
        for channel in self._channels():
            channel.send(packet)

    @contextmanager
    def sharing(self, avatars: Avatars) -> Iterator[None]:
        """Within this block, they are exchanged with the room's other PCs."""
        with closing(AvatarSharing(avatars, self._key, self._send_file_packet)) as self._sharing:
            yield

    def drain(self) -> list[tuple[float, bytes]]:
        return [self._inbox.popleft() for _ in range(len(self._inbox))]

    def protocols(self) -> set[str]:
        """Those of the links that are up."""
        return set[str]().union(
            *self._main_channel.protocols().values(), *(connector.protocols for connector in self._connectors())
        )

    def close(self) -> None:
        if self._stop.is_set():
            return
        self._stop.set()
        self._thread.join()
        for connector in self._connectors():
            connector.stop()
        for part in (self._discovery, self._main_channel, *self._connectors()):
            if part:
                part.close()

    def _connectors(self) -> list[Connector]:
        return [*self._configured.values(), *self._discovered.copy().values()]

    def _channels(self) -> list[Channel]:
        return [self._main_channel, *(channel for each in self._connectors() if (channel := each.channel))]

    def _send_file_packet(self, packet: bytes) -> None:
        for channel in self._channels():
            channel.send_file_packet(packet)

    def _on_file_packet(self, packet: bytes) -> None:
        if self._sharing:
            self._sharing.receive(packet)

    def _on_packet(self, packet: bytes) -> None:
        if self._deliver:
            self._deliver(self._clock(), packet)
        else:
            self._inbox.append((self._clock(), packet))

    def _open_channel(self, remote_locators: list[str]) -> Channel:
        settings, id_prefix = {"connect/endpoints": remote_locators}, peer_prefix(self._main_channel.id)
        return Channel(self._key.room_id, self._on_packet, self._on_file_packet, settings, id_prefix)

    def _open_main_channel(self) -> Channel:
        network, settings = self._network, dict[str, object]()
        if address := network.router or network.listens_on:
            try:
                _resolve_address(address)
            except HmdmocapError as error:
                action = "reach the router" if network.router else "listen on"
                raise HmdmocapError(f"Cannot {action} {address}. {error}") from None
            main_locators = locators(*host_and_port(address))
            if network.router:  # it relays only for its clients
                settings = {"mode": "client", "connect/endpoints": main_locators}
            else:
                settings = {"listen/endpoints": main_locators, "scouting/multicast/enabled": network.discover}
        try:
            with (
                ignore_udp_connection_resets(host_and_port(address)[1])
                if network.listens_on and address
                else nullcontext()
            ):
                return Channel(self._key.room_id, self._on_packet, self._on_file_packet, settings)
        except zenoh.ZError as error:
            if network.router:
                raise HmdmocapError(_no_router_message(network.router)) from None
            cause = re.sub(r" at \S+\.rs:\d+\.?", "", str(error)).rstrip(".! ")
            raise HmdmocapError(
                (address and _explain_listen_failure(address)) or f"The network failed: {cause}."
            ) from None

    def _monitor(self) -> None:
        while not self._stop.wait(POLL_S):
            if self._discovery:
                self._connect_to_discovered(self._discovery.poll(), time.monotonic())
            self._mark_redundant_connectors()
            self._report_connector_problems(time.monotonic())
            self._report_room_problems(time.monotonic())

    def _connect_to_discovered(self, answers: dict[str, list[Address]], now_s: float) -> None:
        for id_, addresses in answers.items():
            if id_ in self._discovered or (id_ != self._main_channel.id and len(self._discovered) < 2 * MAX_PEERS):
                self._hellos[id_] = now_s, addresses
                if id_ not in self._discovered:
                    self._discovered[id_] = Connector(partial(self._advertised_addresses, id_), self._open_channel, id_)
        for id_, connector in self._discovered.copy().items():
            if not connector.protocols and now_s - self._hellos[id_][0] > _NO_ANSWER_S - 1:
                self._discovered.pop(id_).close()
                del self._hellos[id_]

    def _advertised_addresses(self, id_: str) -> list[Address]:
        return self._hellos.get(id_, (0, []))[1]

    def _mark_redundant_connectors(self) -> None:
        """Where two peers connect to each other, the lower id disconnects. A peer of the first release never does."""
        inbound = [id_ for id_, protocols in self._main_channel.protocols().items() if protocols == TCP_AND_UDP]
        connected = {self._main_channel.id}
        for connector in self._connectors():
            theirs = [id_ for id_ in inbound if peer_prefix(id_) == peer_prefix(connector.peer_id)]
            has_inbound = connector.peer_id in theirs or (bool(theirs) and self._main_channel.id < connector.peer_id)
            connector.is_redundant = has_inbound or connector.peer_id in connected
            if connector.protocols == TCP_AND_UDP:
                connected.add(connector.peer_id)

    def _report_connector_problems(self, now_s: float) -> None:
        inbound = {host for host in self._main_channel.hosts() if not is_loopback(host)}
        found = [
            (connector.addresses[0][0], connector) for connector in self._discovered.values() if connector.addresses
        ]
        for name, connector in [*self._configured.items(), *found]:
            waited_s, report = now_s - connector.changed_s, partial(self._report, about=name)
            if connector.lookup_error:
                report("peer unknown", f"The peer {name} is left out until it is found. {connector.lookup_error}")
            elif connector.foreign_packet and name in self._configured:
                self._report_other_key(f"The peer {name}", connector.foreign_packet, name)
            elif connector.is_redundant or any(host in inbound for host, _ in connector.addresses):
                continue  # it has connected to us
            elif not connector.protocols and waited_s > _NO_ANSWER_S:
                advice = "Check its address, that it runs with --listen 0.0.0.0 or --discover, and its firewall."
                report("peer silent", f"The peer {name} does not answer. {advice}")
            elif connector.protocols == {"tcp"} and waited_s > _NO_UDP_S:
                advice = "Let UDP in through its firewall, on the same port."
                report("no udp", f"The peer {name} answers only on TCP, where poses stall at each loss. {advice}")

    def _report_room_problems(self, now_s: float) -> None:
        network = self._network
        self._last_received_s = max(
            self._last_received_s,
            self._main_channel.last_received_s,
            *(connector.last_received_s for connector in self._connectors()),
        )
        is_alone = now_s - self._last_received_s > _ALONE_S
        # Rooms may share a LAN or a router, so there another key is a fault only for someone who is alone.
        is_shared = network.discover or bool(network.router)
        packet = self._main_channel.sample_other_rooms(is_alone if is_shared else bool(network.listen))
        if is_alone and not packet:
            packet = next(
                (connector.foreign_packet for connector in self._discovered.values() if connector.foreign_packet), None
            )
        if packet:
            who = "on the router" if network.router else "on this network" if is_shared else "that connects to this one"
            self._report_other_key(f"A headset {who}", packet, "")
        elif network.discover and not self._discovered and now_s - self._last_received_s > _NOBODY_FOUND_S:
            advice = "Start the others, with the same room or --discover. If this network blocks multicast, use --peer."
            self._report("nobody found", f"No other headset is found on this network. {advice}")
        if not network.router or self._main_channel.protocols():
            self._router_seen_s = now_s
        elif now_s - self._router_seen_s > _ALONE_S:
            self._report("router silent", _no_router_message(network.router))

    def _report_other_key(self, who: str, packet: bytes, about: str) -> None:
        self._report("other key", f"{who} has a different room key. {_SAME_KEY_ADVICE}", about)
        self._on_packet(packet)  # to be counted

    def _report(self, kind: str, message: str, about: str = "") -> None:
        self.problems.report(kind, message, about, _PROBLEM_DURATION_S)


def _resolve_address(address: str) -> list[Address]:
    host, port = host_and_port(address)
    return [(f"[{each}]" if ":" in each else each, port) for each in resolve(host)]


def _no_router_message(address: str) -> str:
    return f"The router {address} does not answer. Start it, or check its address."


def _explain_listen_failure(address: str) -> str | None:
    """Zenoh's errors are text in the system's language, so the port is tried again for their codes."""
    host, port = _resolve_address(address)[0]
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
