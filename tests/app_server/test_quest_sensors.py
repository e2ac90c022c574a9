"""What the server gets of an emulated Quest's sensors, through the page."""

import time

import numpy as np
import pytest

from hmdmocap import JOINTS, Intrinsics, Source
from hmdmocap.app_server import connection
from hmdmocap.app_server.depth_messages import decode_depth
from hmdmocap.core.mount import T_HEADSET_STRAIGHT
from hmdmocap.core.records import DepthFrame, View, WearerPose
from hmdmocap.core.transforms import Y, invert, pose_distance, rigid, rotation_about, transform
from hmdmocap.datasets.camera_file import CameraFile
from hmdmocap.datasets.recording import Recording
from hmdmocap.datasets.recording_writer import RecordingWriter
from tests.hands import curl_deg
from tests.quests import TIMEOUT_S, bodies, hosted, join
from tests.support import SAMPLES, eventually
from tools.simulator.headset_depth import QUEST_LEFT_EYE

WIDE = Intrinsics(150, 150, 239.5, 239.5, 480, 480)


def record_turning_head(folder, depth_m):
    """A head that looks to and fro at about a radian a second, with a camera that holds both eyes' fields."""
    camera = CameraFile(units_per_metre=1000, up=(0, 1, 0), floor=0, T_headset_camera=T_HEADSET_STRAIGHT.tolist())
    folder.mkdir()
    writer = RecordingWriter(folder, camera)
    for step in range(201):
        wearer = WearerPose(step / 100, rigid(rotation_about(Y, 0.4 * np.cos(np.pi * step / 100)), (0, 1.6, 0)))
        writer.write_wearer(wearer)
        if step % 4 == 0:
            view = View(WIDE, wearer.T_world_headset @ T_HEADSET_STRAIGHT)
            writer.write(DepthFrame(wearer.time_s, depth_m + np.float32(step / 1000), view))
    writer.close()
    return folder


@pytest.mark.parametrize(
    "options",
    [{}, {"is_quest": False}, {"has_passthrough": False}],
    ids=["from the GPU", "from the CPU", "without passthrough"],
)
def test_what_the_page_pushes_is_what_the_headset_gave(open_quest, host, pushed, options):
    join(quest := open_quest("a", **options), host, "Ana")
    eventually(lambda: pushed.poses and pushed.images, TIMEOUT_S)
    T_local_recording = invert(quest.T_recording_local)
    frame = quest.playback.eyes(0)[0].moved(T_local_recording)
    wearer, got = Recording(SAMPLES / "a").wearer(0).moved(T_local_recording), pushed.poses[-1]
    assert np.allclose(pushed.images[0].intrinsics, frame.view.intrinsics, atol=1e-3)
    assert np.allclose(pushed.images[0].depth_m, frame.depth_m * (frame.depth_m < 8), atol=1.5e-3, rtol=1.5e-3)
    assert np.allclose(pushed.images[0].T_world_camera, frame.view.T_world_camera, atol=1e-4)
    assert np.allclose(got.T_world_headset, wearer.T_world_headset, atol=1e-4)
    assert np.allclose(got.with_controller_poses().T_world_controllers, wearer.T_world_controllers, atol=1e-4)
    count = len(pushed.poses)
    eventually(lambda: len(pushed.poses) > count + 15)
    assert len(pushed.images) == 1  # an image that is not renewed is not sent again


def test_depth_gets_the_time_of_its_capture(open_quest, host, pushed, tmp_path):
    folder = record_turning_head(tmp_path / "turning", np.full((480, 480), 2, np.float32))
    quest = open_quest(folder, lens=QUEST_LEFT_EYE)
    start_s = time.perf_counter()
    join(quest, host, "Ana", time.time())
    playback, T_recording_local = quest.playback, quest.T_recording_local
    cameras = [playback.eyes(index)[0].view.T_world_camera for index in range(len(playback.captured_s))]

    def error_s(image):
        """The head passes each pose several times, and the nearest of those is meant."""
        is_same = [sum(pose_distance(T, T_recording_local @ image.T_world_camera)) < 1e-4 for T in cameras]
        apart_s = (image.time_s - start_s - playback.captured_s[is_same] + 0.5) % playback.length_s - 0.5
        return abs(apart_s).min()

    def median_error_s(first):
        eventually(lambda: len(pushed.images) >= first + 50, TIMEOUT_S)
        return np.median([error_s(image) for image in pushed.images[first : first + 50]])

    # A browser that gets too little of the processor sends late, and misjudges the host's clock for a while.
    assert any(median_error_s(first) < 0.008 for first in range(30, 630, 50))


