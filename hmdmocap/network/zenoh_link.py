"""Packets over Zenoh, embedded in peer mode."""

import json
import re
from collections import deque
from collections.abc import Callable

import zenoh

from hmdmocap.core.addresses import split_address
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.problems import Problems
from hmdmocap.network.messages import MAX_PACKET_BYTES
from hmdmocap.network.reach import DEFAULT_PORT, Network
from hmdmocap.network.room_key import NO_KEY, RoomKey

_INBOX_PACKETS = 1024


class ZenohLink:
    def __init__(self, key: RoomKey, clock: Callable[[], float], network: Network) -> None:
        self.problems = Problems()
        if key is NO_KEY and (outside := network.beyond_loopback()):
            raise HmdmocapError(
                f"{outside} reaches beyond this machine, which needs a room key. "
                "Make one with `hmdmocap key`, and give every peer a copy."
            )
        try:
            self._session = zenoh.open(_config(network))
        except zenoh.ZError as error:
            cause = re.sub(r" at \S+\.rs:\d+\.?", "", str(error)).rstrip(".! ")
            if network.router:
                raise HmdmocapError(
                    f"The router {network.router} does not answer. Start it, or check its address."
                ) from None
            raise HmdmocapError(
                f"Cannot listen on {network.listens_on}: {cause}. Choose a free port on this machine."
            ) from None

        # When full, it drops its oldest packet rather than hold up Zenoh.
        inbox: deque[tuple[float, bytes]] = deque(maxlen=_INBOX_PACKETS)
        self._inbox, topic = inbox, f"hmdmocap/{key.room_id}"
        arrival: zenoh.handlers.Callback[zenoh.Sample] = zenoh.handlers.Callback(
            lambda sample: inbox.append((clock(), sample.payload.to_bytes())), indirect=False
        )
        self._subscriber = self._session.declare_subscriber(topic, arrival, allowed_origin=zenoh.Locality.REMOTE)
        self._publisher = self._session.declare_publisher(
            topic,
            express=True,
            priority=zenoh.Priority.REAL_TIME,
            congestion_control=zenoh.CongestionControl.DROP,
            reliability=zenoh.Reliability.BEST_EFFORT,
        )

    def send(self, packet: bytes) -> None:
        self._publisher.put(packet)

    def drain(self) -> list[tuple[float, bytes]]:
        return [self._inbox.popleft() for _ in range(len(self._inbox))]

    def close(self) -> None:
        self._subscriber.undeclare()
        self._session.close()


def _config(network: Network) -> zenoh.Config:
    called = [network.router] if network.router else network.peers
    settings = {
        "mode": "client" if network.router else "peer",  # a router relays only for its clients
        "listen/endpoints": _endpoints(network.listens_on) if network.listens_on else [],
        "connect/endpoints": [endpoint for peer in called for endpoint in _endpoints(peer)],
        "connect/retry": {"period_init_ms": 200, "period_max_ms": 1000, "period_increase_factor": 2},
        "scouting/multicast/enabled": network.discover,
        "scouting/gossip/enabled": network.discover,
        "scouting/delay": 0,
        "open/return_conditions": {"connect_scouted": False, "declares": False},
        "transport/unicast/max_links": 2,
        "transport/unicast/open_timeout": 1500,
        "transport/unicast/accept_timeout": 1500,
        "transport/link/protocols": ["tcp", "udp"],
        "transport/link/tx/lease": 3000,
        "transport/link/tx/keep_alive": 10,
        "transport/link/rx/max_message_size": 4 * MAX_PACKET_BYTES,
        "transport/shared_memory/enabled": False,
    }
    config = zenoh.Config()
    for name, value in settings.items():
        config.insert_json5(name, json.dumps(value))
    return config


def _endpoints(address: str) -> list[str]:
    """Subscriptions must arrive, so they take TCP. Poses must not queue behind a lost packet, so they take UDP."""
    host, port = split_address(address)
    port = DEFAULT_PORT if port is None else port
    return [f"tcp/{host}:{port}?rel=1", f"udp/{host}:{port}?rel=0"]
