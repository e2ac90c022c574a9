"""The Unity package under Mono, with a stand-in for the engine."""

import json
import os
import shutil
import subprocess
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest

import hmdmocap
from hmdmocap import JOINTS, Headset, Network, RoomFrame, Snapshot
from hmdmocap.core.transforms import X, Y, pose_distance, pose_row, rigid, rotation_about, row_pose, unit
from hmdmocap.session.realtime import free_ports
from tests.hands import tracked_joints
from tests.rooms import sample_body, world
from tests.stand_ins import compile_library
from tests.support import ROOT, Still, eventually, unavailable

pytestmark = pytest.mark.system_tools
PACKAGE, OURS = ROOT / "unity", ROOT / "tests" / "unity"
JSON_LIBRARY = Path("/usr/lib/cli/Newtonsoft.Json-5.0/Newtonsoft.Json.dll")
MIRROR = np.diag([1.0, 1, -1, 1])
BONES = {
    "UpperArm": "shoulder",
    "LowerArm": "elbow",
    "Hand": "hand",
    "UpperLeg": "hip",
    "LowerLeg": "knee",
    "Foot": "foot",
}


def build(program, *folders):
    if not (shutil.which("mcs") and JSON_LIBRARY.exists()):
        unavailable("the Unity package's tests need Debian's mono-mcs and libnewtonsoft-json5.0-cil")
    sources = [path for folder in (PACKAGE / "Runtime" / "Core", *folders) for path in folder.glob("*.cs")]
    subprocess.run(
        [
            "mcs",
            "-warnaserror",
            "-langversion:7.2",
            "-r:System.Numerics",
            f"-r:{JSON_LIBRARY}",
            *sources,
            f"-out:{program}",
        ],
        check=True,
    )
    return program


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return build(tmp_path_factory.mktemp("game") / "Game.exe", PACKAGE / "Runtime", OURS)


@pytest.fixture
def start():
    with ExitStack() as stack:

        def run(*command, **environment):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8", "bufsize": 1}
            process = stack.enter_context(subprocess.Popen(["mono", *command], env=os.environ | environment, **pipes))
            stack.callback(process.kill)
            return process

        yield run


def frame(game, **command):
    game.stdin.write(json.dumps(command) + "\n")
    return json.loads(game.stdout.readline())


def frame_with(game, condition, **command):
    return eventually(lambda: (shown := frame(game, **command)) and condition(shown) and shown)


def test_each_avatar_stands_as_its_person_does_and_the_room_frame_is_placed(program, start):
    bodies = (
        sample_body("me", 72).moved(world(50, 1, 2)),
        sample_body("2026-01-02T03:04:05Z", 30).moved(world(-120, 0, 1)),
    )
    room = RoomFrame("r", world(30, 1, 2))
    with closing(hmdmocap.open_output("app://127.0.0.1:0")) as output:
        output.send(Snapshot(0.0, "me", bodies, room=room))
        game = start(program, f"ws://127.0.0.1:{output.server.port}", "")
        shown = frame_with(game, lambda shown: shown["avatars"])
        for body in bodies:
            joints = dict(zip(JOINTS, body.joints_world * (1, 1, -1), strict=True))
            avatar = {name: np.array(row[:3]) for name, row in shown["avatars"][body.id].items()}
            for side in ("Left", "Right"):
                got = np.array([avatar[side + bone] for bone in BONES])
                true = np.array([joints[f"{side.lower()}_{joint}"] for joint in BONES.values()])
                assert all(unit(got[k + 1] - got[k]) @ unit(true[k + 1] - true[k]) > 0.999 for k in (0, 1, 3, 4))
                apart_m = np.linalg.norm(got - true, axis=1)
                assert apart_m[3:].max() < 0.04 and apart_m.max() < 0.15  # its legs are scaled to fit, and its arms not
        assert np.allclose(MIRROR @ row_pose(shown["frame"]) @ MIRROR, np.linalg.inv(room.T_room_world), atol=1e-4)
        output.send(Snapshot(1.0, "me", bodies[:1]))
        assert frame_with(game, lambda shown: list(shown["avatars"]) == ["me"])["frame"] is None


