import json
from dataclasses import replace

import numpy as np
import pytest

from hmdmocap.core.transforms import quaternion_to_matrix, rigid, transform
from hmdmocap.formats.bvh import read_bvh
from hmdmocap.formats.results import read_results
from tests.decoders import play_bvh
from tests.lab_files import write_c3d, write_trc
from tests.support import ROOT, SAMPLE, read_jsonl
from tools import evaluate_room
from tools.simulator import marker_rig, room_rig

MODEL = ROOT / "examples" / "room" / "march.bvh"
CLIP = read_bvh(MODEL)
BONES, OFFSETS = marker_rig.place_markers(CLIP, 40)
ROTATIONS = CLIP.world_rotations()
STARTS = CLIP.positions(ROTATIONS)
MARKERS = STARTS[:, BONES] + np.einsum("fmij,mj->fmi", ROTATIONS[:, BONES], OFFSETS)
Z_UP = rigid(quaternion_to_matrix([0.6, 0.3, 0.3, 0.6]), (2, -1, 0))


@pytest.fixture
def layout(tmp_path):
    markers = {f"M{k}": {"bone": CLIP.names[bone], "offset": OFFSETS[k].tolist()} for k, bone in enumerate(BONES)}
    (tmp_path / "layout.json").write_text(json.dumps({"markers": markers}))
    return tmp_path / "layout.json"


def check_result(folder, T_world_clip):
    frames, lines = play_bvh((folder / "motion.bvh").read_text()), read_jsonl(folder / "truth.jsonl")
    fitted = np.array([[frame[name][0] for name in CLIP.names] for frame in frames])
    assert np.linalg.norm(fitted - transform(T_world_clip, STARTS), axis=2).mean() < 0.01
    ankles = np.array([line["bodies"][0]["joints"]["left_foot"] for line in lines])
    assert (
        np.allclose(ankles, fitted[:, CLIP.names.index("LeftFoot")], atol=1e-3)
        and len(lines[0]["bodies"][0]["joints"]) == 15
    )


def test_images_become_bvh_and_truth(cli, layout, tmp_path):
    cameras = room_rig.ring_rig(6, (640, 480), CLIP.root_positions, (2.8, 0.9))
    rig, _ = marker_rig.film_markers(cameras, tmp_path / "rig", CLIP, STARTS, MARKERS)
    assert cli("room", "markers", rig, "--model", MODEL, "--layout", layout, "--out", tmp_path / "out").code == 0
    check_result(tmp_path / "out", np.eye(4))


@pytest.mark.parametrize("write", [write_trc, write_c3d])
@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.slow
def test_lab_files_with_gaps_and_ghosts_in_another_world(cli, layout, tmp_path, write, labelled):
    rng = np.random.default_rng(0)
    points = np.concatenate(
        [MARKERS + rng.normal(0, 0.001, MARKERS.shape), rng.normal((0, 1, 0), 0.4, (len(MARKERS), 3, 3))], axis=1
    )
    points[rng.random(points.shape[:2]) < 0.08] = np.nan
    points[10:16, np.flatnonzero(CLIP.names.index("RightForeArm") == BONES)] = np.nan
    points = points if labelled else np.array([rng.permutation(frame) for frame in points])
    path = tmp_path / f"take.{write.__name__[-3:]}"
    write(path, [f"Ann:M{k}" if labelled and k < 40 else f"*{k}" for k in range(43)], 1000 * transform(Z_UP, points))
    assert cli("room", "markers", path, "--model", MODEL, "--layout", layout, "--out", tmp_path / "out").code == 0
    check_result(tmp_path / "out", Z_UP)


def test_a_model_that_is_no_person(cli, tmp_path):
    (tmp_path / "crane.bvh").write_text(
        "HIERARCHY ROOT base { OFFSET 0 0 0 CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation "
        "JOINT boom { OFFSET 0 100 0 CHANNELS 1 Zrotation End Site { OFFSET 60 0 0 } } }"
    )
    places = {
        "base": [(0.2, 0, 0), (0, 0.3, 0.25), (-0.1, 0.6, 0), (0, 0.1, -0.3)],
        "boom": [(0.3, 0, 0.05), (0.6, 0.05, 0)],
    }
    markers = {
        f"{bone}{k}": {"bone": bone, "offset": offset} for bone in places for k, offset in enumerate(places[bone])
    }
    joints = {"hook": {"bone": "boom", "offset": (0.6, 0, 0)}}
    (tmp_path / "layout.json").write_text(json.dumps({"metres_per_unit": 0.01, "markers": markers, "joints": joints}))
    turns = [
        rigid(quaternion_to_matrix([0, 0, np.sin(a / 2), np.cos(a / 2)]), (0, 1, 0))
        for a in np.linspace(0, np.pi / 2, 30)
    ]
    points = np.array([[*places["base"], *transform(T, np.array(places["boom"]))] for T in turns])
    write_trc(tmp_path / "take.trc", list("abcdef"), 1000 * points)
    cli(
        "room",
        "markers",
        tmp_path / "take.trc",
        "--model",
        tmp_path / "crane.bvh",
        "--layout",
        tmp_path / "layout.json",
        "--out",
        tmp_path,
    )
    assert np.allclose(read_jsonl(tmp_path / "truth.jsonl")[-1]["bodies"][0]["joints"]["hook"], (0, 1.6, 0), atol=0.005)


