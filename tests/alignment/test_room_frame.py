"""The frame that a whole room shares."""

import json
from itertools import combinations

import numpy as np
import pytest

from hmdmocap.alignment.room_frame import RoomFrameConsensus
from hmdmocap.core.records import Alignment, Report
from hmdmocap.core.transforms import pose_distance
from tests.rooms import Actor, Peer, pacing, play, world
from tools.evaluate_room_frame import agreement

pytestmark = pytest.mark.slow
ORIGINS = {"a": world(0, 0.3, 0), "b": world(130, 2, -1), "c": world(-75, -1, 1.5)}
RECENTRED = world(60, 0.8, -0.5)


def three(seconds, **changes):
    """For each peer and frame, the room's frame in the true world, or None."""
    actors = {
        "a": Actor("a", pacing(0.5, 3.1)),
        "b": Actor("b", pacing(0.4, 2.3)),
        "c": Actor("a", pacing(0.6, 3.7, world(90, 0, 0)), first_frame=40),
    }
    peers = {
        name: Peer([other for other in actors if other != name], **{"origin": lambda _, T=T: T} | changes.get(name, {}))
        for name, T in ORIGINS.items()
    }
    return play(actors, peers, seconds).rooms


def stays(rooms, frames, T_room_true, limit_m=0.03):
    gaps = np.array([pose_distance(np.linalg.inv(rooms[frame]), np.linalg.inv(T_room_true)) for frame in frames])
    return gaps[:, 0].max() < limit_m and np.degrees(gaps[:, 1].max()) < 1


def known(rooms):
    return [frame for frame, T in enumerate(rooms) if T is not None]


@pytest.mark.parametrize("who", "ab")
def test_it_stays_put_when_someone_recentres_and_no_runtime_says_so(who):
    rooms = three(14, **{who: {"origin": lambda time_s: RECENTRED @ ORIGINS[who] if time_s > 7 else ORIGINS[who]}})
    for name in "abc":
        assert known(rooms[name])[0] < 150 and len(known(rooms[name])) > 270
        assert stays(rooms[name], range(180, 420), ORIGINS["a"])


def test_it_stays_put_when_the_first_peer_leaves_and_another_joins():
    rooms = three(20, a={"is_there": lambda time_s: time_s < 7}, c={"is_there": lambda time_s: time_s > 10})
    assert stays(rooms["b"], range(180, 600), ORIGINS["a"]) and stays(rooms["c"], range(480, 600), ORIGINS["a"])
    assert stays(rooms["c"], [frame for frame in known(rooms["c"]) if frame > 315], ORIGINS["a"], 0.06)


def test_the_first_peer_finds_it_again_after_waking_in_another_world():
    def origin(time_s):
        return RECENTRED @ ORIGINS["a"] if time_s > 8 else ORIGINS["a"]

    rooms = three(20, a={"origin": origin, "is_tracked": lambda time_s: not 7 < time_s < 9})
    assert all(stays(rooms[name], range(180, 600), ORIGINS["a"]) for name in "bc")
    assert stays(rooms["a"], range(510, 600), ORIGINS["a"])


def meet(rooms, aligned, from_s, to_s):
    """All hear each other, and the pairs in `aligned` know that their worlds are as in ORIGINS."""
    for time_s in np.arange(from_s, to_s, 0.05).tolist():
        for name, room in rooms.items():
            others = [other for other in rooms if {name, other} in map(set, aligned)]
            alignments = {each: Alignment(each, ORIGINS[name] @ np.linalg.inv(ORIGINS[each]), 0, 0) for each in others}
            room.update(time_s, alignments)
            report = Report(name, time_s, room=room.to_publish(time_s))
            for listener in rooms.values():
                listener.add(report)


def founder(rooms, name):
    claim = rooms[name].placed
    return claim and next(
        each for each, T in ORIGINS.items() if np.allclose(claim.T_odom_room, ORIGINS[name] @ np.linalg.inv(T))
    )


@pytest.mark.parametrize(("apart_s", "winner"), [(5, "c"), (30, "a")])
def test_a_pair_waits_a_while_for_whoever_was_there_first(apart_s, winner):
    rooms = {"a": RoomFrameConsensus("a", 200), "b": RoomFrameConsensus("b", 300), "c": RoomFrameConsensus("c", 100)}
    meet(rooms, [], 0, 1)
    meet(rooms, ["ab"], 1, apart_s)
    assert [founder(rooms, name) for name in "abc"] == ([None, None, "c"] if winner == "c" else ["a", "a", None])
    meet(rooms, list(combinations("abc", 2)), apart_s, apart_s + 2)
    assert [founder(rooms, name) for name in "abc"] == [winner] * 3


def test_a_peer_that_expects_company_gives_no_frame_of_its_own_at_first():
    rooms = {"a": RoomFrameConsensus("a", 100, quiet_s=3)}
    meet(rooms, [], 0, 2)
    assert founder(rooms, "a") is None
    meet(rooms, [], 2, 4)
    assert founder(rooms, "a") == "a"


def test_a_rendered_session_agrees_on_it(cli, cases, tmp_path):
    session = cases / "sessions" / "trio-apart"
    assert cli("session", session, "--out", tmp_path, "--simulated-time").code == 0
    known_share, apart_m, apart_deg = agreement(session, tmp_path)
    assert known_share == 1 and apart_m.mean() < 0.03 and apart_m.max() < 0.04 and apart_deg.max() < 1
    assert len({json.loads(path.read_bytes().splitlines()[-1])["room"]["id"] for path in tmp_path.glob("*.jsonl")}) == 1
