"""Each format, read back by a reader that is not ours."""

import csv
import json
from pathlib import Path

import numpy as np
import pygltflib
import pytest

import hmdmocap
from hmdmocap import ANGLES, HUMANOID_BONES, JOINTS
from hmdmocap.core import skeleton as sk
from hmdmocap.core.humanoid import BODY_BONE_COUNT
from hmdmocap.formats.unity_names import NAMES
from tests.decoders import play_bvh
from tests.support import SAMPLES, read_jsonl, unavailable
from tests.takes.conftest import FRAMES, LATE, body, renamed, write_take
from tools.make_avatar import make_avatar

LIMB_BONES = {"UpperArm": "shoulder", "LowerArm": "elbow", "UpperLeg": "hip", "LowerLeg": "knee", "Foot": "foot"}


def bone_starts(take):
    """(people, frames, bones, 3), in which the late one holds their first pose until they come."""
    lines = [[[row[:3] for row in each["humanoid"].values()] for each in line["bodies"]] for line in read_jsonl(take)]
    return np.array([[line[0] for line in lines], [lines[max(frame, LATE)][1] for frame in range(FRAMES)]])


def bvh_starts(path):
    return np.array([[frame[name][0] for name in NAMES] for frame in play_bvh(path.read_text())])


def limb_errors_m(starts, joints):
    pairs = [(side + bone, f"{side}_{joint}") for side in ("left", "right") for bone, joint in LIMB_BONES.items()]
    bones, limbs = zip(*((HUMANOID_BONES.index(bone), JOINTS.index(joint)) for bone, joint in pairs), strict=True)
    return np.linalg.norm(starts[..., bones, :] - joints[..., limbs, :], axis=-1)


def read_trc(path):
    """By OpenSim's rules. Labels, times, and points in metres."""
    kind, keys, values, labels, axes, blank, *rows = (line.split("\t") for line in path.read_text("ascii").splitlines())
    assert kind[:3] == ["PathFileType", "4", "(X/Y/Z)"] and len(kind) == 4 and blank == [""]
    assert (
        " ".join(keys) == "DataRate CameraRate NumFrames NumMarkers Units OrigDataRate OrigDataStartFrame OrigNumFrames"
    )
    header, names = dict(zip(keys, values, strict=True)), labels[2::3]
    assert labels[:2] == ["Frame#", "Time"] and not any(labels[3::3] + labels[4::3])
    assert axes[2:] == [f"{axis}{number + 1}" for number in range(len(names)) for axis in "XYZ"]
    assert (int(header["NumFrames"]), int(header["NumMarkers"]), header["Units"]) == (len(rows), len(names), "mm")
    assert [int(row[0]) for row in rows] == list(range(1, len(rows) + 1)) and "nan" not in path.read_text()
    table = np.array([[float(cell or "nan") for cell in row[1:]] for row in rows])
    assert table[:, 0] == pytest.approx(np.arange(len(rows)) / float(header["DataRate"]), abs=1e-5)
    return names, table[:, 0], table[:, 1:].reshape(len(rows), len(names), 3) / 1000


def points_of(take):
    return hmdmocap.read_take(take).joints_world.swapaxes(0, 1).reshape(FRAMES, -1, 3)


def test_glb_and_vrma_are_valid_and_play_in_three(node, take, tmp_path):
    (scene,), animations = hmdmocap.export(take, tmp_path / "t.glb"), hmdmocap.export(take, tmp_path / "t.vrma")
    (tmp_path / "fox.vrm").write_bytes(make_avatar())
    script = Path(__file__).with_name("play_gltf.mjs").read_text("utf-8")
    done = node("--input-type=module", "--eval", script, FRAMES, scene, tmp_path / "fox.vrm", *animations)
    assert done.returncode == 0, done.stderr
    played, starts = json.loads(done.stdout.splitlines()[-1]), bone_starts(take)
    assert played["problems"] == [] and "VRMAnimationLoaderPlugin" not in done.stderr

    bones, vertices, scales = (
        np.swapaxes([[each[key] for each in frame] for frame in played["figures"]], 0, 1)
        for key in ("bones", "vertex", "scale")
    )
    is_present = hmdmocap.read_take(take).is_present
    assert scales == pytest.approx(1.0 * is_present, abs=2e-4) and abs(bones - starts)[is_present].max() < 0.001
    assert np.linalg.norm(vertices - starts[:, :, 0], axis=2)[is_present].max() < 0.2  # the skin goes with the hips

    assert abs(np.array(played["own"]) - starts).max() < 0.001
    thighs, fox_thighs = np.diff(starts[:, :, 10:12], axis=2), np.diff(played["avatars"], axis=2)
    directions = [each / np.linalg.norm(each, axis=3, keepdims=True) for each in (thighs, fox_thighs)]
    assert abs(directions[0] - directions[1]).max() < 0.002


