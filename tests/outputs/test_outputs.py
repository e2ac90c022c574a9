"""A person faces each of four ways with the left foot raised, and each output is read back by its own rules."""

import socket
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hmdmocap.core import skeleton as sk
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.fingers import GRIPPING, RESTING
from hmdmocap.core.humanoid import HUMANOID_BONES
from hmdmocap.core.records import Body, Snapshot
from hmdmocap.core.transforms import rigid
from hmdmocap.dispatch.dispatcher import Dispatcher
from hmdmocap.dispatch.urls import open_output
from hmdmocap.formats.bvh import read_bvh
from hmdmocap.formats.bvh_joints import clip_joints
from hmdmocap.formats.unity_names import NAMES
from hmdmocap.outputs import osc
from tests.decoders import play_bvh, receive_osc
from tests.rooms import fitted_body, sample_body, sample_motion, world
from tests.support import SAMPLES, eventually, read_jsonl

UNITY = np.array([1, 1, -1])
HUMANOID = {
    f"{side}{bone}": f"{side.lower()}_{joint}"
    for side in ("Left", "Right")
    for bone, joint in zip(
        ("UpperArm", "LowerArm", "UpperLeg", "LowerLeg", "Foot"),
        ("shoulder", "elbow", "hip", "knee", "foot"),
        strict=True,
    )
}


@pytest.fixture(params=[0, 90, 180, 270])
def person(request):
    """The body, and the direction that it faces."""
    body, T = sample_body("me", 72), world(request.param, 1, 2)
    assert body.joints_world[sk.L_FOOT, 1] > body.joints_world[sk.R_FOOT, 1] + 0.25
    body = replace(body, _solved=replace(body.humanoid, fingers=(GRIPPING[0], RESTING[1])))
    return body.moved(T), T[:3, 2]


def joint(body, name):
    return body.joints_world[sk.JOINTS.index(name)]


def direction(start, end):
    return (end - start) / np.linalg.norm(end - start)


def send(url, body, times_s=(0.0,)):
    with closing(open_output(url)) as output:
        for time_s in times_s:
            output.send(Snapshot(time_s, "me", (replace(body, id="other", joints_world=body.joints_world + 5), body)))


def check_trackers(body, ahead, poses, rest_ahead, rest_left):
    """`poses` are each tracker's position and rotation, in the same axes as `body`'s joints."""
    (hip, hip_rotation), (left, _), (right, _), _, (knee, knee_rotation), _, (elbow, elbow_rotation), _ = poses
    assert np.allclose(hip, (joint(body, "left_hip") + joint(body, "right_hip")) / 2, atol=1e-5)
    assert np.allclose([left, right], [joint(body, "left_foot"), joint(body, "right_foot")], atol=1e-5)
    assert hip_rotation.apply(rest_ahead) @ ahead > 0.97
    assert np.allclose(
        hip_rotation.apply(rest_left), direction(joint(body, "right_hip"), joint(body, "left_hip")), atol=1e-4
    )
    assert np.allclose(knee_rotation.apply((0, -1, 0)), direction(joint(body, "left_hip"), knee), atol=1e-4)
    assert np.allclose(elbow_rotation.apply(rest_left), direction(joint(body, "left_shoulder"), elbow), atol=1e-4)


def check_humanoid(body, starts, tolerance_m):
    """`starts` are where the bones begin, in our axes."""
    assert all(np.allclose(starts[bone], joint(body, name), atol=tolerance_m) for bone, name in HUMANOID.items())
    for side in ("Left", "Right"):
        wrist, palm = starts[f"{side}Hand"], joint(body, f"{side.lower()}_hand")
        assert 0.05 < np.linalg.norm(palm - wrist) < 0.09
        assert direction(wrist, palm) @ direction(starts[f"{side}LowerArm"], wrist) > 0.99
    from_centre = (starts["Head"] - joint(body, "head")) @ body.rotations_world[sk.BONES.index("head")]
    assert np.allclose(from_centre, (0, -0.05, -0.015), atol=0.015)
    for name, pose in zip(NAMES, body.humanoid.poses(), strict=True):
        assert np.allclose(starts[name], pose[:3], atol=tolerance_m) or name == "Chest"
    assert 0.08 < starts["Neck"][1] - joint(body, "neck")[1] < 0.12
    assert 0.09 < np.linalg.norm(starts["Head"] - starts["Neck"]) < 0.12


