"""Emulated Quests in Chromium, through the page, to a host."""

import time

import numpy as np
import pytest

from hmdmocap import Snapshot
from hmdmocap.core.transforms import invert, pose_distance, row_pose, transform
from hmdmocap.host import hosted_room as hosting
from tests.quests import TIMEOUT_S, bodies, has_seen_legs, hosted, join, line_of, screenshot
from tests.rooms import sample_body, world
from tests.support import eventually

pytestmark = pytest.mark.end_to_end


def test_two_quests_see_each_other_and_do_so_again_after_a_sleep_and_a_reload(open_quest, host, monkeypatch):
    monkeypatch.setattr(hosting, "_AWAY_S", 2.0)
    first, second, start_s = open_quest("a"), open_quest("b", is_old=True), time.time()
    second.pair("1234 5678")
    second.page.get_by_text("That is not the pairing code").wait_for()
    assert second.page.get_by_label("Your name").is_hidden() and not host.headsets
    join(first, host, "Ana", start_s)
    join(second, host, "Bo", start_s)
    ana, bo = hosted(host, "Ana"), hosted(host, "Bo")

    def are_together():
        if not all(has_seen_legs(each, name) for each in (ana, bo) for name in ("Ana", "Bo")):
            return False
        rooms, views = [line_of(each)["room"] for each in (ana, bo)], [bodies(each).get("Bo") for each in (ana, bo)]
        if not (all(views) and all(rooms) and rooms[0]["id"] == rooms[1]["id"]):
            return False
        ours, theirs = (np.array(list(body["joints"].values())) for body in views)
        T_room_a, T_room_b = (row_pose(room["T_room_world"]) for room in rooms)
        T_b_a = invert(second.T_recording_local) @ first.T_recording_local
        apart_m = np.linalg.norm(transform(T_b_a, ours) - theirs, axis=1)
        return apart_m.mean() < 0.1 and pose_distance(T_room_a, T_room_b @ T_b_a)[0] < 0.15

    eventually(are_together, TIMEOUT_S)

    second.page.evaluate("quest.device.updateVisibilityState('hidden')")
    eventually(lambda: "Bo" not in bodies(ana) and not ana.status().peers, TIMEOUT_S)
    second.page.evaluate("quest.device.updateVisibilityState('visible')")
    eventually(are_together, TIMEOUT_S)

    first.page.reload()
    eventually(lambda: "Ana" not in bodies(bo), TIMEOUT_S)
    join(first, host, None, start_s)  # with no code, and the name that it remembers
    eventually(are_together, TIMEOUT_S)
    assert list(host.headsets.values()) in ([ana, bo], [bo, ana])


def test_a_browser_without_depth_is_tracked_by_the_other(open_quest, host):
    start_s = time.time()
    join(open_quest("a", has_depth=False), host, "Ana", start_s)
    join(open_quest("b", is_quest=False), host, "Bo", start_s)
    ana, bo = hosted(host, "Ana"), hosted(host, "Bo")
    eventually(lambda: has_seen_legs(ana, "Ana") and "Bo" in bodies(ana), TIMEOUT_S)
    assert ana.status().camera_hz == 0 and not has_seen_legs(bo, "Bo")
    eventually(lambda: any("sends no depth" in problem.message for problem in ana.status().problems))


def test_the_wearer_sees_bodies_but_not_the_inside_of_their_own_head(open_quest, host, pushed):
    join(quest := open_quest("a"), host, "Ana")
    own = sample_body("Ana")
    other = sample_body("Bo").moved(world(180, 0, -1.6))

    def green_share(*bodies):
        T_local_recording = invert(quest.T_recording_local)
        host.endpoint.send(
            Snapshot(time.perf_counter(), "Ana", tuple(each.moved(T_local_recording) for each in bodies))
        )
        red, green, _ = screenshot(quest.page)
        return np.mean(green > red + 50)

    eventually(lambda: 0.01 < green_share(own, other) < 0.5, TIMEOUT_S)
    eventually(lambda: green_share(own) < 0.005, TIMEOUT_S)
    quest.page.evaluate("quest.playback.poses.forEach(([pose]) => pose.splice(3, 4, 0, 0.707107, 0.707107, 0))")  # down
    eventually(lambda: 0.02 < green_share(own) < 0.9, TIMEOUT_S)