def test_bvh_files_are_in_step_and_in_one_frame(cli, take, tmp_path):
    run = cli("export", take, "--out", tmp_path / "my take.bvh")
    paths = [tmp_path / "my take-ana.bvh", tmp_path / "my take-Zoë_2.bvh"]
    assert (run.code, run.err) == (0, "") and sorted(tmp_path.iterdir()) == sorted(paths)
    starts = np.array([bvh_starts(path) for path in paths])
    assert abs(starts - bone_starts(take)).max() < 0.001
    assert np.nanmax(limb_errors_m(starts, hmdmocap.read_take(take).joints_world)) < 0.001
    assert hmdmocap.export(take, tmp_path / "one.bvh", people=["Zoë 2"]) == [tmp_path / "one.bvh"]
    assert (tmp_path / "one.bvh").read_text() == paths[1].read_text()


def test_trc(take, tmp_path):
    labels, times_s, points = read_trc(*hmdmocap.export(take, tmp_path / "t.trc"))
    assert labels == [f"{name}:{joint}" for name in ("ana", "Zoe_2") for joint in JOINTS] and times_s[30] == 1
    assert points == pytest.approx(points_of(take), abs=1e-4, nan_ok=True)


def test_c3d(take, tmp_path, monkeypatch):
    try:
        import ezc3d
    except ImportError:
        unavailable("the c3d extra is not installed")
    hmdmocap.export(take, tmp_path / "t.c3d")
    monkeypatch.chdir(tmp_path)
    found = ezc3d.c3d("t.c3d")
    point = {name: each["value"] for name, each in found["parameters"]["POINT"].items() if name[0] != "_"}
    assert (point["UNITS"], point["RATE"][0], point["LABELS"][-1]) == (["mm"], 30, "Zoe_2:right_foot")
    np.testing.assert_allclose(found["data"]["points"][:3].T / 1000, points_of(take), atol=1e-5)


def test_csv(take, tmp_path):
    hmdmocap.export(take, tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    last, expected = rows[-1], body("Zoë 2", (FRAMES - 1) / 30, 1.3)
    assert len(rows) == 2 * FRAMES - LATE and (last["person"], float(last["time_s"])) == ("Zoë 2", 1001.3)
    joints = [[float(last[f"{joint}_{axis}_m"]) for axis in "xyz"] for joint in JOINTS]
    assert joints == pytest.approx(expected.joints_world, abs=1e-4)
    assert [float(last[f"{joint}_confidence"]) for joint in JOINTS] == pytest.approx(expected.confidence, abs=1e-3)
    assert [float(last[f"{angle}_deg"]) for angle in ANGLES] == pytest.approx(
        hmdmocap.read_take(take).angles_deg[1, -1], abs=0.06
    )
    assert (last["head_state"], last["left_foot_state"]) == ("seen", "inferred")
    assert [row["right_foot_contact"] for row in (rows[0], last)] == ["0", "1"]


def test_any_name_stays_text_in_a_sheet_a_label_and_a_path(tmp_path):
    names = ['=cmd|"/c x"!A1', " +1", "@x", "-2", "../up", "a,b\n", "A_B", "a\tb", "健", "CON", "007"]
    take = write_take(tmp_path / "take.jsonl", [0, 0.1], renamed(names))
    (out := tmp_path / "out").mkdir()
    hmdmocap.export(take, out / "t.csv")
    with (out / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        cells = [row["person"] for row in csv.DictReader(file)][: len(names)]
    assert cells == ["'" + name for name in names[:4]] + names[4:] and '"007"' in (out / "t.csv").read_text("utf-8")
    labels, _, _ = read_trc(*hmdmocap.export(take, out / "t.trc"))
    assert len({label.lower() for label in labels}) == len(names) * len(JOINTS)
    paths = hmdmocap.export(take, out / "t.bvh")
    assert len({path.name.lower() for path in paths}) == len(names) and set(paths) == set(out.glob("t-*.bvh"))


def test_uneven_lines_and_another_rate_are_interpolated_but_a_pause_is_not(tmp_path):
    times_s = np.cumsum(np.random.default_rng(0).uniform(0.005, 0.025, 100)) - 0.0177
    times_s = np.concatenate([[0], times_s[2:60], 1 + times_s[60:]])
    take = write_take(tmp_path / "take.jsonl", times_s[::-1].tolist(), lambda time_s: [body("ana", time_s)])
    _, frames_s, points = read_trc(*hmdmocap.export(take, tmp_path / "t.trc", fps=50))
    expected = np.array([body("ana", time_s).joints_world for time_s in frames_s])
    before, after = frames_s < times_s[58], frames_s > times_s[59]
    assert abs(points - expected)[before | after].max() < 0.005 and np.isnan(points[~before & ~after][1:-1]).all()
    starts = bvh_starts(*hmdmocap.export(take, tmp_path / "t.bvh", fps=50))
    assert limb_errors_m(starts, expected)[before | after].max() < 0.005


def test_bones_that_change_their_lengths_are_warned_of_where_the_format_cannot_follow(cli, tmp_path):
    take = write_take(tmp_path / "live.jsonl", [0, 0.1, 0.2], lambda time_s: [body("ana", time_s, 1.5 + time_s)])
    assert "change their lengths" in cli("export", take, "--out", tmp_path / "t.bvh").err
    assert not cli("export", take, "--out", tmp_path / "t.glb").err


def test_a_result_with_joints_alone_gets_a_skeleton(tmp_path):
    truth = hmdmocap.read_take(SAMPLES / "a" / "truth.jsonl")
    assert np.isnan(truth.confidence).all() and not truth.contacts.any()
    for joints, path in zip(
        truth.joints_world, hmdmocap.export(SAMPLES / "a" / "truth.jsonl", tmp_path / "t.bvh"), strict=True
    ):
        assert limb_errors_m(bvh_starts(path), joints).mean() < 0.01


def test_a_partial_body_in_a_world_with_z_up_has_points_but_no_skeleton(cli, tmp_path):
    joints = {"neck": [0, 0, 1.5], "torso": [0, 0, 1.2], "head": None}
    (take := tmp_path / "take.jsonl").write_text(json.dumps({"t": 3, "bodies": [{"id": 1, "joints": joints}]}))
    assert "z as up" in cli("export", take, "--out", tmp_path / "t.trc").err
    assert np.isfinite(read_trc(tmp_path / "t.trc")[2][0, :, 0]).sum() == 2
    assert "never has all 15 joints of 1" in cli("export", take, "--out", tmp_path / "t.glb").err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--out", "t.fbx"], [".glb, .vrma"]),
        (["--out", "t.glb", "--person", "ben"], ["'ben'", "ana"]),
        (["--out", "t.glb", "--fps", "0"], ["1 to 1000"]),
        (["--out", "t.csv", "--fps", "10"], ["own times"]),
    ],
)
def test_wrong_options_are_explained(cli, take, tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    cli("export", take, *options).fails_with(*words)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("times_s", "count", "suffix", "words"),
    [([0, 0.1], 0, "csv", "nobody in it"), ([0, 0.1, 0.2, 1e7], 1, "trc", "empty"), ([0], 18, "c3d", "holds 17")],
)
def test_what_a_format_cannot_hold_is_refused_and_an_earlier_file_stays(cli, tmp_path, times_s, count, suffix, words):
    take = write_take(tmp_path / "take.jsonl", times_s, renamed(list(map(str, range(count)))))
    (out := tmp_path / f"t.{suffix}").write_text("earlier")
    cli("export", take, "--out", out).fails_with(words)
    assert out.read_text() == "earlier"


