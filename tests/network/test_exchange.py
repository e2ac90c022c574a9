"""Membership, clocks, names and refused packets, on a simulated network."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.names import is_showable
from hmdmocap.core.records import Report
from hmdmocap.network.exchange import Exchange
from hmdmocap.network.name_encoding import fallback_name
from hmdmocap.network.room_key import RoomKey
from hmdmocap.network.simulated import SimulatedNetwork
from tests.network.reports import FULL, JOINTS, KEY, PERSON, PLAINTEXT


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
