"""Emulated Quests in Chromium, through the page, to a host."""

import io
import json
import time
from contextlib import ExitStack, closing

import numpy as np
import pytest
from PIL import Image

from hmdmocap import Snapshot
from hmdmocap.core.skeleton import JOINTS, LEGS
from hmdmocap.core.transforms import pose_distance, pose_row, row_pose, transform
from hmdmocap.datasets.recording import Recording
from hmdmocap.host import host as hosting
from tests.hands import curl_deg
from tests.rooms import sample_body, world
from tests.support import SAMPLES, eventually

TIMEOUT_S = 120
T_B_TRUE = world(110, 1.0, -0.7)


@pytest.fixture
def host():
    with closing(hosting.Host("127.0.0.1", 0, pairing=True)) as opened:
        yield opened


@pytest.fixture
def open_quest(browser, host, tmp_path):
    """A Quest that has opened the page, as another device does, by typing the address."""
    from tools.browsers import LAPTOP, Quest

    with ExitStack() as stack:

        def open_page(name, **options):
            quest = stack.enter_context(closing(Quest(browser, SAMPLES / name, tmp_path, **options)))
            quest.page.goto(f"http://{LAPTOP}:{host.server.port}")
            stack.callback(lambda: pytest.fail(str(quest.errors)) if quest.errors else None)
            return quest

        yield open_page


def join(quest, host, name, start_s=np.inf, T_own_true=None):
    if name:
        quest.pair(host.server.pairing_info()["code"])
    quest.load()
    if T_own_true is not None:
        quest.page.evaluate("columns => { quest.origin = new DOMMatrix(columns) }", T_own_true.T.ravel().tolist())
    quest.play(start_s)
    quest.enter(name)


def hosted(host, name):
    return eventually(lambda: next((each for each in host.headsets.values() if each.name == name), None), TIMEOUT_S)


def line_of(headset):
    return json.loads(update.line) if (update := headset.endpoint.update) else {"bodies": [], "room": None}


def bodies(headset):
    return {body["id"]: body for body in line_of(headset)["bodies"]}


def has_seen_legs(headset, name):
    return (body := bodies(headset).get(name)) and all(body["state"][JOINTS[joint]] == "seen" for joint in LEGS)


def test_two_quests_see_each_other_and_do_so_again_after_a_sleep_and_a_reload(open_quest, host, monkeypatch):
    monkeypatch.setattr(hosting, "_AWAY_S", 2.0)
    first, second, start_s = open_quest("a"), open_quest("b", is_old=True), time.time()
    second.pair("1234 5678")
    second.page.get_by_text("That is not the pairing code").wait_for()
    assert second.page.get_by_label("Your name").is_hidden() and not host.headsets
    join(first, host, "Ana", start_s)
    join(second, host, "Bo", start_s, T_B_TRUE)
    ana, bo = hosted(host, "Ana"), hosted(host, "Bo")

    def are_together():
        if not all(has_seen_legs(each, name) for each in (ana, bo) for name in ("Ana", "Bo")):
            return False
        rooms, views = [line_of(each)["room"] for each in (ana, bo)], [bodies(each).get("Bo") for each in (ana, bo)]
        if not (all(views) and all(rooms) and rooms[0]["id"] == rooms[1]["id"]):
            return False
        ours, theirs = (np.array(list(body["joints"].values())) for body in views)
        T_room_a, T_room_b = (row_pose(room["T_room_world"]) for room in rooms)
        apart_m = np.linalg.norm(transform(T_B_TRUE, ours) - theirs, axis=1)
        return apart_m.mean() < 0.1 and pose_distance(T_room_a, T_room_b @ T_B_TRUE)[0] < 0.15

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


