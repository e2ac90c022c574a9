"""The wire format."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmdmocap.core.measurement import Source
from hmdmocap.core.records import MAX_PEOPLE
from hmdmocap.network import messages
from tests.network.reports import ALIGNMENT, BODY, FULL, JOINTS, KEY, PERSON, PLAINTEXT, WEARER
from tests.rooms import world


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


@given(st.integers(0, len(messages.Message.__struct_fields__) - 1), ANY_VALUE, st.binary(max_size=300))
def test_any_field_value_and_any_bytes_are_refused_or_valid(index, value, noise):
    fields = msgspec.msgpack.decode(PLAINTEXT)
    fields[index] = value
    assert (
        is_refused_or_valid(msgspec.msgpack.encode(fields)) and is_refused_or_valid(noise) and KEY.unseal(noise) is None
    )
