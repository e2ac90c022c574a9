"""The Zenoh transport: across network namespaces, to released peers, and to peers that are not there."""

import json
import socket
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import closing

import pytest

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.network import zenoh_transport
from hmdmocap.network.config import Network
from hmdmocap.network.room_key import RoomKey
from hmdmocap.network.zenoh_transport import ZenohTransport
from hmdmocap.session.realtime import free_ports
from tests.releases import builds
from tests.support import ROOT, eventually, need_namespaces
from tools.benchmarks.bad_network import BAD_LINK
from tools.benchmarks.namespaces import two_hosts

KEY = RoomKey.generate()
DISCOVER = {"discover": True}

release = builds.release  # a fixture


class Peer:
    """tests/wire_peer.py, with today's package or a release's."""

    def __init__(self, stack, name, network, host=None, secret="key", installation=builds.TODAY):
        self.state = {"peers": [], "report_count": 0, "reported_names": {}, "problems": []}
        script = [*installation.python, ROOT / "tests" / "wire_peer.py", json.dumps([name, secret, network])]
        command = [*(host.command if host else []), *script]
        process = stack.enter_context(subprocess.Popen(command, env=installation.environment, stdout=subprocess.PIPE))
        reader = threading.Thread(target=lambda: [self.state.update(json.loads(line)) for line in process.stdout])
        reader.start()
        stack.callback(reader.join)
        stack.callback(process.kill)


class Lan:
    def __init__(self, stack, **faults):
        need_namespaces()
        self.blocks = lambda packet: False
        self.hosts = stack.enter_context(two_hosts(**faults, passes=self._passes))
        self._protocols = {socket.inet_aton(host.address): deque(maxlen=25) for host in self.hosts}

    def reports_use_udp(self):
        """As seen on the wire: the last ones from each host."""
        return all(list(protocols) == [socket.IPPROTO_UDP] * 25 for protocols in self._protocols.values())

    def clear_history(self):
        for protocols in self._protocols.values():
            protocols.clear()

    def _passes(self, packet):
        if self.blocks(packet):
            return False
        if b"hmd\x01" in packet:
            self._protocols[packet[12:16]].append(packet[9])
        return True


def are_connected(a, b):
    return (a.state["peers"], b.state["peers"]) == (["b"], ["a"]) and min(
        a.state["report_count"], b.state["report_count"]
    ) >= 20


@pytest.mark.posix
def test_peers_find_each_other_on_a_bad_lan_and_use_udp(stack):
    lan = Lan(stack, **BAD_LINK)
    a, b = (Peer(stack, name, DISCOVER, host) for name, host in zip("ab", lan.hosts, strict=True))
    eventually(lambda: are_connected(a, b) and lan.reports_use_udp())


@pytest.mark.posix
def test_udp_is_tried_again_and_links_come_back_after_a_stall(stack):
    lan = Lan(stack)
    lan.blocks = lambda packet: packet[9] == socket.IPPROTO_UDP and (7461).to_bytes(2) in (packet[20:22], packet[22:24])
    a, b = (Peer(stack, name, DISCOVER, host) for name, host in zip("ab", lan.hosts, strict=True))
    eventually(lambda: are_connected(a, b))
    assert not lan.reports_use_udp()
    lan.blocks = lambda packet: False
    eventually(lan.reports_use_udp)
    lan.blocks = lambda packet: True
    time.sleep(4)  # past the lease, so both links are closed
    eventually(lambda: not a.state["peers"] and not b.state["peers"])
    lan.clear_history()
    lan.blocks = lambda packet: False
    eventually(lambda: are_connected(a, b) and lan.reports_use_udp())


@pytest.mark.posix
def test_a_connection_whose_subscriptions_were_lost_is_opened_again(stack):
    lan, lost = Lan(stack), []

    def blocks(packet):
        """TCP waits until UDP has lost a subscription."""
        if packet[9] == socket.IPPROTO_UDP and b"hmdmocap/" in packet and packet[12:16] not in lost:
            lost.append(packet[12:16])
            return True
        return packet[9] == socket.IPPROTO_TCP and len(lost) < 2

    lan.blocks = blocks
    a = Peer(stack, "a", {"listen": "0.0.0.0"}, lan.hosts[0])
    b = Peer(stack, "b", {"peers": [lan.hosts[0].address]}, lan.hosts[1])
    eventually(lambda: are_connected(a, b) and lan.reports_use_udp())
    assert len(lost) == 2


@pytest.mark.posix
def test_discovery_reports_another_key_and_connects_to_a_release(stack, release):
    lan = Lan(stack)
    a = Peer(stack, "a", DISCOVER, lan.hosts[0])
    Peer(stack, "x", DISCOVER | {"listen": "0.0.0.0:7462"}, lan.hosts[1], "another key", release)
    eventually(lambda: a.state["problems"] == ["other key"])
    b = Peer(stack, "b", DISCOVER, lan.hosts[1], installation=release)
    # Once a peer is connected, the other key is just another room.
    eventually(lambda: are_connected(a, b) and lan.reports_use_udp() and not a.state["problems"])