def test_it_waits_for_a_headset_pushes_to_it_and_comes_back_after_a_restart(program, start):
    (port,), T_world_headset = free_ports(1), world(40, 0.5, -1, 1.6) @ rigid(rotation_about(X, -0.2))
    game, command = (
        start(program, f"ws://127.0.0.1:{port}", ""),
        {"headset": pose_row(MIRROR @ T_world_headset @ MIRROR)},
    )
    assert "does not answer" in frame_with(game, lambda shown: shown["warnings"])["warnings"][0]
    for _ in range(2):
        output, images = hmdmocap.open_output(f"app://127.0.0.1:{port}"), []
        with Headset("ana", camera=None, poses="app", outputs=[output]) as headset:
            output.take_depth = images.append
            shown = frame_with(game, lambda shown, got=images: shown["avatars"] and shown["status"] and got, **command)
            head = eventually(lambda: frame(game, **command) and headset.bodies().get("ana")).joints_world[0]
        assert np.allclose(head, hmdmocap.WearerPose(0, T_world_headset).head_world, atol=0.02)
        assert shown["status"]["name"] == "ana" and images[0].intrinsics == (30, 31, 15.5, 11.5, 32, 24)
        assert np.allclose(images[0].depth_m.ravel(), 1 + np.arange(768) / 1000)
        assert np.allclose(images[0].T_world_camera, T_world_headset @ np.diag([1, -1, -1, 1]), atol=1e-4)
        frame_with(game, lambda shown: not shown["avatars"])


def test_a_tracked_hand_is_pushed_and_bends_the_avatars_finger(program, start):
    joints = tracked_joints(0, (-0.2, 1.3, -0.35), rotation_about(Y, 1.5), (0, 60, 0, 0, 0)) * (1, 1, -1)
    command = {"headset": [0, 1.6, 0, 0, 0, 0, 1], "left_hand": joints.tolist()}

    def points_as_tracked(shown):
        avatar = {name: np.array(row[:3]) for name, row in shown["avatars"].get("ana", {}).items()}
        phalanx = avatar and unit(avatar["LeftIndexIntermediate"] - avatar["LeftIndexProximal"])
        return len(avatar) > 0 and phalanx @ unit(joints[7] - joints[6]) > 0.99

    output = hmdmocap.open_output("app://127.0.0.1:0")
    with Headset("ana", camera=None, poses="app", outputs=[output]):
        output.take_depth = lambda _: None  # the game pushes that too
        game = start(program, f"ws://127.0.0.1:{output.server.port}", "")
        assert not frame_with(game, points_as_tracked, **command)["warnings"]


@pytest.mark.parametrize("rig", ["optimised", "broken"])
def test_an_optimised_rig_is_posed_and_a_broken_one_leaves_no_copies(program, start, rig):
    with closing(hmdmocap.open_output("app://127.0.0.1:0")) as output:
        game = start(program, f"ws://127.0.0.1:{output.server.port}", "")
        frame(game, rig=rig)
        output.send(Snapshot(0.0, "me", (sample_body("me"),)))
        frame_with(game, lambda shown: shown["avatars"] or shown["warnings"])
        shown = [frame(game) for _ in range(5)][-1]
    assert shown["copies"] == len(shown["avatars"]) == (rig == "optimised")
    assert ["cannot be posed" in warning for warning in shown["warnings"]] == [True] * (rig == "broken")


def test_an_app_without_the_network_permission_is_told_so(program, start, tmp_path):
    """Android refuses such an app its sockets."""
    refusal = '#include <cerrno>\nextern "C" int socket(int, int, int) { errno = EACCES; return -1; }'
    compile_library(refusal, library := tmp_path / "no_sockets.so")
    game = start(program, "ws://127.0.0.1:1", "", LD_PRELOAD=str(library))
    (warning,) = frame_with(game, lambda shown: shown["warnings"])["warnings"]
    assert "Force Remove Internet Permission" in warning


def test_it_pushes_its_anchor_and_compressed_depth_for_the_display_and_sets_the_origin(program, start):
    T_world_headset, T_world_raw, room = world(40, 0.5, -1, 1.6), world(-70, 2, 1), RoomFrame("r", world(30, 1, 2))
    rows = {name: pose_row(MIRROR @ T @ MIRROR) for name, T in (("headset", T_world_headset), ("raw", T_world_raw))}
    with closing(hmdmocap.open_output("app://127.0.0.1:0")) as output:
        poses, images, origins = [], [], []
        output.take_poses = lambda wearer: poses.append((wearer, wearer.time_s - time.perf_counter()))
        output.take_depth, output.take_origin = images.append, origins.append
        output.send(Snapshot(time.perf_counter(), "me", (), room=room))
        game = start(program, f"ws://127.0.0.1:{output.server.port}", "")
        shown = frame_with(game, lambda shown: len(images) > 10 and shown["places"], **rows, worn=False, compress=True)
        frame(game, origin=rows["raw"])
        assert np.allclose(eventually(lambda: origins), [T_world_raw], atol=1e-4)
    wearer = poses[-1][0]
    assert np.allclose(wearer.T_world_raw, T_world_raw, atol=1e-4) and wearer.raw_id == "anchor" and not wearer.worn
    assert max(ahead_s for _, ahead_s in poses) > 0.015
    assert 1e-4 < abs(images[-1].depth_m.ravel() - 1 - np.arange(768) / 1000).max() < 0.003
    in_room, back = (MIRROR @ row_pose(row) @ MIRROR for row in shown["places"])
    assert np.allclose([in_room, back], [room.T_room_world @ T_world_headset, T_world_headset], atol=1e-4)


