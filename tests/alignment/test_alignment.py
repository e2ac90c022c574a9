from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmdmocap.alignment import moments
from hmdmocap.alignment.world_graph import WorldGraph
from hmdmocap.core.records import Person, Report
from hmdmocap.core.skeleton import JointState
from hmdmocap.core.transforms import Y, rigid, rotation_about, transform
from tests.rooms import Actor, Peer, pacing, play, world
from tests.support import vectors

ELSEWHERE, FAR_AWAY = world(130, 4, -2), world(-75, -9, 30)
LAST_SECOND = range(-30, 0)


def trio():
    third = Actor("b", pacing(0.25, 2.3, world(95, 0.6, 0)), first_frame=50)
    return {"a": Actor("a", pacing(0.3, 3)), "b": Actor("b"), "c": third}


@given(st.floats(-3.1, 3.1), vectors(3, 50))
def test_moments_recover_the_yaw_and_translation(yaw_rad, translation):
    T, theirs = rigid(rotation_about(Y, yaw_rad), translation), np.random.default_rng(0).normal(size=(20, 3))
    terms = [
        np.column_stack([np.ones(20), points, (points**2).sum(axis=1)]) for points in (transform(T, theirs), theirs)
    ]
    total = terms[0].T @ terms[1]
    assert np.allclose(moments.fit(total).T_ours_theirs, T) and moments.fit(total).residual_m < 1e-4
    assert moments.residual_m(total, rigid(translation=(0, 0.3, 0.4)) @ T) == pytest.approx(0.5)


def test_two_who_see_each_other_align_across_worlds_and_clocks():
    actors = {"a": Actor("a"), "b": Actor("b")}
    outcome = play(actors, {"a": Peer(["b"]), "b": Peer(["a"], lambda _: ELSEWHERE, 5000.0)}, 4)
    assert "b" not in outcome.bodies["a"][5]
    assert outcome.status("a", "b").alignment == "aligned" and 0.005 < outcome.status("a", "b").residual_m < 0.03
    assert max(outcome.error_m(*pair, LAST_SECOND).mean() for pair in ("ab", "ba")) < 0.03


def test_people_who_stand_still_stay_uncertain():
    actors = {"a": Actor("a", speed=0), "b": Actor("b", speed=0)}
    outcome = play(actors, {"a": Peer(["b"]), "b": Peer(["a"], lambda _: ELSEWHERE)}, 5)
    assert (outcome.status("a", "b").alignment, outcome.status("a", "b").residual_m) == ("uncertain", None)
    assert not any("b" in bodies for bodies in outcome.bodies["a"])


def test_a_bystander_in_view_is_not_taken_for_the_peer():
    actors = {**trio(), "d": Actor("a", pacing(0.4, 2), first_frame=70)}
    outcome = play(actors, {"a": Peer(["c"]), "b": Peer(["d"], lambda _: ELSEWHERE)}, 8)
    assert not any("b" in bodies for bodies in outcome.bodies["a"])


def test_two_who_never_see_each_other_align_by_a_guests_bones():
    aside = Actor("b", lambda _: world(0, 3, 0), speed=0)
    actors = {"a": Actor("a", speed=0), "b": aside, "c": Actor("b", pacing(0.5, 3, world(90, 0, 0)))}
    outcome = play(actors, {"a": Peer(["c"]), "b": Peer(["c"], lambda _: ELSEWHERE)}, 5)
    assert outcome.error_m("a", "b", LAST_SECOND)[:, 0].mean() < 0.03
    assert set(outcome.bodies["a"][-1]) == {"a", "b", "guest-1"}
    assert (
        np.linalg.norm(outcome.bodies["b"][-1]["guest-1"].joints_world - outcome.truth["c"][-1], axis=1).mean() < 0.04
    )


def test_a_world_is_reached_by_way_of_a_third_peer():
    peers = {"a": Peer([]), "b": Peer(["a", "c"], lambda _: ELSEWHERE), "c": Peer([], lambda _: FAR_AWAY, -77.0)}
    outcome = play(trio(), peers, 6)
    assert outcome.status("a", "c").alignment == "relayed"
    assert outcome.error_m("a", "c", LAST_SECOND).mean() < 0.05