def test_vrchat(person, udp):
    body, ahead = person
    send(f"vrchat://127.0.0.1:{udp.getsockname()[1]}?trackers=all&head=on", body)
    got = {
        address.removeprefix("/tracking/trackers/"): values
        for address, tags, values in receive_osc(udp)
        if tags == "fff"
    }
    assert len(got) == 18
    poses = [
        (
            np.array(got[f"{n}/position"]),
            Rotation.from_euler("YXZ", np.array(got[f"{n}/rotation"])[[1, 0, 2]], degrees=True),
        )
        for n in [*range(1, 9), "head"]
    ]
    check_trackers(
        replace(body, joints_world=body.joints_world * UNITY), ahead * UNITY, poses[:8], (0, 0, 1), (-1, 0, 0)
    )
    assert np.allclose(
        poses[8][1].apply((0, 0, 1)), body.rotations_world[sk.BONES.index("head"), :, 2] * UNITY, atol=1e-5
    )
    assert 0.04 < joint(body, "head")[1] - poses[8][0][1] < 0.1


def test_steamvr(person, udp):
    body, ahead = person
    send(f"steamvr://127.0.0.1:{udp.getsockname()[1]}?trackers=all&first=10", body)
    messages = receive_osc(udp)
    assert {(address, tags) for address, tags, _ in messages} == {("/VMT/Room/Driver", "iiffffffff")}
    assert [values[:2] for *_, values in messages] == [[index, on] for on in (1, 0) for index in range(10, 18)]
    poses = [(np.array(values[3:6]), Rotation.from_quat(values[6:])) for *_, values in messages[:8]]
    check_trackers(body, ahead, poses, (0, 0, -1), (-1, 0, 0))


def test_steamvr_takes_the_raw_frame_wherever_the_play_space_is_dragged(person, udp):
    body, ahead = person
    with closing(open_output(f"vmt://127.0.0.1:{udp.getsockname()[1]}?trackers=all&compatible=on")) as output:
        for T_world_raw in (world(0, 0, 0), world(70, 3, -1)):
            output.send(Snapshot(0, "me", (body.moved(T_world_raw),), T_world_raw=T_world_raw))
            messages = receive_osc(udp)
            assert {(address, values[1]) for address, _, values in messages} == {("/VMT/Raw/Driver", 7)}
            poses = [(np.array(values[3:6]), Rotation.from_quat(values[6:])) for *_, values in messages]
            check_trackers(body, ahead, poses, (0, 0, -1), (-1, 0, 0))
    assert [values[:2] for *_, values in receive_osc(udp)] == [[index, 0] for index in range(8)]


def test_an_app_that_is_not_listening_is_reported_and_then_served(person, udp, monkeypatch):
    monkeypatch.setattr(osc, "_GRACE_PERIOD_S", 0.05)
    address, snapshot = udp.getsockname(), Snapshot(0, "me", (person[0],))
    udp.close()
    with closing(open_output(f"vrchat://127.0.0.1:{address[1]}")) as output:
        (problem,) = eventually(lambda: output.send(snapshot) or output.problems.current())
        assert problem.kind == "output unheard" and f"port {address[1]}" in problem.message
        with socket.socket(type=socket.SOCK_DGRAM) as app:
            app.bind(address)
            output.send(snapshot)
            assert len(receive_osc(app)) == 6