@pytest.mark.parametrize("is_quest", [True, False], ids=["from the GPU", "from the CPU"])
def test_what_the_page_pushes_is_what_the_headset_gave(open_quest, host, monkeypatch, is_quest):
    recording, poses, images = Recording(SAMPLES / "a"), [], []
    monkeypatch.setattr("hmdmocap.host.host.Host.endpoint_to_push", lambda *_: host.endpoint)
    host.endpoint.take_poses, host.endpoint.take_depth = poses.append, images.append
    join(quest := open_quest("a", is_quest=is_quest), host, "Ana")
    eventually(lambda: poses and images, TIMEOUT_S)
    frame, wearer = recording.frame(0), recording.wearer(recording.times_s[0])
    assert np.allclose(images[0].intrinsics, frame.view.intrinsics, atol=1e-3)
    assert np.allclose(images[0].depth_m, frame.depth_m * (frame.depth_m < 8), atol=1.1e-3)
    assert np.allclose(images[0].T_world_camera, frame.view.T_world_camera, atol=1e-4)
    assert np.allclose(poses[-1].T_world_headset, wearer.T_world_headset, atol=1e-4)
    assert np.allclose(poses[-1].with_controller_poses().T_world_controllers, wearer.T_world_controllers, atol=1e-4)

    T_old_new = world(40, 0.3, -0.2)
    recentring = """([x, y, z, qx, qy, qz, w]) => {
        const transform = new XRRigidTransform({ x, y, z }, { x: qx, y: qy, z: qz, w });
        quest.space.dispatchEvent(new XRReferenceSpaceEvent("reset", { referenceSpace: quest.space, transform }));
    }"""
    quest.page.evaluate(recentring, pose_row(T_old_new))
    eventually(lambda: np.allclose(poses[-1].T_world_raw, np.linalg.inv(T_old_new), atol=1e-5))
    assert len(images) == 1  # an image that is not renewed is not sent again


def test_the_wearer_sees_bodies_but_not_the_inside_of_their_own_head(open_quest, host, monkeypatch):
    monkeypatch.setattr("hmdmocap.host.host.Host.endpoint_to_push", lambda *_: host.endpoint)
    join(quest := open_quest("a"), host, "Ana")
    own = sample_body("Ana")
    other = sample_body("Bo").moved(world(180, 0, -1.6))

    def green_share(*bodies):
        host.endpoint.send(Snapshot(time.perf_counter(), "Ana", bodies))
        red, green, _ = np.moveaxis(np.array(Image.open(io.BytesIO(quest.page.screenshot())).convert("RGB"), int), 2, 0)
        return np.mean(green > red + 50)

    eventually(lambda: 0.01 < green_share(own, other) < 0.5, TIMEOUT_S)
    eventually(lambda: green_share(own) < 0.005, TIMEOUT_S)
    quest.page.evaluate("quest.playback.poses.forEach(([pose]) => pose.splice(3, 4, 0, 0.707107, 0.707107, 0))")  # down
    eventually(lambda: 0.02 < green_share(own) < 0.9, TIMEOUT_S)


def test_bare_hands_are_pushed_with_their_wrists_axes_and_their_fingers(open_quest, host, monkeypatch):
    poses = []
    monkeypatch.setattr("hmdmocap.host.host.Host.endpoint_to_push", lambda *_: host.endpoint)
    host.endpoint.take_poses, host.endpoint.take_depth = poses.append, lambda _: None
    join(quest := open_quest("a", has_depth=False), host, "Ana")
    quest.page.evaluate("""() => {
        quest.device.primaryInputMode = "hand";
        quest.device.hands.left.poseId = "point";
    }""")
    eventually(
        lambda: poses and all(poses[-1].hand(side) and poses[-1].hand(side).fingers is not None for side in (0, 1))
    )
    wrists = quest.page.evaluate("""() => {
        const session = quest.device.activeSession;
        const wrist = (frame, side) => {
            const { hand } = [...session.inputSources].find((each) => each.handedness === side);
            return [...frame.getJointPose(hand.get("wrist"), quest.space).transform.matrix];
        };
        return new Promise((done) => {
            session.requestAnimationFrame((_, frame) => done([wrist(frame, "left"), wrist(frame, "right")]));
        });
    }""")
    for side, T_world_wrist in enumerate(np.reshape(wrists, (2, 4, 4)).mT):
        R_world_hand = poses[-1].hand(side).rotation_world
        assert (1 - 2 * side) * R_world_hand[:, 0] @ -T_world_wrist[:3, 2] > 0.98  # the fingers
        assert R_world_hand[:, 1] @ T_world_wrist[:3, 1] > 0.97  # the back of the hand
    index_deg, middle_deg = (curl_deg(poses[-1].hand(0).fingers, bone) for bone in (4, 7))
    assert index_deg < 30 < 60 < middle_deg
