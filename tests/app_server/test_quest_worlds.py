"""An emulated Quest's world, which is new at each Enter, and the frames that outlast it."""

import time

import numpy as np
import pytest

from hmdmocap.core.transforms import invert, pose_row
from tests.quests import TIMEOUT_S, bodies, hosted, join
from tests.rooms import world
from tests.support import eventually

WALK = "quest.playback.poses.forEach(([pose]) => pose.splice(0, 7, 1.2, 1.6, 0.4, 0, 0.6, 0, 0.8))"


def next_pose(pushed):
    """One that was taken after now."""
    count = len(pushed.poses)
    eventually(lambda: len(pushed.poses) > count + 5, TIMEOUT_S)
    return pushed.poses[-1]


def raw_frame(quest, pushed):
    """Its name, and its pose in the real room."""
    wearer = next_pose(pushed)
    return wearer.raw_id, quest.T_recording_local @ wearer.T_world_raw


def walk(quest):
    quest.page.evaluate(f"async () => {{ {WALK}; await new Promise(requestAnimationFrame); }}")


def test_an_anchor_keeps_the_raw_frame_through_a_recentring_a_new_session_and_a_reload(open_quest, host, pushed):
    join(quest := open_quest("a", has_depth=False), host, "Ana")
    (name, T_room_raw), T_room_first = raw_frame(quest, pushed), quest.T_recording_local

    def check():
        assert not np.allclose(quest.T_recording_local, T_room_first, atol=0.1)
        name_now, T_room_raw_now = raw_frame(quest, pushed)
        assert np.allclose(T_room_raw_now, T_room_raw, atol=1e-3) and name_now == name is not None

    walk(quest)
    quest.page.evaluate("quest.recentre(false)")
    check()
    quest.leave()
    quest.enter()
    check()
    quest.page.reload()
    quest.load()
    walk(quest)
    quest.enter()
    check()


@pytest.mark.parametrize("has_anchors", [False, True], ids=["without anchors", "in another room"])
def test_a_world_that_is_new_is_said_to_be(open_quest, host, pushed, has_anchors):
    join(quest := open_quest("a", has_depth=False, has_anchors=has_anchors), host, "Ana")
    name, T_room_raw = raw_frame(quest, pushed)
    walk(quest)
    quest.page.evaluate("quest.recentre(true)")
    assert np.allclose(raw_frame(quest, pushed)[1], T_room_raw, atol=1e-3)
    quest.leave()
    quest.page.evaluate("quest.isElsewhere = true")
    quest.enter()
    assert raw_frame(quest, pushed)[0] not in (name, None)


def test_a_shared_space_aligns_two_who_stand_still_and_have_no_depth(open_quest, host):
    quests = [open_quest(name, has_depth=False, shared_space=pose_row(world(70, 2, 1, -0.9))) for name in "ab"]
    for quest, name in zip(quests, ("Ana", "Bo"), strict=True):
        join(quest, host, name)
    ana, bo = hosted(host, "Ana"), hosted(host, "Bo")
    eventually(lambda: "Bo" in bodies(ana) and "Bo" in bodies(bo), 30)
    time.sleep(0.3)
    T_ana_bo = invert(quests[0].T_recording_local) @ quests[1].T_recording_local
    ours, theirs = (bodies(each)["Bo"]["joints"]["head"] for each in (ana, bo))
    assert np.allclose(ours, (T_ana_bo @ [*theirs, 1])[:3], atol=0.02)
    assert [peer.alignment for peer in ana.status().peers] == ["shared"]
