"""Real links: across network namespaces, to the first release, and to peers that are not there."""

import io
import json
import os
import shutil
import socket
import subprocess
import sys
import tarfile
import threading
import time
from collections import deque
from contextlib import ExitStack, closing

import pytest

from hmdmocap import _native
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.network import zenoh_transport
from hmdmocap.network.config import Network
from hmdmocap.network.room_key import RoomKey
from hmdmocap.network.zenoh_transport import ZenohTransport
from hmdmocap.session.realtime import free_ports
from tests.support import ROOT, eventually, need_namespaces, unavailable
from tools.benchmarks.bad_network import BAD_LINK
from tools.benchmarks.namespaces import two_hosts

FIRST_RELEASE = "a0917ec4e58a8a7d2c212228605d4bae1a8e6c57"
KEY = RoomKey.generate()
DISCOVER = {"discover": True}


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """A folder with the first release's source, and today's native module."""
    command = ["git", "archive", FIRST_RELEASE, "hmdmocap"]
    if not shutil.which("git") or (archive := subprocess.run(command, cwd=ROOT, capture_output=True)).returncode:
        unavailable("the first release is not in this copy's git history")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    shutil.copy(_native.__file__, folder / "hmdmocap")
    return folder


class Peer:
    """tests/wire_peer.py, with today's package or that in `source`."""

    def __init__(self, stack, name, network, host=None, secret="key", source=None):
        self.state = {"peers": [], "heard": 0, "told_of": {}, "problems": []}
        python = [sys.executable, "-P", *["-S"] * bool(source)]  # `site` would put the editable install first
        script = [*python, ROOT / "tests" / "wire_peer.py", json.dumps([name, secret, network])]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(source), *sys.path])} if source else None
        command = [*(host.command if host else []), *script]
        process = stack.enter_context(subprocess.Popen(command, env=environment, stdout=subprocess.PIPE))
        reader = threading.Thread(target=lambda: [self.state.update(json.loads(line)) for line in process.stdout])
        reader.start()
        stack.callback(reader.join)
        stack.callback(process.kill)


class Lan:
    def __init__(self, stack, **faults):
        need_namespaces()
        self.blocks = lambda packet: False
        self.hosts = stack.enter_context(two_hosts(**faults, passes=self._passes))
        self._carriers = {socket.inet_aton(host.address): deque(maxlen=25) for host in self.hosts}

    def poses_take_udp(self):
        """As seen on the wire: the last ones from each host."""
        return all(list(carriers) == [socket.IPPROTO_UDP] * 25 for carriers in self._carriers.values())

    def forget(self):
        for carriers in self._carriers.values():
            carriers.clear()

    def _passes(self, packet):
        if self.blocks(packet):
            return False
        if b"hmd\x01" in packet:
            self._carriers[packet[12:16]].append(packet[9])
        return True


def have_met(a, b):
    return (a.state["peers"], b.state["peers"]) == (["b"], ["a"]) and min(a.state["heard"], b.state["heard"]) >= 20


@pytest.mark.posix
def test_peers_find_each_other_on_a_bad_lan_and_use_udp(stack):
    lan = Lan(stack, **BAD_LINK)
    a, b = (Peer(stack, name, DISCOVER, host) for name, host in zip("ab", lan.hosts, strict=True))
    eventually(lambda: have_met(a, b) and lan.poses_take_udp())


@pytest.mark.posix
def test_udp_is_tried_again_and_links_come_back_after_a_stall(stack):
    lan = Lan(stack)
    lan.blocks = lambda packet: packet[9] == socket.IPPROTO_UDP and (7461).to_bytes(2) in (packet[20:22], packet[22:24])
    a, b = (Peer(stack, name, DISCOVER, host) for name, host in zip("ab", lan.hosts, strict=True))
    eventually(lambda: have_met(a, b))
    assert not lan.poses_take_udp()
    lan.blocks = lambda packet: False
    eventually(lan.poses_take_udp)
    lan.blocks = lambda packet: True
    time.sleep(4)  # past the lease, so both links are closed
    eventually(lambda: not a.state["peers"] and not b.state["peers"])
    lan.forget()
    lan.blocks = lambda packet: False
    eventually(lambda: have_met(a, b) and lan.poses_take_udp())


