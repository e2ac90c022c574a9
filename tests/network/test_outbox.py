"""When a peer's packets go out."""

import msgspec
import numpy as np
import pytest

from hmdmocap.core.records import Report
from hmdmocap.network.exchange import Exchange
from hmdmocap.network.outbox import Outbox
from hmdmocap.network.simulated import SimulatedNetwork
from tests.network.reports import BODY, KEY, PERSON, WEARER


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