def test_angles_have_their_signs_and_ignore_where_someone_is(tmp_path):
    joints = np.zeros((15, 3))
    joints[[sk.L_SHOULDER, sk.R_SHOULDER]] = [(0.2, 1.4, -0.2), (-0.2, 1.4, 0.2)]  # turned 45 degrees to their left
    joints[[sk.L_HIP, sk.R_HIP]] = [(0.1, 0.9, 0), (-0.1, 0.9, 0)]
    joints[[sk.L_ELBOW, sk.R_ELBOW]] = joints[[sk.L_SHOULDER, sk.R_SHOULDER]] + [(0, -0.3, 0), (-0.3, 0, 0)]
    joints[[sk.L_HAND, sk.R_HAND]] = joints[[sk.L_ELBOW, sk.R_ELBOW]] + [(0, 0, 0.3), (-0.3, 0, 0)]
    joints[[sk.L_KNEE, sk.R_KNEE]] = joints[[sk.L_HIP, sk.R_HIP]] + [(0, 0, 0.4), (-0.2, -0.2 * 3**0.5, 0)]
    joints[[sk.L_FOOT, sk.R_FOOT]] = joints[[sk.L_KNEE, sk.R_KNEE]] + np.array([0, -0.4, 0])
    turned = joints @ body("ana", 0.3).humanoid.body_rotations[0].T + 5
    bodies = [
        {"id": name, "joints": dict(zip(JOINTS, each.tolist(), strict=True))}
        for name, each in (("a", joints), ("b", turned))
    ]
    (tmp_path / "take.jsonl").write_text(json.dumps({"t": 0, "bodies": bodies}))
    expected = [90, 0, 90, 30, 0, 90, 90, 0, 0, 30, 45]
    assert hmdmocap.read_take(tmp_path / "take.jsonl").angles_deg[:, 0] == pytest.approx(
        np.array([expected] * 2), abs=1e-3
    )


def test_fingers_that_only_the_results_rounding_moves_have_one_key(tmp_path):
    times_s = (1 + np.arange(300) / 30).tolist()  # their hands stay closed
    take = write_take(tmp_path / "take.jsonl", times_s, lambda time_s: [body("ana", time_s)])
    document = pygltflib.GLTF2.load_binary(hmdmocap.export(take, tmp_path / "t.vrma")[0])
    (animation,) = document.animations
    keys = {
        document.nodes[each.target.node].name: document.accessors[animation.samplers[each.sampler].input].count
        for each in animation.channels
    }
    assert keys["hips"] == 300 and {keys[bone] for bone in HUMANOID_BONES[BODY_BONE_COUNT:]} == {1}