def test_wrong_files_are_explained(cli, layout, tmp_path):
    def run(source):
        return cli("room", "markers", source, "--model", MODEL, "--layout", layout, "--out", tmp_path / "out")

    for name in ("x.trc", "x.c3d"):
        (tmp_path / name).write_text("hello")
        run(tmp_path / name).fails_with(name, "Export it again")
    write_trc(tmp_path / "x.trc", list("abcdefghijklmnop"), np.random.default_rng(0).normal(0, 3000, (2, 16, 3)))
    run(tmp_path / "x.trc").fails_with("never fitted")
    layout.write_text(layout.read_text().replace("LeftForeArm", "LeftForearm"))
    run(tmp_path / "x.trc").fails_with("'LeftForearm'", "Did you mean 'LeftForeArm'")


def test_labelled_markers_may_start_in_any_pose(cli, layout, tmp_path):
    rotations = CLIP.rotations[:3].copy()
    for name, turn in {"Hips": [1, 0, 0, 1], "LeftArm": [0, 1, 1, 1], "RightUpLeg": [-1, 0, 0, 1]}.items():
        rotations[:, CLIP.names.index(name)] = quaternion_to_matrix(turn)
    clip = replace(CLIP, root_positions=CLIP.root_positions[:3], rotations=rotations)
    starts = clip.positions(turns := clip.world_rotations())
    markers = starts[:, BONES] + np.einsum("fmij,mj->fmi", turns[:, BONES], OFFSETS)
    write_trc(tmp_path / "x.trc", [f"M{k}" for k in range(40)], 1000 * markers)
    run = cli("room", "markers", tmp_path / "x.trc", "--model", MODEL, "--layout", layout, "--out", tmp_path / "out")
    joints = read_jsonl(tmp_path / "out/truth.jsonl")[0]["bodies"][0]["joints"]
    assert "residual of 0." in run.out
    assert np.allclose(joints["right_foot"], starts[0, CLIP.names.index("RightFoot")], atol=0.01)


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize("metres_per_unit", [0.01, 1.5])
def test_a_model_of_the_wrong_size_is_an_error_with_its_cause(cli, layout, tmp_path, labelled, metres_per_unit):
    layout.write_text(json.dumps(json.loads(layout.read_text()) | {"metres_per_unit": metres_per_unit}))
    write_trc(tmp_path / "x.trc", [f"{'M' if labelled else '*'}{k}" for k in range(40)], 1000 * MARKERS[:2])
    run = cli("room", "markers", tmp_path / "x.trc", "--model", MODEL, "--layout", layout, "--out", tmp_path / "out")
    run.fails_with("Correct metres_per_unit")
    assert not (tmp_path / "out/truth.jsonl").exists()


def test_truth_is_brought_to_a_recordings_clock_and_world(cli, tmp_path):
    def write_truth(pick):
        lines = [
            {
                "t": 37.412 + line.t,
                "bodies": [
                    {
                        "id": "a",
                        "joints": {k: transform(Z_UP, np.array(v)).tolist() for k, v in pick(line).joints.items()},
                    }
                ],
            }
            for line in truth[9:]
        ]
        (tmp_path / "markers.jsonl").write_text("\n".join(map(json.dumps, lines)))

    truth = read_results(SAMPLE / "truth.jsonl")
    align = ("room", "align", tmp_path / "markers.jsonl", SAMPLE)
    write_truth(lambda line: truth[0].bodies[0])
    cli(*align).fails_with("exists already")
    cli(*align, "--out", tmp_path / "truth.jsonl").fails_with("swing a forearm")
    write_truth(lambda line: line.bodies[0])
    run = cli(*align, "--out", tmp_path / "truth.jsonl")
    assert float(run.out.split()[1]) == pytest.approx(-37.412, abs=0.012)
    expected = {line.t: line.bodies[0].positions for line in truth}
    aligned = read_results(tmp_path / "truth.jsonl")
    assert np.mean([np.linalg.norm(line.bodies[0].positions - expected[line.t], axis=1) for line in aligned]) < 0.02
    assert len(aligned) > 105 and "head" in aligned[0].bodies[0].seen


@pytest.mark.parametrize("options", [[], ["--markers", "20", "--dof", "20"], ["--dof", "115"]], ids=" ".join)
@pytest.mark.slow
def test_score_on_a_clip(cases, capsys, options):
    evaluate_room.main(["markers", str(cases.parent / "motion" / "135_07.bvh.gz"), "--seconds", "1", *options])
    scores = json.loads(capsys.readouterr().out)
    assert scores["labelled_pct"] >= 99 and scores["mean_cm"] <= 1
