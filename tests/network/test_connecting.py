"""Room keys, and first connections over Zenoh."""

import json
import sys
import time
from contextlib import ExitStack, closing

import pytest
import zenoh

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Report
from hmdmocap.network.config import Network
from hmdmocap.network.exchange import Exchange
from hmdmocap.network.room_key import NO_KEY, RoomKey
from hmdmocap.network.zenoh_transport import ZenohTransport
from hmdmocap.session.realtime import free_ports
from tests.network.reports import KEY
from tests.support import eventually


def test_key_command_makes_a_private_key_and_keeps_an_earlier_one(cli, tmp_path):
    path = tmp_path / "room.key"
    assert cli("key", "--out", path).code == 0
    room_id = RoomKey.load(path).room_id
    assert sys.platform == "win32" or path.stat().st_mode & 0o077 == 0
    cli("key", "--out", path).fails_with("exists already")
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert RoomKey.load(path).room_id == room_id
    path.write_text("password")
    with pytest.raises(HmdmocapError, match="not a room key"):
        RoomKey.load(path)


@pytest.mark.parametrize(
    "config", [{"listen": "0.0.0.0"}, {"listen": "[::]:1"}, {"peers": ["pc.invalid"]}, {"discover": True}]
)
def test_nothing_leaves_loopback_without_a_key(monkeypatch, config):
    monkeypatch.setattr(zenoh, "open", lambda _: pytest.fail("it opened a session"))
    with pytest.raises(HmdmocapError, match="needs a room key"):
        ZenohTransport(NO_KEY, time.perf_counter, Network(**config))


def assert_they_connect(stack, *configs):
    transports = [stack.enter_context(closing(ZenohTransport(KEY, time.perf_counter, config))) for config in configs]
    peers = [Exchange(str(k), transport, KEY, time.perf_counter) for k, transport in enumerate(transports)]
    for _ in range(2000):
        for k, peer in enumerate(peers):
            peer.receive()
            peer.send(Report(str(k), time.perf_counter()))
        if all(len(peer.round_trips_s()) == len(peers) - 1 for peer in peers):
            return transports
        time.sleep(0.01)
    pytest.fail("the peers never connected")


@pytest.mark.closed_port
def test_peers_connect_over_zenoh_whoever_starts_first():
    address = f"127.0.0.1:{free_ports(1)[0]}"
    with ExitStack() as stack:
        client, _ = assert_they_connect(stack, Network(peers=[address]), Network(listen=address))
        eventually(lambda: client.protocols() == {"tcp", "udp"})
        with pytest.raises(HmdmocapError, match=r"Cannot listen.* is in use"):
            ZenohTransport(KEY, time.perf_counter, Network(listen=address))


@pytest.mark.closed_port
def test_a_router_that_is_not_there_is_explained():
    with pytest.raises(HmdmocapError, match="does not answer"):
        ZenohTransport(KEY, time.perf_counter, Network(router=f"127.0.0.1:{free_ports(1)[0]}"))


def test_peers_connect_through_a_router():
    address, config = f"127.0.0.1:{free_ports(1)[0]}", zenoh.Config()
    for name, value in {
        "mode": "router",
        "listen/endpoints": [f"tcp/{address}"],
        "scouting/multicast/enabled": False,
    }.items():
        config.insert_json5(name, json.dumps(value))
    with zenoh.open(config), ExitStack() as stack:
        assert_they_connect(stack, *[Network(router=address)] * 3)
