import json
import sys
import time
from contextlib import ExitStack, closing
from dataclasses import replace

import msgspec
import numpy as np
import pytest
import zenoh
from hypothesis import given
from hypothesis import strategies as st

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.fingers import GRIPPING, RESTING
from hmdmocap.core.measurement import Source
from hmdmocap.core.names import is_showable
from hmdmocap.core.records import MAX_PEOPLE, Alignment, Anchor, Person, Report
from hmdmocap.network import messages
from hmdmocap.network.config import Network
from hmdmocap.network.exchange import Exchange
from hmdmocap.network.name_encoding import fallback_name
from hmdmocap.network.outbox import Outbox
from hmdmocap.network.room_key import NO_KEY, RoomKey
from hmdmocap.network.simulated import SimulatedNetwork
from hmdmocap.network.zenoh_transport import ZenohTransport
from hmdmocap.session.realtime import free_ports
from tests.rooms import sample_body, sample_motion, world
from tests.support import eventually

KEY = RoomKey.generate()
JOINTS, WEARER = sample_motion("a")[70][0], sample_motion("a")[70][1].with_controller_measurements()
PERSON = Person(3, JOINTS, np.full(15, 0.03), np.arange(15) % 3, "b", np.array([[0.6, 0, -0.8], [-0.2, 0, 0.1]]))
BODY = replace(sample_body("a", 70), states=PERSON.states, velocities_world=JOINTS)
BODY = replace(BODY, _solved=replace(BODY.humanoid, fingers=(GRIPPING[0], RESTING[1])))
ALIGNMENT = Alignment("c", world(9, 1, 2), 0.02, 0.01, Anchor(np.array([1.0, 2, 3]), 0.015))
FULL = Report("a", 1.5, True, False, (PERSON,), np.ones(3), WEARER, BODY, ALIGNMENT)
PLAINTEXT = messages.encode([FULL], 1, 1, 1.5, [messages.Echo(2, 1.0, 1.2)])


def test_a_report_survives_the_wire():
    (got,) = messages.to_reports(messages.decode(PLAINTEXT), lambda time_s: time_s + 7.5)
    (person,) = got.people
    assert (got.sender, got.time_s, got.shared_origin, got.floor_known) == ("a", 9.0, True, False)
    assert (person.id, person.wearer, person.states.tolist()) == (3, "b", PERSON.states.tolist())
    for a, b in (
        (person.joints_world, JOINTS),
        (got.body.error_m, BODY.error_m),
        (got.body.rotations_world, BODY.rotations_world),
        (got.wearer.hand(1).rotation_world, WEARER.hand(1).rotation_world),
        (got.wearer.palm_world(0), WEARER.palm_world(0)),
        (got.alignment.T_ours_theirs, FULL.alignment.T_ours_theirs),
        *zip(got.alignment.anchor, ALIGNMENT.anchor, strict=True),
    ):
        assert np.allclose(a, b, atol=1e-6)


def test_the_humanoid_crosses_the_wire_and_is_fitted_for_a_released_peer():
    def received(fields):
        return messages.to_reports(messages.decode(msgspec.msgpack.encode(fields)), float)[0]

    wearer = WEARER.with_measurements([WEARER.hand(1)._replace(source=Source.HAND_TRACKING)])
    fields = msgspec.msgpack.decode(messages.encode([replace(FULL, wearer=wearer)], 1, 1, 1.5, []))
    got = received(fields)
    assert np.allclose(got.body.humanoid.local_rotations, BODY.humanoid.local_rotations, atol=2e-4)
    assert (
        np.allclose(got.body.velocities_world, BODY.velocities_world, atol=1e-3) and got.body.contacts == BODY.contacts
    )
    assert [each.source for each in got.wearer.measurements] == [Source.HAND_TRACKING]
    fields[9][3][1] += b"12"
    with pytest.raises(messages.MalformedPacket):
        received(fields)
    del fields[9][3:]
    assert np.allclose(received(fields).body.humanoid.poses()[:22, :3], BODY.humanoid.poses()[:22, :3], atol=0.02)