def test_bodies_are_predicted_for_the_display(program, start):
    def walker(time_s):
        return sample_body("me").moved(world(90 * (time_s - start_s), time_s - start_s, 0) @ world(0, 0, 1.45))

    def is_predicted(shown):
        output.send(Snapshot(now_s := time.perf_counter(), "me", (walker(now_s),)))
        return shown["hips"] and shown["hips"][0]["t"] > shown["hips"][0]["newest"] + 0.04

    with closing(hmdmocap.open_output("app://127.0.0.1:0")) as output:
        start_s, game = time.perf_counter(), start(program, f"ws://127.0.0.1:{output.server.port}", "")
        (hips,) = frame_with(game, is_predicted)["hips"]
    T_world_hips = MIRROR @ row_pose(hips["pose"]) @ MIRROR @ world(180, 0, 0)
    apart_m, apart_rad = pose_distance(T_world_hips, row_pose(walker(hips["t"]).humanoid.poses()[0]))
    assert apart_m < 0.005 and apart_rad < 0.01  # the newest line is over 4 cm and 0.06 rad behind


def test_it_pairs_over_tls_once_and_then_trusts_only_that_pc(program, start, settings_file, monkeypatch):
    monkeypatch.setattr("hmdmocap.app_server.server.is_local", lambda *_: False)
    (port,) = free_ports(1)

    def open_server():
        output = hmdmocap.open_output(f"app://127.0.0.1:{port}?pairing=on")
        output.send(Snapshot(0.0, "me", (sample_body("me"),)))
        return closing(output)

    with open_server() as output:
        game = start(program, f"wss://127.0.0.1:{port}", "1")
        assert not frame_with(game, lambda shown: "not the pairing code" in str(shown["warnings"]))["avatars"]
        frame(game, pair=output.server.pairing_info()["code"])
        frame_with(game, lambda shown: shown["avatars"])
    frame_with(game, lambda shown: not shown["avatars"])
    with open_server():
        frame_with(game, lambda shown: shown["avatars"])
    (settings_file.parent / "door.pem").unlink()
    with open_server():
        assert not frame_with(game, lambda shown: "is not the PC" in str(shown["warnings"]))["avatars"]


def test_the_example_prints_a_running_headsets_room(start, tmp_path):
    example, address = build(tmp_path / "Heads.exe", PACKAGE / "Samples~" / "Console"), f"127.0.0.1:{free_ports(1)[0]}"
    output = hmdmocap.open_output("app://127.0.0.1:0")
    with Headset("ana", camera=None, poses=Still(), network=Network(listen=address), outputs=[output]):
        printed = start(example, f"ws://127.0.0.1:{output.server.port}").stdout
        with Headset("bo", camera=None, poses=Still(), network=Network(peers=[address])):
            eventually(lambda: printed.readline() == "bo joined\n")
        eventually(lambda: printed.readline() == "bo left\n")
        assert printed.readline().startswith("ana's head is 1.")


def test_every_file_that_unity_imports_has_its_meta_file():
    """In a package from git, Unity ignores any that has none."""
    imported = {path for path in PACKAGE.rglob("*") if "~" not in str(path.relative_to(PACKAGE))}
    metas = {path for path in imported if path.suffix == ".meta"}
    assert {path.with_suffix("") for path in metas} == imported - metas
    assert len({path.read_text() for path in metas}) == len(metas)


def test_the_analysers_and_the_formatter_find_nothing(tmp_path):
    if not shutil.which("dotnet"):
        unavailable("the C# analysers need the .NET 10 SDK")
    quiet = dict.fromkeys(
        ("DOTNET_CLI_TELEMETRY_OPTOUT", "DOTNET_NOLOGO", "DOTNET_SYSTEM_GLOBALIZATION_INVARIANT"), "1"
    )
    quiet |= {"DOTNET_CLI_WORKLOAD_UPDATE_NOTIFY_DISABLE": "true", "DOTNET_GENERATE_ASPNET_CERTIFICATE": "false"}
    for arguments in (
        ["build", OURS, "--artifacts-path", tmp_path, "--disable-build-servers"],
        *(["format", "whitespace", folder, "--folder", "--verify-no-changes"] for folder in (PACKAGE, OURS)),
    ):
        done = subprocess.run(["dotnet", *arguments], env=os.environ | quiet, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
