"""One Zenoh session on a room's topics: one for the reports, and one for files."""

import atexit
import json
import secrets
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress

import zenoh

from hmdmocap.network.messages import MAX_PACKET_BYTES

TCP_AND_UDP = {"tcp", "udp"}
LEASE_S = 3.0  # a link that is silent for this long is closed
_PREFIX_DIGITS = 16
_HANDSHAKE_TIMEOUT_S, _CLOSE_TIMEOUT_S = 1.5, 1.0
_CLOSER_NAME = "hmdmocap channel close"
_SETTINGS = {
    "mode": "peer",
    "listen/endpoints": [],
    "connect/retry": {"period_init_ms": 100, "period_max_ms": 500, "period_increase_factor": 2},
    "scouting/multicast/enabled": False,
    "scouting/multicast/autoconnect": [],  # Zenoh tries each link of a scouted peer only once
    "scouting/gossip/enabled": False,
    "scouting/delay": 0,
    "open/return_conditions": {"connect_scouted": False, "declares": False},
    "transport/unicast/max_links": 2,
    "transport/unicast/open_timeout": round(1000 * _HANDSHAKE_TIMEOUT_S),
    "transport/unicast/accept_timeout": round(1000 * _HANDSHAKE_TIMEOUT_S),
    "transport/link/protocols": ["tcp", "udp"],
    "transport/link/tx/lease": round(1000 * LEASE_S),
    "transport/link/tx/keep_alive": 10,
    "transport/link/rx/max_message_size": 4 * MAX_PACKET_BYTES,
    "transport/shared_memory/enabled": False,
}


def locators(host: str, port: int) -> list[str]:
    """Subscriptions must arrive, so they take TCP. Poses must not queue behind a lost packet, so they take UDP."""
    return [f"tcp/{host}:{port}?rel=1", f"udp/{host}:{port}?rel=0"]


def zenoh_config(settings: Mapping[str, object]) -> zenoh.Config:
    config = zenoh.Config()
    for name, value in (_SETTINGS | dict(settings)).items():
        config.insert_json5(name, json.dumps(value))
    return config


def peer_prefix(id_: str) -> str:
    """The ids of one peer's channels start alike."""
    return id_[:_PREFIX_DIGITS]


@atexit.register
def _wait_for_closing_channels() -> None:
    """Zenoh's close waits for a handshake in progress. If it returns while Python finalises, the process aborts."""
    end_s = time.monotonic() + _HANDSHAKE_TIMEOUT_S
    for thread in threading.enumerate():
        if thread.name == _CLOSER_NAME:
            thread.join(max(end_s - time.monotonic(), 0))


class Channel:
    """`send` may be called from any thread, and all else from one at a time."""

    def __init__(
        self,
        room_id: str,
        on_packet: Callable[[bytes], None],
        on_file_packet: Callable[[bytes], None],
        settings: Mapping[str, object],
        id_prefix: str = "",
    ) -> None:
        # Zenoh refuses a leading 0.
        self.id = (id_prefix + "1" + secrets.token_hex(_PREFIX_DIGITS))[: 2 * _PREFIX_DIGITS]
        self.last_received_s = -float("inf")  # on `time.monotonic`
        self._topic, self._on_packet = f"hmdmocap/{room_id}", on_packet
        self._session = zenoh.open(zenoh_config({"id": self.id, **settings}))
        file_topic = f"hmdmocap-files/{room_id}"
        file_callback: zenoh.handlers.Callback[zenoh.Sample] = zenoh.handlers.Callback(
            lambda sample: on_file_packet(sample.payload.to_bytes()), indirect=False
        )
        self._file_subscriber = self._session.declare_subscriber(
            file_topic, file_callback, allowed_origin=zenoh.Locality.REMOTE
        )
        self._file_publisher = self._session.declare_publisher(
            file_topic,
            priority=zenoh.Priority.BACKGROUND,
            congestion_control=zenoh.CongestionControl.DROP,
            allowed_destination=zenoh.Locality.REMOTE,
        )
        callback: zenoh.handlers.Callback[zenoh.Sample] = zenoh.handlers.Callback(self._on_sample, indirect=False)
        self._subscriber = self._session.declare_subscriber(self._topic, callback, allowed_origin=zenoh.Locality.REMOTE)
        self._wildcard_subscriber: zenoh.Subscriber[zenoh.handlers.Handler[zenoh.Sample]] | None = None
        self._publisher = self._session.declare_publisher(
            self._topic,
            express=True,
            priority=zenoh.Priority.REAL_TIME,
            congestion_control=zenoh.CongestionControl.DROP,
            reliability=zenoh.Reliability.BEST_EFFORT,
            allowed_destination=zenoh.Locality.REMOTE,
        )

    def send(self, packet: bytes) -> None:
        with suppress(zenoh.ZError):  # it has just been closed
            self._publisher.put(packet)

    def send_file_packet(self, packet: bytes) -> None:
        """Over TCP, so that it holds up no pose."""
        with suppress(zenoh.ZError):
            self._file_publisher.put(packet)

    def protocols(self) -> dict[str, set[str]]:
        """Those of the links that are up, by the id at their other end."""
        found = defaultdict(set)
        for link in self._session.info.links():
            found[str(link.zid)].add(link.dst.partition("/")[0])
        return dict(found)

    def hosts(self) -> set[str]:
        return {link.dst.partition("/")[2].rpartition(":")[0] for link in self._session.info.links()}

    def has_subscriber(self) -> bool:
        return self._publisher.matching_status.matching  # type: ignore[attr-defined]

    def sample_other_rooms(self, enabled: bool) -> bytes | None:
        """A recent packet of another room. Each key has its own topic, so these come only while this is enabled."""
        if not enabled:
            if self._wildcard_subscriber:
                self._wildcard_subscriber.undeclare()
            self._wildcard_subscriber = None
            return None
        self._wildcard_subscriber = self._wildcard_subscriber or self._session.declare_subscriber(
            "hmdmocap/*", zenoh.handlers.RingChannel(32), allowed_origin=zenoh.Locality.REMOTE
        )
        samples = iter(self._wildcard_subscriber.try_recv, None)
        others = [sample for sample in samples if str(sample.key_expr) != self._topic]
        return others[-1].payload.to_bytes() if others else None

    def close(self) -> None:
        self.sample_other_rooms(False)
        self._subscriber.undeclare()
        self._file_subscriber.undeclare()
        # Over a stalled link, Zenoh waits 10 s for its close message to arrive.
        closer = threading.Thread(target=self._close_session, name=_CLOSER_NAME, daemon=True)
        closer.start()
        closer.join(_CLOSE_TIMEOUT_S)

    def _close_session(self) -> None:
        with suppress(zenoh.ZError):
            self._session.close()

    def _on_sample(self, sample: zenoh.Sample) -> None:
        self.last_received_s = time.monotonic()
        self._on_packet(sample.payload.to_bytes())