def test_feet_cross_the_wire_and_are_unknown_from_the_first_release():
    def feet_of(fields):
        return (
            messages.to_reports(messages.decode(msgspec.msgpack.encode(fields)), float)[0].people[0].feet_forward_world
        )

    fields = msgspec.msgpack.decode(PLAINTEXT)
    assert np.allclose(feet_of(fields), PERSON.feet_forward_world, atol=0.005)
    fields[8][3] += b"1"
    with pytest.raises(messages.MalformedPacket):
        feet_of(fields)
    del fields[8][3:]
    assert np.array_equal(feet_of(fields), np.zeros((2, 3)))


def test_feet_turn_with_their_person_and_ignore_a_shift():
    moved = PERSON.moved(world(180, 3, 4))
    assert np.allclose(moved.feet_forward_world, -PERSON.feet_forward_world) and moved.wearer == "b"


def test_the_largest_report_fits_a_packet():
    crowd = replace(FULL, sender="語" * 64, people=(replace(PERSON, wearer="😀" * 64),) * MAX_PEOPLE)
    echoes = [messages.Echo(2**62, 1.0, 1.0)] * messages.MAX_ECHOES
    assert (
        len(KEY.seal(messages.encode([crowd], 2**62, 2**62, 0.0, echoes, lambda _: "😁" * 64)))
        <= messages.MAX_PACKET_BYTES
    )


def is_refused_or_valid(plaintext):
    try:
        reports = messages.to_reports(messages.decode(plaintext), float)
    except messages.MalformedPacket:
        return True
    skeletons = [each for report in reports for each in (*(report.people or ()), report.body) if each]
    return all(abs(f.joints_world).max() < 1e5 and f.error_m.min() > 0 and f.states.max() <= 2 for f in skeletons)


@given(st.lists(st.tuples(st.integers(0, len(PLAINTEXT) - 1), st.binary(max_size=4), st.integers(0, 4)), max_size=4))
def test_a_damaged_message_is_refused_or_valid(edits):
    plaintext = bytearray(PLAINTEXT)
    for start, new, removed in edits:
        plaintext[start : start + removed] = new
    assert is_refused_or_valid(bytes(plaintext))


ANY_VALUE = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | st.text() | st.binary(),
    st.lists,
    max_leaves=6,
)


@given(st.integers(0, 13), ANY_VALUE, st.binary(max_size=300))
def test_any_field_value_and_any_bytes_are_refused_or_valid(index, value, noise):
    fields = msgspec.msgpack.decode(PLAINTEXT)
    fields[index] = value
    assert (
        is_refused_or_valid(msgspec.msgpack.encode(fields)) and is_refused_or_valid(noise) and KEY.unseal(noise) is None
    )


class Room:
    def __init__(self, **faults):
        self.network, self.peers, self.events = SimulatedNetwork(**faults), [], []

    def add(self, name, key=KEY, **clock):
        transport = self.network.connect(**clock)
        self.peers.append((name, Exchange(name, transport, key, transport.clock), transport))
        return self.peers[-1][1]

    def run(self, seconds):
        """Returns what the first peer received, each with the true time that it was sent at."""
        received = []
        for _ in range(round(seconds * 30)):
            self.network.time_s += 1 / 30
            for index, (name, exchange, transport) in enumerate(self.peers):
                update = exchange.receive()
                if index == 0:
                    received += update.reports
                    self.events += [f"-{name}" for name in update.left] + [f"+{name}" for name in update.joined]
                exchange.send(Report(name, transport.clock(), people=(), camera_world=np.full(3, self.network.time_s)))
        return received


