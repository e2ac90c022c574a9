"""Frames that outlast a run: the room's chosen and remembered origin, named raw frames, and shared spaces."""

import json
from dataclasses import replace

import numpy as np
import pytest

from hmdmocap import Headset, HmdmocapError, PushedPoses
from hmdmocap.core.records import NamedFrame
from hmdmocap.core.transforms import X, invert, pose_distance, rigid, rotation_about
from tests.rooms import Actor, Peer, pacing, play, world
from tests.support import eventually

pytestmark = pytest.mark.slow
NOW_S = 1.8e9
ANCHORS = {"a": world(20, 1, 1), "b": world(-100, -2, 0.5)}  # in the real room
TABLE = world(35, 0.5, -0.4)
ACTORS = {"a": Actor("a", pacing(0.5, 3.1)), "b": Actor("b", pacing(0.4, 2.3))}
STILL = {name: Actor(name, speed=0) for name in "ab"}


def anchored(name, T_own_true, folder, started_s, sees=None, **more):
    return Peer(
        [other for other in "ab" if other != name] if sees is None else sees,
        origin=lambda _: T_own_true,
        extend=lambda wearer, _: replace(wearer, T_world_raw=T_own_true @ ANCHORS[name], raw_id=name),
        options={"rooms": folder, "founded_s": started_s},
        **more,
    )


def origin_is(T_room_true, T_true_room, limit_m=0.04):
    apart_m, apart_rad = pose_distance(invert(T_room_true), T_true_room)
    return apart_m < limit_m and apart_rad < 0.02


def frame_id(outcome, name):
    return outcome.loops[name].view.room_frame().id


def test_a_newcomers_choice_moves_everyones_origin_and_each_finds_it_again_alone(tmp_path):
    T_b_true = world(130, 2, -1)

    def choose(loop, time_s):
        if time_s == 5:
            loop.set_room_origin(T_b_true @ TABLE @ rigid(rotation_about(X, 0.3)))

    peers = {
        "a": anchored("a", world(0, 0.3, 0), tmp_path, NOW_S),
        "b": anchored("b", T_b_true, tmp_path, NOW_S + 1, act=choose),
    }
    first = play(ACTORS, peers, 7)
    assert origin_is(first.rooms["b"][140], world(0, -0.3, 0))
    assert all(origin_is(first.rooms[name][-1], TABLE) for name in "ab")
    for name in "ab":
        eventually(
            lambda: (
                {json.loads(file.read_text())["id"] for file in tmp_path.glob("[0-9a-f]*.json")}
                == {frame_id(first, "a")}
            )
        )
        again = play({name: ACTORS[name]}, {name: anchored(name, world(-60, 1, 2), tmp_path, NOW_S + 900, [])}, 0.2)
        assert origin_is(again.rooms[name][-1], TABLE) and frame_id(again, name) == frame_id(first, "a")


def test_a_frame_that_nobody_chose_is_remembered_too_but_yields_to_one_in_use(tmp_path):
    actors = ACTORS | {"c": Actor("a", pacing(0.6, 3.7, world(90, 0, 0)), first_frame=40)}
    play(ACTORS, {"a": anchored("a", world(50, 1, 0), tmp_path, NOW_S, [])}, 0.2)
    eventually(lambda: list(tmp_path.glob("[0-9a-f]*.json")))
    back = anchored("a", world(-60, 1, 2), tmp_path, NOW_S + 900, ["b", "c"], is_there=lambda time_s: time_s > 4)
    others = {name: Peer([each for each in "abc" if each != name], options={"founded_s": NOW_S + 800}) for name in "bc"}
    rooms = play(actors, {"a": back, **others}, 9).rooms
    assert origin_is(rooms["a"][30], invert(world(50, 1, 0)))
    assert all(origin_is(rooms[name][-1], np.eye(4)) for name in "abc")


