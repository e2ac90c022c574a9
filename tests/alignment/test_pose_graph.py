import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmdmocap.alignment.pose_graph import Edge, solve
from hmdmocap.core.records import Alignment, Anchor
from hmdmocap.core.transforms import invert, pose_distance, rigid, transform
from tests.rooms import Actor, Peer, play, world

T_ROOM = {"a": world(0, 0, 0), "b": world(130, 4, -2, 0.1), "c": world(-75, -9, 30), "d": world(179, 1, 1)}
PLACES = {"a": (0, 1.6, -1.5), "b": (1.5, 1.6, 0), "c": (-1, 1.6, 1), "d": (0, 1.6, 2)}


def edge(start, end, off_deg=0.0, error_deg=1.0, off_m=0.0, has_anchor=True):
    """`start` has seen `end`, so that the alignment is turned about them."""
    place = np.array(PLACES[end])
    T_off = world(0, off_m, 0) @ rigid(translation=place) @ world(off_deg, 0, 0) @ rigid(translation=-place)
    anchor = Anchor(transform(invert(T_ROOM[start]), place), 0.012) if has_anchor else None
    return Edge(
        start, Alignment(end, invert(T_ROOM[start]) @ T_off @ T_ROOM[end], 0.02, math.radians(error_deg), anchor)
    )


def error_deg(alignment):
    return math.degrees(pose_distance(alignment.T_ours_theirs, T_ROOM[alignment.peer])[1])


@given(st.lists(st.floats(-15, 15), min_size=3, max_size=3))
def test_three_rough_alignments_in_a_ring_fix_each_others_yaw(offs_deg):
    found = solve(
        "a", (), [edge(*pair, off_deg, 12) for pair, off_deg in zip(["ab", "bc", "ca"], offs_deg, strict=True)]
    )
    assert all(error_deg(each) < 0.3 and each.yaw_error_rad < math.radians(1.5) for each in found.values())
    assert set(found) == {"b", "c"}


def test_a_chain_stays_as_rough_as_its_links():
    found = solve("a", (), [edge("a", "b", 0, 3), edge("c", "b", 0, 4)])
    assert found["c"].yaw_error_rad == pytest.approx(math.radians(5)) and error_deg(found["c"]) < 1e-4


def test_an_edge_that_contradicts_the_rest_is_left_out():
    edges = [edge("a", "b", 2, 2.5), edge("a", "c"), edge("a", "d"), edge("b", "c", 0, 9), edge("c", "d", off_m=0.5)]
    found = solve("a", (), edges)
    assert error_deg(found["b"]) < 0.4 and np.allclose(found["d"].T_ours_theirs, T_ROOM["d"], atol=0.01)


def test_a_released_peers_edge_and_a_shared_origin_are_handed_on():
    edges = [edge("a", "b", 2, 2.5), edge("a", "c"), edge("b", "c", 0, 9), edge("b", "d", has_anchor=False)]
    found = solve("a", {"d", "e"}, edges)
    assert error_deg(found["d"]) < 0.4 and np.array_equal(found["e"].T_ours_theirs, found["d"].T_ours_theirs)
    assert np.array_equal(solve("b", {"a", "b"}, [])["a"].T_ours_theirs, np.eye(4))


def swaying(start, phase):
    """A head that moves by some centimetres, as in a talk."""
    return lambda t: start @ world(0, 0.07 * math.sin(1.9 * t + phase), 0.05 * math.sin((1.2 + phase) * t))


@pytest.mark.slow
def test_three_who_stand_and_talk_and_each_see_one_other_align_within_seconds():
    actors = {name: Actor("b", swaying(world(120 * k, 0, 0), 1.3 * k), speed=0) for k, name in enumerate("abc")}
    origins = {"a": world(0, 0, 0), "b": world(130, 4, -2), "c": world(-75, -9, 30)}
    outcome = play(actors, {name: Peer([seen], lambda _, T=origins[name]: T) for name, seen in ("ab", "bc", "ca")}, 5)
    assert all(set(bodies) == set("abc") for name in "abc" for bodies in outcome.bodies[name][105:])
    assert not any(body.is_guest for name in "abc" for bodies in outcome.bodies[name] for body in bodies.values())
    assert max(outcome.error_m(name, who, range(120, 150))[:, 0].mean() for name in "abc" for who in "abc") < 0.03