def test_the_right_eye_adds_what_the_left_cannot_see(open_quest, host, pushed, tmp_path):
    depth_m = np.full((480, 480), 4, np.float32)
    depth_m[100:380, 400:415] = 1.5  # a pole, 47 to 49.5 degrees to the right
    join(open_quest(record_turning_head(tmp_path / "pole", depth_m), lens=QUEST_LEFT_EYE), host, "Ana")
    image = eventually(lambda: pushed.images, TIMEOUT_S)[0]
    lefts, rights = np.degrees(np.arctan(image.intrinsics.corner_rays()[:2, 0]))
    assert lefts < -53 and rights > 53
    points = image.intrinsics.points(image.depth_m)
    pole = points[points[:, 2] < 2]
    assert np.allclose(np.median(pole, axis=0)[[0, 2]], (1.5 * (407 - WIDE.cx) / WIDE.fx, 1.5), atol=0.02)


def test_real_depth_of_both_eyes_takes_under_ten_megabits_a_second(
    open_quest, host, pushed, cases, monkeypatch, tmp_path
):
    real_m = Recording(cases / "quest-desk").depth_m(0)
    wide_m = np.pad(real_m * (real_m < 8), ((112, 48), (42, 118)), "symmetric")
    sizes = []
    monkeypatch.setattr(connection, "decode_depth", lambda data: sizes.append(len(data)) or decode_depth(data))
    join(open_quest(record_turning_head(tmp_path / "desk", wide_m), lens=QUEST_LEFT_EYE), host, "Ana")
    eventually(lambda: pushed.images, TIMEOUT_S)
    assert 1 < 25 * 8 * max(sizes) / 1e6 < 9


def test_bare_hands_are_pushed_with_their_wrists_axes_and_their_fingers(open_quest, host, pushed):
    poses = pushed.poses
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


def test_a_hand_that_flickers_out_of_tracking_keeps_its_fingers(open_quest, host):
    def middle_finger_m():
        """From the wrist to its last joint, which is shorter the more it is bent."""
        bones = bodies(ana).get("Ana", {}).get("humanoid")
        return bones and np.linalg.norm(np.subtract(bones["leftMiddleDistal"], bones["leftHand"])[:3])

    join(quest := open_quest("a", has_depth=False), host, "Ana")
    ana = hosted(host, "Ana")
    quest.page.evaluate("""() => {
        const { position } = quest.device;
        quest.device.primaryInputMode = "hand";
        quest.device.hands.left.position.set(position.x + 0.2, position.y - 0.35, position.z + 0.3);
        quest.device.hands.left.poseId = "point";
    }""")
    eventually(lambda: 0 < (middle_finger_m() or 0) < 0.115)
    quest.page.evaluate("setInterval(() => { quest.device.hands.left.connected ^= 1; }, 150)")
    lengths_m = [time.sleep(0.05) or middle_finger_m() for _ in range(30)]
    assert max(filter(None, lengths_m)) < 0.12  # at rest it is 16 cm


def test_the_upper_body_is_pushed_and_the_made_up_legs_are_not(open_quest, host, pushed):
    join(quest := open_quest("a", has_depth=False), host, "Ana")
    body = {"left-arm-upper": [0.2, 1.4, -1.4], "right-arm-lower": [-0.3, 1.1, -1.3], "left-lower-leg": [0, 0.5, -1]}
    quest.page.evaluate("body => { quest.body = body }", body)

    def tracked():
        measurements = pushed.poses[-1].measurements if pushed.poses else ()
        return {JOINTS[each.joint]: each.position_world for each in measurements if each.source == Source.BODY_TRACKING}

    got = {name: transform(quest.T_recording_local, at) for name, at in eventually(tracked).items()}
    assert set(got) == {"left_shoulder", "right_elbow"}
    assert np.allclose([got["left_shoulder"], got["right_elbow"]], list(body.values())[:2], atol=1e-3)