@pytest.mark.parametrize("is_anchored", [True, False])
def test_after_a_new_session_an_anchor_keeps_the_alignment_and_a_new_world_shows_no_misplaced_body(is_anchored):
    def origin(time_s):
        return world(130, 2, -1) if time_s < 6 else world(100, 1, -1)

    def extend(wearer, time_s):
        if is_anchored:
            return replace(wearer, T_world_raw=origin(time_s) @ ANCHORS["b"], raw_id="anchor")
        return replace(wearer, T_world_raw=np.eye(4), raw_id=f"world {time_s < 6}")

    def sees(other):
        return lambda time_s: [] if 5 < time_s < 9 else [other]

    peers = {"a": Peer(sees("b")), "b": Peer(sees("a"), origin, extend=extend, is_tracked=lambda t: not 5 < t < 7)}
    outcome = play(ACTORS, peers, 13)
    for name, other in ("ab", "ba"):
        unseen = [frame for frame in range(215, 270) if other in outcome.bodies[name][frame]]
        assert len(unseen) == (55 if is_anchored else 0)
        assert outcome.error_m(name, other, [*unseen, 385])[:, 0].max() < 0.08
    assert (outcome.rooms["b"][250] is not None) == is_anchored and origin_is(outcome.rooms["b"][-1], np.eye(4))


def in_shared_space(T_own_true, T_true_space, sees, id_="room"):
    space = NamedFrame(id_, T_own_true @ T_true_space)
    return Peer(
        sees, lambda _: T_own_true, extend=lambda wearer, _: replace(wearer, T_world_raw=np.eye(4), shared_space=space)
    )


@pytest.mark.parametrize("other_id", ["room", "next door"])
def test_a_shared_space_aligns_those_who_give_its_name(other_id):
    peers = {
        "a": in_shared_space(world(10, 1, 0), TABLE, []),
        "b": in_shared_space(world(130, 2, -1), TABLE, [], other_id),
    }
    outcome = play(STILL, peers, 1)
    assert outcome.status("a", "b").alignment == ("shared" if other_id == "room" else "uncertain")
    assert other_id != "room" or outcome.error_m("a", "b", [-1])[0, 0] < 0.02


def test_sight_overrules_a_shared_space_that_is_wrong():
    wrong = TABLE @ world(19, 0.9, 0)
    peers = {"a": in_shared_space(world(10, 1, 0), TABLE, ["b"]), "b": in_shared_space(world(130, 2, -1), wrong, ["a"])}
    outcome = play(ACTORS, peers, 6)
    assert outcome.status("a", "b").alignment == "aligned" and outcome.error_m("a", "b", [-1]).mean() < 0.05


def stand(headset, poses, T_world_true):
    """Gives the room frame, once the wearer is tracked."""
    T_world_headset = T_world_true @ world(90, 1, 2, 1.6) @ rigid(rotation_about(X, -1.2))
    poses.push(T_world_headset, T_world_raw=T_world_true @ ANCHORS["a"], raw_id="../../anchor")
    return headset.bodies() and headset.status().body_hz and headset.room_frame()


def test_an_app_sets_the_origin_under_its_wearer_and_gets_it_back_at_the_next_start(tmp_path):
    for T_world_true in (np.eye(4), world(-60, 1, 2)):
        with Headset("ana", camera=None, poses=(poses := PushedPoses()), rooms=tmp_path / "rooms") as headset:
            if not (tmp_path / "rooms").exists():
                with pytest.raises(HmdmocapError, match="not tracked"):
                    headset.set_room_origin()
                with pytest.raises(HmdmocapError, match="in metres"):
                    headset.set_room_origin(world(0, 1500, 0))
                eventually(lambda: stand(headset, poses, np.eye(4)))
                headset.set_room_origin()
            room = eventually(
                lambda T=T_world_true: (
                    (room := stand(headset, poses, T))
                    and origin_is(room.T_room_world @ T, world(90, 1, 2), 1e-3)
                    and room
                )
            )
            eventually(
                lambda id_=room.id: (
                    [id_] == [json.loads(file.read_text())["id"] for file in tmp_path.rglob("[0-9a-f]*.json")]
                )
            )


@pytest.mark.parametrize("content", ['{"version": 2}', '{"id": "1", "T_raw_room": [0,0,0,0,0,0,0]}', "\0\0\0"])
def test_a_saved_room_that_cannot_be_read_is_named_and_left_as_it_is(tmp_path, content):
    play(ACTORS, {"a": anchored("a", np.eye(4), tmp_path, NOW_S, [])}, 0.1)
    (file,) = eventually(lambda: list(tmp_path.glob("[0-9a-f]*.json")))
    file.write_text(content)
    outcome = play(ACTORS, {"a": anchored("a", np.eye(4), tmp_path, NOW_S + 9, [])}, 0.1)
    (problem,) = outcome.loops["a"].status().problems
    assert problem.kind == "room not saved" and str(file) in problem.message
    assert outcome.rooms["a"][-1] is not None and file.read_text() == content