def pose_avatar(messages, lacks=""):
    """Each bone's start and rotation in Unity's world, as a receiver sets them."""
    local = {values[0]: values[1:] for _, tags, values in messages if tags == "sfffffff"}
    spine = ["root", "Hips", "Spine", "Chest", "UpperChest"]
    chains = [[*spine, "Neck", "Head"]]
    for side in ("Left", "Right"):
        arm = spine + [side + bone for bone in ("Shoulder", "UpperArm", "LowerArm", "Hand")]
        for finger in ("Thumb", "Index", "Middle", "Ring", "Little"):
            chains.append(arm + [side + finger + bone for bone in ("Proximal", "Intermediate", "Distal")])
        chains.append(spine[:2] + [side + bone for bone in ("UpperLeg", "LowerLeg", "Foot", "Toes")])
    bones = {}
    for chain in chains:
        position, rotation = np.zeros(3), Rotation.identity()
        for name in (name for name in chain if name != lacks):
            position, rotation = (
                position + rotation.apply(local[name][:3]),
                rotation * Rotation.from_quat(local[name][3:]),
            )
            bones[name] = position, rotation
    return local, bones


@pytest.mark.parametrize("twist_deg", [-60, 40])
def test_an_avatar_without_upper_chest_stands_as_one_with_it_and_vrchat_agrees(udp, twist_deg):
    joints = sample_motion("a")[72][0].copy()
    rotation, arms = Rotation.from_euler("y", twist_deg, degrees=True), slice(sk.L_SHOULDER, sk.TORSO)
    joints[arms] = joints[sk.NECK] + rotation.apply(joints[arms] - joints[sk.NECK])
    head = (rotation * Rotation.from_euler("x", 30, degrees=True)).as_matrix()
    body = fitted_body("me", joints)
    body.rotations_world[sk.BONES.index("head")] = head
    body = Body("me", 0, body.joints_world, body.error_m, body.states, body.rotations_world)
    send(f"vmc://127.0.0.1:{udp.getsockname()[1]}", body)
    messages = receive_osc(udp)
    whole, bones = pose_avatar(messages)[1], pose_avatar(messages, lacks="UpperChest")[1]
    check_humanoid(body, {name: start * UNITY for name, (start, _) in whole.items()}, 0.006)
    assert all(np.linalg.norm(start - whole[name][0]) < 0.006 for name, (start, _) in bones.items())
    assert all((rotation.inv() * whole[name][1]).magnitude() < 1e-4 for name, (_, rotation) in bones.items())
    assert np.allclose(bones["Head"][1].apply((0, 0, 1)), head[:, 2] * UNITY, atol=0.01)
    send(f"vrchat://127.0.0.1:{udp.getsockname()[1]}?head=on", body)
    (point,) = [values for address, _, values in receive_osc(udp) if address.endswith("head/position")]
    assert np.linalg.norm(point - whole["Head"][0]) < 1e-4


def test_vmc(person, udp):
    body, ahead = person
    send(f"vmc://localhost:{udp.getsockname()[1]}", body)
    messages = receive_osc(udp)
    assert ("/VMC/Ext/OK", "i", [1]) in messages and ("/VMC/Ext/T", "f", [0.0]) in messages
    local, bones = pose_avatar(messages)
    assert bones.keys() == local.keys()
    check_humanoid(body, {name: start * UNITY for name, (start, _) in bones.items()}, 1e-4)
    # The offsets are a T pose's, so the rotations alone made this pose.
    assert (
        local["LeftHand"][0] < 0
        and local["LeftHand"][1:3] == [0, 0]
        and local["LeftFoot"][1] < 0 == local["LeftFoot"][2]
    )
    assert Rotation.from_quat(local["Hips"][3:]).apply((0, 0, 1)) @ (ahead * UNITY) > 0.97


def test_bvh(person, tmp_path):
    body, ahead = person
    send(f"bvh://{tmp_path}/my take #1.bvh", body, np.arange(61) / 60)
    frames = play_bvh((tmp_path / "my take #1.bvh").read_text())
    assert len(frames) == 31 and frames[-1]["Hips"][1].apply((0, 0, 1)) @ ahead > 0.97
    check_humanoid(body, {bone: start for bone, (start, _) in frames[-1].items()}, 2e-4)
    path = tmp_path / "my take #1.bvh"
    assert np.linalg.norm(clip_joints(read_bvh(path), path)[-1] - body.joints_world, axis=1).max() < 0.025