@pytest.mark.parametrize(
    ("faults", "limit_s"),
    [({"delay_s": 0.001, "jitter_s": 0.0008}, 0.001), ({"delay_s": 0.03, "jitter_s": 0.01, "loss": 0.1}, 0.005)],
)
def test_clocks_are_set_and_their_drift_followed(faults, limit_s):
    room = Room(**faults)
    room.add("a")
    room.add("b", offset_s=1.7e9, rate=1 + 3e-4)
    room.run(5)
    assert max(abs(report.time_s - report.camera_world[0]) for report in room.run(90)) < limit_s


def as_first_release(transport):
    """Its packets end with the alignment."""
    send = transport.send
    transport.send = lambda packet: send(
        KEY.seal(msgspec.msgpack.encode(msgspec.msgpack.decode(KEY.unseal(packet))[:11]))
    )


@pytest.mark.parametrize(
    ("camera_hz", "is_old", "packets_hz", "bodies_hz"),
    [(30, False, 30, 30), (60, False, 60, 60), (0, False, 30, 30), (10, False, 30, 30), (30, True, 60, 30)],
)
def test_one_packet_goes_each_frame_unless_the_first_release_listens(camera_hz, is_old, packets_hz, bodies_hz):
    network, got, packets = SimulatedNetwork(), [], []
    ours, theirs = network.connect(), network.connect()
    sender, listener = Exchange("a", ours, KEY, ours.clock), Exchange("b", theirs, KEY, theirs.clock)
    outbox = Outbox(sender)
    send, ours.send = ours.send, lambda packet: (packets.append(packet), send(packet))
    if is_old:
        as_first_release(theirs)
    for tick in range(180):
        network.time_s = now_s = tick / 60
        if tick == 60:
            del got[:], packets[:]
        sender.receive()
        outbox.add_solved(Report("a", now_s, wearer=WEARER, body=BODY))
        if camera_hz and tick % (60 // camera_hz) == 0:
            outbox.add_seen(Report("a", now_s - 0.04, people=(PERSON,), camera_world=np.full(3, now_s - 0.04)))
        got += listener.receive().reports
        listener.send(Report("b", now_s))
    seen, solved = [each for each in got if each.people], [each for each in got if each.body]
    assert np.allclose([len(packets), len(seen), len(solved)], 2 * np.array([packets_hz, camera_hz, bodies_hz]), atol=2)
    assert all(abs(each.time_s - each.camera_world[0]) < 0.01 for each in seen)
    assert np.diff([each.body.time_s for each in solved]).max() < 0.06 and solved[-1].time_s > now_s - 0.05


def test_a_crashed_peer_leaves_within_a_second_and_comes_back():
    room = Room()
    room.add("a")
    room.add("b")
    room.run(1)
    room.peers.pop()
    room.run(0.9)
    assert room.events == ["+b", "-b"]
    room.add("b", offset_s=50.0)
    room.run(0.2)
    assert room.events == ["+b", "-b", "+b"]


def test_a_quick_restart_is_no_clash_but_two_with_one_name_are(caplog):
    room = Room()
    first = room.add("a")
    room.add("b")
    room.run(1)
    room.peers.pop()
    room.add("b")
    room.run(1.5)
    assert room.events == ["+b", "-b", "+b"] and not caplog.records
    room.add("b")
    assert len(room.run(2)) == 60 and first.ignored["same name"] > 0
    assert [record.getMessage() for record in caplog.records] == [
        "Two peers are named 'b'. Give each headset a name of its own."
    ] * 3


def test_without_the_key_nobody_reads_adds_or_replays():
    room = Room()
    first, outsider = room.add("a"), room.add("x", RoomKey.generate())
    room.add("secret-name")
    tap = room.network.connect()
    room.run(2)
    captured = [packet for _, packet in tap.drain()]
    assert room.events == ["+secret-name"] and first.ignored["foreign"] > 0 and not outsider.round_trips_s()
    assert not any(b"secret-name" in packet for packet in captured)
    del room.peers[1:]
    room.run(0.1)
    for wait_s in (0, 1, 5):
        room.run(wait_s)
        for packet in captured:
            room.network.broadcast(packet)
        assert not room.run(0.1)
    newcomer = room.add("new")
    for packet in captured:
        room.network.broadcast(packet)
    assert not newcomer.receive().joined and room.events == ["+secret-name", "-secret-name"]


def test_bad_and_late_packets_are_counted_and_ignored():
    room = Room()
    first, second = room.add("a"), room.add("b")
    room.run(1)
    first.receive()
    first.ignored.clear()
    sealed = KEY.seal(PLAINTEXT)
    for packet in (
        b"",
        sealed[:-1] + bytes([sealed[-1] ^ 1]),
        bytes(30_000),
        KEY.seal(b"junk"),
        b"hmd\x02" + sealed[4:],
    ):
        room.network.broadcast(packet)
    second.send(replace(FULL, sender="b", time_s=1.0, people=(replace(PERSON, joints_world=JOINTS * np.nan),)))
    second.send(Report("b", 1.0))
    _, packet = room.peers[0][2].arrivals.pop()
    room.peers[0][2].arrivals.append((1.3, packet))
    room.network.time_s = 1.3
    assert not first.receive().reports
    assert first.ignored == {"foreign": 2, "oversized": 1, "malformed": 2, "other version": 1, "late": 1}


def test_a_frame_from_a_slow_camera_is_not_late():
    room = Room(delay_s=0.2)
    first, second = room.add("a"), room.add("b")
    room.run(2)
    for age_s in (0.25 + 0.15, 1.0):
        second.send(Report("b", room.network.time_s - age_s, people=(PERSON,), camera_world=np.ones(3)))
    assert sum(bool(report.people) for report in room.run(0.5)) == 1 and first.ignored["late"] == 1


@pytest.mark.parametrize("stall_s", [1, 2.5, 5, 30])
@pytest.mark.parametrize("is_queued", [False, True])
def test_a_peer_is_readmitted_after_a_stall_with_its_clock_right(stall_s, is_queued):
    room = Room(delay_s=0.002)
    first = room.add("a")
    room.add("b", offset_s=1e4)
    room.run(3)
    ends_s, broadcast = room.network.time_s + stall_s, room.network.broadcast
    backlog = []
    room.network.broadcast = lambda *sent: backlog.append(sent)
    room.run(stall_s)
    room.network.broadcast = broadcast
    for sent in backlog * is_queued:
        broadcast(*sent)
    reports = room.run(0.2)
    assert room.events == ["+b", "-b", "+b"] and reports[-1].time_s > ends_s and not first.problems.current()
    assert max(abs(report.time_s - report.camera_world[0]) for report in reports) < 0.005


def test_a_network_that_is_always_too_slow_is_reported():
    room = Room(delay_s=0.4)
    first = room.add("a")
    room.add("b")
    assert not room.run(5) and [problem.kind for problem in first.problems.current()] == ["slow network"]


NAMES = ["青\u3000空", "a\u00a0b", "می\u200cرود", "👩\u200d🚀", "❤\ufe0f", "\U0001faea", "שם\u200f", "a\u200d" * 32]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_in_any_script_joins_beside_one_that_looks_like_it(name):
    room, twin = Room(), name[:63] + "\u200c"
    room.add("a")
    room.add(name)
    room.add(twin)
    assert {report.sender for report in room.run(0.3)} == {name, twin}


@pytest.mark.parametrize(
    "name",
    ["a\nb", "a\x1b[2J", "a\x85", "a\u2028", "\u202ea", "\u2067a", "a\ud800", "\u3000\u200d", "\u3164", "\ufe0f"],
)
def test_a_name_that_disrupts_a_line_or_cannot_be_seen_is_refused(name):
    with pytest.raises(HmdmocapError, match="cannot name a headset"):
        Room().add(name)


@given(st.text(min_size=1, max_size=64).filter(is_showable))
def test_the_first_release_accepts_every_fallback_name(name):
    fallback = fallback_name(name)
    assert fallback.isprintable() and 0 < len(fallback) <= 64 and fallback_name(fallback) == fallback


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