@pytest.mark.posix
def test_a_call_whose_subscriptions_were_lost_is_made_again(stack):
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
    eventually(lambda: have_met(a, b) and lan.poses_take_udp())
    assert len(lost) == 2


@pytest.mark.posix
def test_discovery_tells_of_another_key_and_meets_the_first_release(stack, release):
    lan = Lan(stack)
    a = Peer(stack, "a", DISCOVER, lan.hosts[0])
    Peer(stack, "x", DISCOVER | {"listen": "0.0.0.0:7462"}, lan.hosts[1], "another key", release)
    eventually(lambda: a.state["problems"] == ["other key"])
    b = Peer(stack, "b", DISCOVER, lan.hosts[1], source=release)
    # With company, the other key is just another room.
    eventually(lambda: have_met(a, b) and lan.poses_take_udp() and not a.state["problems"])


@pytest.mark.parametrize("release_listens", [True, False])
def test_the_first_release_shares_a_room_with_any_name(stack, release, release_listens):
    address, name = f"127.0.0.1:{free_ports(1)[0]}", "青\u3000空\U0001faea"
    networks = [{"listen": address}, {"peers": [address]}]
    old = Peer(stack, "old", networks[not release_listens], source=release)
    new = Peer(stack, name, networks[release_listens])
    eventually(lambda: new.state["told_of"] and old.state["told_of"])
    ((spelt, told_to_old),) = old.state["told_of"].items()
    assert spelt.startswith("青 空?~") and told_to_old == ["old", "old"]
    assert new.state["told_of"] == {"old": [name, name]}


def open_link(stack, key=KEY, **network):
    return stack.enter_context(closing(ZenohTransport(key, time.perf_counter, Network(**network))))


def problems(link):
    return {problem.kind: problem.message for problem in link.problems.current()}


def hears(listener, *speakers):
    for link in (listener, *speakers):
        link.send(b"hello")
    return listener.drain()


def test_an_unknown_peer_stops_no_other_and_is_taken_up_later(stack, monkeypatch):
    ports, real = free_ports(2), socket.getaddrinfo
    known, late = (open_link(stack, listen=f"127.0.0.1:{port}") for port in ports)
    caller = open_link(stack, peers=[f"bens..pc:{ports[1]}", f"localhost:{ports[0]}"])
    assert "The host 'bens..pc' is unknown" in problems(caller)["peer unknown"]
    eventually(lambda: hears(known, caller))
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, *others, **more: real("127.0.0.1", *others, **more))
    eventually(lambda: hears(late, caller) and not problems(caller))


@pytest.mark.closed_port
def test_a_silent_peer_and_another_key_are_told_apart(stack, monkeypatch):
    monkeypatch.setattr(zenoh_transport, "_NO_ANSWER_S", 0.3)
    address = f"127.0.0.1:{free_ports(1)[0]}"
    caller = open_link(stack, RoomKey.generate(), peers=[address])
    assert f"{address} does not answer" in eventually(lambda: problems(caller))["peer silent"]
    listener, friend = open_link(stack, listen=address), open_link(stack, peers=[address])
    eventually(
        lambda: hears(listener, friend, caller) and [*problems(listener)] == [*problems(caller)] == ["other key"]
    )
    assert f"{address} has a different room key" in problems(caller)["other key"]
    assert "other key" not in problems(friend)


@pytest.mark.closed_port
def test_peers_that_name_each_other_and_themselves_get_each_packet_once(stack):
    addresses = [f"127.0.0.1:{port}" for port in free_ports(2)]
    a, b = (open_link(stack, listen=address, peers=addresses) for address in addresses)

    def arrives_once():
        a.send(b"a"), b.send(b"b")
        time.sleep(0.1)
        return [[packet for _, packet in link.drain()] for link in (a, b)] == [[b"b"], [b"a"]]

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
        open_link(stack, **network)