def test_the_bvh_files_of_one_headset_start_together_and_skip_a_pause_alike(person, tmp_path):
    me, _ = person
    outputs = [open_output(f"bvh://{tmp_path}/{name}.bvh?body={name}") for name in (me.id, "late")]
    for frame in range(30):
        time_s, moved = frame / 30 + 100 * (frame >= 5), me.moved(rigid(translation=(frame, 0, 0)))
        for output in outputs:
            output.send(Snapshot(time_s, me.id, (moved, *[replace(moved, id="late")] * (frame >= 12))))
    for output in outputs:
        output.close()
    mine, late = (
        [frame["Hips"][0][0] for frame in play_bvh((tmp_path / f"{name}.bvh").read_text())] for name in (me.id, "late")
    )
    assert len(mine) == 30 and late == [mine[12]] * 12 + mine[12:]


def test_jsonl(person, tmp_path):
    body, _ = person
    send(str(tmp_path / "take.jsonl"), body)
    ((_, me),) = [line["bodies"] for line in read_jsonl(tmp_path / "take.jsonl")]
    thigh = Rotation.from_quat(me["rotations"]["left_thigh"]).apply((0, -1, 0))
    assert np.allclose(
        thigh, direction(*(np.array(me["joints"][name]) for name in ("left_hip", "left_knee"))), atol=1e-3
    )
    assert np.allclose(me["joints"]["left_foot"], joint(body, "left_foot"), atol=1e-4)
    assert list(me["humanoid"]) == list(HUMANOID_BONES) and list(me["velocities"]) == list(sk.JOINTS)
    assert np.allclose(list(me["humanoid"].values()), body.humanoid.poses(), atol=1e-4)
    assert me["contacts"] == {"left_foot": False, "right_foot": True}


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("vrchta://127.0.0.1", "no known output"),
        ("vrchat://127.0.0.1:99999", "not an address"),
        ("vrchat://9000", "'9000' is no IP address"),
        ("vmc://my..pc", "The host 'my..pc' is unknown"),
        ("vrchat://127.0.0.1?trackers=nose", "no tracker 'nose'"),
        ("vrchat://127.0.0.1?tracker=hip", "unknown option 'tracker'"),
        ("steamvr://127.0.0.1?first=57", "lower `first`"),
        ("bvh://take.bvh?fps=fast", "whole number"),
        ("bvh://", "names no file"),
        ("viewer://0.0.0.0", "no password"),
    ],
)
def test_a_wrong_url_is_explained(url, words):
    with pytest.raises(HmdmocapError, match=words):
        open_output(url)


def test_a_file_that_fails_does_not_stop_the_others(person, tmp_path, caplog):
    (tmp_path / "file").touch()
    with closing(Dispatcher([f"bvh://{tmp_path}/file/take.bvh", f"jsonl://{tmp_path}/take.jsonl"])) as outputs:
        for time_s in (0, 1):
            outputs.send(Snapshot(time_s, "me", (person[0],)))
    assert len(caplog.records) == 1 and len(read_jsonl(tmp_path / "take.jsonl")) == 2


def test_a_session_sends_hip_and_feet_of_the_named_headset(cli, tmp_path, udp):
    cli("session", SAMPLES, "--out", tmp_path, "--send", "x=vrchat://").fails_with("one of a, b")
    sends = ["--send", f"a=vrchat://127.0.0.1:{udp.getsockname()[1]}", "--send", f"b=bvh://{tmp_path}/b.bvh"]
    assert cli("session", SAMPLES, "--out", tmp_path, "--shared-origin", *sends).code == 0
    messages = receive_osc(udp)
    assert {address.split("/")[3] for address, _, _ in messages} == {"1", "2", "3"}
    assert messages[0][2][2] == pytest.approx(1.45, abs=0.15)
    assert len(play_bvh((tmp_path / "b.bvh").read_text())) == 120
