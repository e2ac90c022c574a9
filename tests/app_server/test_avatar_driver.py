"""The JavaScript client's avatar driver, prediction and room helpers, in Node."""

import json

import numpy as np
import pytest

from hmdmocap import HUMANOID_BONES, RoomFrame
from hmdmocap.core.transforms import pose_row, row_pose, unit
from hmdmocap.formats.result_lines import line_of
from hmdmocap.jobs.evaluate import session_lines
from hmdmocap.session.options import SessionOptions
from tests.rooms import fitted_body, sample_motion, world
from tests.support import SAMPLES
from tools.make_avatar import make_gltf, pack_glb

POSING = """
import { readFileSync } from "node:fs";
import { Vector3 } from "three";
import { loadAvatar } from "./client/avatar.js";
const avatar = await loadAvatar(new Uint8Array(readFileSync(process.argv[1])).buffer);
const posed = given.map((body) => {
    avatar.pose(body);
    avatar.updateMatrixWorld(true);
    const mesh = avatar.getObjectByName("body");
    const heights = Array.from({ length: mesh.geometry.attributes.position.count }, (_, index) =>
        mesh.localToWorld(mesh.getVertexPosition(index, new Vector3())).y);
    const bones = Object.entries(avatar.vrm.humanoid.humanBones).map(([name, { node }]) =>
        [name, node.getWorldPosition(new Vector3()).toArray()]);
    return { bones: Object.fromEntries(bones), lowest: Math.min(...heights) };
});
console.log(JSON.stringify(posed));
"""


def run(node, tmp_path, script, given, *arguments):
    (tmp_path / "given.json").write_text(json.dumps(given))
    loading = f"import given from {json.dumps((tmp_path / 'given.json').as_uri())} with {{ type: 'json' }};"
    done = node("--input-type=module", "--eval", loading + script, *arguments)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def solved():
    """The sample's people as they stand, wave, kick and squat."""
    lines = session_lines(SAMPLES, SessionOptions(shared_origin=True))["a"]
    return [body for line in list(lines)[20::14] for body in json.loads(line)["bodies"]]


def untextured(kind, version, path, **changes):
    """Node decodes no images."""
    gltf, buffer = make_gltf(kind, version)
    gltf["extensions"].get("VRM", {}).pop("materialProperties", None)
    path.write_bytes(pack_glb(gltf | {"materials": [{}], "textures": [], "images": []} | changes, buffer))
    return path


@pytest.mark.parametrize(("kind", "version"), [("fox", 1), ("fox", 0), ("bear", 1), ("bear", 0)])
def test_an_avatar_stands_on_the_floor_with_its_hands_and_fingers_as_its_persons(node, tmp_path, solved, kind, version):
    posed = run(node, tmp_path, POSING, solved, untextured(kind, version, tmp_path / "a.vrm"))
    for body, got in zip(solved, posed, strict=True):
        person = {name: np.array(pose[:3]) for name, pose in body["humanoid"].items()}
        avatar = {name: np.array(at) for name, at in got["bones"].items()}
        standing = min(("leftFoot", "rightFoot"), key=lambda foot: person[foot][1])
        assert abs(got["lowest"]) < 0.02
        assert np.linalg.norm((avatar[standing] - person[standing])[[0, 2]]) < 0.04
        assert np.linalg.norm(avatar["head"] - person["head"]) < 0.1
        for side in ("left", "right"):
            assert np.linalg.norm(avatar[f"{side}Hand"] - person[f"{side}Hand"]) < 0.05
            for start, end in (
                ("IndexProximal", "IndexIntermediate"),
                ("ThumbProximal", "ThumbDistal"),
                ("UpperLeg", "LowerLeg"),
            ):
                ours, theirs = (unit(each[side + end] - each[side + start]) for each in (avatar, person))
                assert ours @ theirs > (0.85 if start == "UpperLeg" else 0.99)


def test_the_loader_fetches_nothing_that_a_file_links_to(node, tmp_path):
    script = """
        import { readFileSync } from "node:fs";
        import { loadAvatar } from "./client/avatar.js";
        const fetched = [];
        globalThis.fetch = async (request) => fetched.push(request.url);
        const error = await loadAvatar(new Uint8Array(readFileSync(process.argv[1])).buffer).catch(String);
        console.log(JSON.stringify({ fetched, error }));
    """
    file = untextured("fox", 1, tmp_path / "a.vrm", buffers=[{"uri": "http://127.0.0.1:1/a.bin", "byteLength": 9}])
    got = run(node, tmp_path, script, None, file)
    assert got["fetched"] == [] and "never loaded" in got["error"]


def test_prediction_halves_the_lag_and_keeps_bone_lengths_and_a_recentring_flings_nobody(node, tmp_path):
    script = """
        import { Predictor } from "./client/prediction.js";
        const predictor = new Predictor();
        const predict = (line) => (predictor.add(line, 0), predictor.bodiesAt(line.t + 1 / 30, 0)[0]);
        console.log(JSON.stringify(given.map(predict)));
    """
    bodies = [fitted_body("a", sample_motion("a")[frame][0]) for frame in range(50, 90)]
    bodies[-1] = bodies[-1].moved(world(60, 1, 0))
    lines = [line_of(frame / 30, [body]) for frame, body in enumerate(bodies)]
    predicted = run(node, tmp_path, script, lines)
    true, got = (
        np.array([[body["humanoid"][bone][:3] for bone in HUMANOID_BONES] for body in each])
        for each in ([line["bodies"][0] for line in lines], predicted)
    )
    lag_m, error_m = (np.linalg.norm(each[1:-2] - true[2:-1], axis=2).mean() for each in (true, got))
    assert error_m < 0.5 * lag_m
    shins_m = [np.linalg.norm(each[:, 12] - each[:, 11], axis=1) for each in (true, got)]
    assert np.allclose(*shins_m, atol=5e-4) and np.array_equal(got[-1], true[-1])


def test_the_room_helpers_go_there_and_back(node, tmp_path):
    script = """
        import { fromRoom, toRoom } from "./client/hmdmocap.js";
        const { room, pose } = given;
        const there = toRoom(room, pose);
        console.log(JSON.stringify([there, fromRoom(room, there), toRoom(room, pose.slice(0, 3))]));
    """
    room, T_world_thing = RoomFrame("r", world(30, 1, 2, 0.1)), world(-100, 0.5, -1, 1.2)
    there, back, position = run(
        node, tmp_path, script, {"room": line_of(0, [], room)["room"], "pose": pose_row(T_world_thing)}
    )
    assert np.allclose([row_pose(there), row_pose(back)], [room.T_room_world @ T_world_thing, T_world_thing], atol=1e-5)
    assert np.allclose(position, there[:3])