@pytest.mark.parametrize("release_listens", [True, False])
def test_a_release_shares_a_room_with_any_name(stack, release, release_listens):
    address, name = f"127.0.0.1:{free_ports(1)[0]}", "青\u3000空\U0001faea"
    networks = [{"listen": address}, {"peers": [address]}]
    old = Peer(stack, "old", networks[not release_listens], installation=release)
    new = Peer(stack, name, networks[release_listens])
    eventually(lambda: new.state["reported_names"] and old.state["reported_names"])
    ((name_at_old, names_from_new),) = old.state["reported_names"].items()
    # The first release takes only printable names.
    assert name_at_old.startswith("青 空?~") if release.number == 1 else name_at_old == name
    assert names_from_new == ["old", "old"]
    assert new.state["reported_names"] == {"old": [name, name]}


def open_transport(stack, key=KEY, **network):
    return stack.enter_context(closing(ZenohTransport(key, time.perf_counter, Network(**network))))


def problems(transport):
    return {problem.kind: problem.message for problem in transport.problems.current()}


def receives(receiver, *senders):
    for transport in (receiver, *senders):
        transport.send(b"hello")
    return receiver.drain()


def test_an_unknown_peer_stops_no_other_and_is_connected_later(stack, monkeypatch):
    ports, real = free_ports(2), socket.getaddrinfo
    known, late = (open_transport(stack, listen=f"127.0.0.1:{port}") for port in ports)
    connecting = open_transport(stack, peers=[f"bens..pc:{ports[1]}", f"localhost:{ports[0]}"])
    assert "The host 'bens..pc' is unknown" in problems(connecting)["peer unknown"]
    eventually(lambda: receives(known, connecting))
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, *others, **more: real("127.0.0.1", *others, **more))
    eventually(lambda: receives(late, connecting) and not problems(connecting))


@pytest.mark.closed_port
def test_a_silent_peer_and_another_key_are_distinguished(stack, monkeypatch):
    monkeypatch.setattr(zenoh_transport, "_NO_ANSWER_S", 0.3)
    address = f"127.0.0.1:{free_ports(1)[0]}"
    connecting = open_transport(stack, RoomKey.generate(), peers=[address])
    assert f"{address} does not answer" in eventually(lambda: problems(connecting))["peer silent"]
    listener, same_key = open_transport(stack, listen=address), open_transport(stack, peers=[address])
    eventually(
        lambda: (
            receives(listener, same_key, connecting)
            and [*problems(listener)] == [*problems(connecting)] == ["other key"]
        )
    )
    assert f"{address} has a different room key" in problems(connecting)["other key"]
    assert "other key" not in problems(same_key)


@pytest.mark.closed_port
def test_peers_that_name_each_other_and_themselves_get_each_packet_once(stack):
    addresses = [f"127.0.0.1:{port}" for port in free_ports(2)]
    a, b = (open_transport(stack, listen=address, peers=addresses) for address in addresses)

    def arrives_once():
        a.send(b"a"), b.send(b"b")
        time.sleep(0.1)
        return [[packet for _, packet in transport.drain()] for transport in (a, b)] == [[b"b"], [b"a"]]

    eventually(arrives_once)


@pytest.mark.parametrize(
    ("network", "words"),
    [
        ({"router": "the..router"}, "reach the router the..router. The host 'the..router' is unknown"),
        ({"listen": "my..pc"}, "listen on my..pc. The host 'my..pc' is unknown"),
        ({"listen": "203.0.113.1"}, "no address of this machine"),
        ({"listen": "7461"}, "'7461' is no IP address"),
        ({"listen": "192.168.1"}, "is no IP address"),
    ],
)
def test_a_mistyped_address_gets_its_true_cause(stack, network, words):
    with pytest.raises(HmdmocapError, match=words):
        open_transport(stack, **network)


EXIT_DURING_A_HANDSHAKE = """
import socket, time
from hmdmocap.network.channel import Channel

class SlowToFinalise:
    def __del__(self, sleep=time.sleep):
        sleep(1)

with socket.create_server(("127.0.0.1", 0)) as silent:
    channel = Channel("room", print, print, {"connect/endpoints": [f"tcp/127.0.0.1:{silent.getsockname()[1]}"]})
    connection = silent.accept()
    channel.close()
time.slow = SlowToFinalise()
"""


@pytest.mark.posix
def test_a_program_exits_cleanly_while_a_peer_does_not_answer_its_handshake():
    done = subprocess.run([sys.executable, "-c", EXIT_DURING_A_HANDSHAKE], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