def test_a_tripod_with_no_floor_and_no_wearer_gives_a_lone_headset_its_legs():
    tripod = Peer(["a"], lambda _: world(40, 1, 2, y=-1.3), floor_known=False)
    outcome = play({"a": Actor("a", pacing(0.5, 3))}, {"a": Peer([]), "tripod": tripod}, 6)
    assert outcome.status("a", "tripod").sees_us and set(outcome.bodies["tripod"][-1]) == {"a"}
    assert outcome.error_m("a", "a", LAST_SECOND).mean() < 0.035


@pytest.mark.parametrize(("jump", "lost_s"), [(world(90, 1, 0.5), 0), (world(0, 0.25, 0), 4.5)], ids=["large", "small"])
def test_recentring_is_noticed(jump, lost_s):
    recentring = Peer(["a"], lambda time_s: jump @ ELSEWHERE if time_s > 4 else ELSEWHERE)
    outcome = play({"a": Actor("a", pacing(0.3, 3)), "b": Actor("b")}, {"a": Peer(["b"]), "b": recentring}, 10)
    after = range(121 + round(30 * lost_s), 300)
    assert max(outcome.error_m(*pair, after).mean() for pair in ("ab", "ba", "bb")) < 0.035


def test_names_survive_a_crossing_and_a_time_out_of_view():
    def crossing(sign):
        return lambda time_s: world(0, sign * (time_s - 2) / 2, 0.12 * sign)

    actors = {"a": Actor("a"), "b": Actor("b", crossing(1)), "c": Actor("b", crossing(-1), first_frame=60)}
    watcher = Peer(lambda time_s: [] if 2.6 < time_s < 3.2 else ["b", "c"])
    outcome = play(actors, {"a": watcher, "b": Peer([]), "c": Peer([])}, 4.5, shared_origin=True)
    for who in "bc":
        assert outcome.error_m(who, who, [*range(30, 75), *range(110, 135)]).mean(axis=1).max() < 0.06
    assert all(set(bodies) == set("abc") for bodies in outcome.bodies["a"])


def test_an_id_that_comes_back_as_someone_else_breaks_no_alignment():
    def in_view(time_s):
        return ["b"] if time_s < 4 else [] if time_s < 4.6 else ["c"]

    watcher = Peer(in_view, spoil=lambda person, _: replace(person, id=1))
    leaving = Actor("b", lambda time_s: world(0, max(time_s - 3, 0), 0) @ pacing(0.4, 2.5)(time_s))
    actors = {**trio(), "b": leaving}
    outcome = play(actors, {"a": watcher, "b": Peer([], lambda _: ELSEWHERE)}, 7)
    assert all("b" in bodies for bodies in outcome.bodies["a"][110:])


def test_a_tracking_glitch_does_not_move_a_shared_origin():
    glitching = Actor("b", lambda time_s: world(0, 0.8 * (time_s < 0.1), 0))
    outcome = play({"a": Actor("a"), "b": glitching}, {"a": Peer(["b"]), "b": Peer(["a"])}, 2, shared_origin=True)
    assert max(outcome.error_m(*pair, LAST_SECOND).mean() for pair in ("ab", "ba")) < 0.04


@pytest.mark.parametrize("found_by", ["our residuals", "their notice", "our free-space check"])
def test_a_broken_alignment_is_not_relayed_without_a_third_peer(found_by):
    graph, walker, states = WorldGraph("a"), Actor("b", pacing(0.5, 2.5)), []
    for frame in range(240):
        time_s, (joints, wearer) = frame / 30, walker.at(min(frame, 120))
        seen = Person(1, joints, np.full(15, 0.025), np.full(15, JointState.SEEN))
        in_view = (seen,) if frame < 120 or found_by == "our residuals" else ()
        slide = world(0, np.clip(time_s - 5.5, 0, 1), 0)
        wearer = replace(wearer.moved(slide @ ELSEWHERE), time_s=time_s)
        notice = ("b",) if frame == 180 and found_by == "their notice" else ()
        graph.add(Report("b", time_s, False, True, wearer=wearer, moved_worlds=notice))
        if frame == 180 and found_by == "our free-space check":
            graph.refute("b", time_s)
        states.append(graph.state("b"))  # a status may be read at any moment
        graph.update(time_s)
        graph.add(Report("a", time_s, False, True, people=in_view, alignment=graph.next_to_publish()))
        states.append(graph.state("b"))
        assert ("b" in graph.alignments) == (states[-1] == "aligned"), time_s
    assert [state for state, _ in groupby(states)] == ["uncertain", "aligned", "uncertain"]
