"""Takes with Plug-in Gait's labels, which need no model and no layout."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hmdmocap
from hmdmocap.core.transforms import quaternion_to_matrix, rigid, transform
from hmdmocap.formats.bvh import read_bvh
from hmdmocap.formats.bvh_joints import anchored_joints
from hmdmocap.markers.gait_body import gait_body
from hmdmocap.markers.kinematics import Pose
from hmdmocap.markers.marker_files import read_markers
from tests.lab_files import write_c3d, write_trc
from tests.support import SAMPLES, read_jsonl
from tools.evaluate_gait import mean_errors_cm

LEGS = [side + name for name in ["ASI", "PSI", "THI", "KNE", "TIB", "ANK", "HEE", "TOE"] for side in "LR"]
UPPER = [side + name for name in ["FHD", "BHD", "SHO", "ELB", "WRA", "WRB", "FIN"] for side in "LR"]
WHOLE = [*LEGS, *UPPER, "C7", "T10", "CLAV", "STRN", "RBAK"]
LAB = rigid(quaternion_to_matrix([0.6, 0.3, 0.3, 0.6]), (2, -1, 0.9))


def act(names, size=1.0, frames=30, seed=0):
    """Someone of another build, who rises from a deep squat with the arms overhead. Their markers and joints."""
    rng, body = np.random.default_rng(seed), gait_body(WHOLE)
    person = body.shaped(size, 0.8 * rng.normal(size=body.shape_basis.shape[2]))
    model, markers, joints = person.model, [], []
    deep_deg = {"Hips": (25, 0, 0), "Spine": (20, 15, 0), "LeftArm": (30, -30, 70), "RightArm": (-40, 60, -20)}
    deep_deg |= {"LeftForeArm": (0, -110, 0), "RightForeArm": (0, 60, 0), "LeftUpLeg": (-100, 10, 15)}
    deep_deg |= {"RightUpLeg": (-80, 0, -10), "LeftLeg": (120, 0, 0), "RightLeg": (95, 0, 0), "LeftFoot": (-25, 0, 0)}
    for depth in np.cos(np.linspace(0, 1.4, frames)):
        turns = Rotation.from_rotvec(
            depth * np.array([deep_deg.get(each, (0, 0, 0)) for each in model.clip.names]), True
        )
        pose = Pose(np.array([0, -0.4 * depth, 0.3 * depth]), turns.as_matrix(), model.start.coordinates)
        markers.append(transform(LAB, model.markers(pose))[list(map(WHOLE.index, names))])
        joints.append(
            {name: transform(LAB, at) for name, at in anchored_joints(person.joints, *model.bones(pose)).items()}
        )
    return np.array(markers) + rng.normal(0, 0.002, np.shape(markers)), joints


def errors_m(folder, truth):
    found = [line["bodies"][0]["joints"] for line in read_jsonl(folder / "truth.jsonl")]
    return np.array(
        [
            [np.linalg.norm(at - true[name]) for name, at in each.items()]
            for each, true in zip(found, truth, strict=True)
        ]
    )


@pytest.mark.parametrize(
    ("write", "names", "size", "joint_count"),
    [(write_c3d, WHOLE, 1.1, 15), (write_trc, WHOLE, 0.6, 15), (write_trc, LEGS, 0.9, 6)],
)
def test_a_body_is_scaled_and_posed_in_the_files_axes(cli, tmp_path, write, names, size, joint_count):
    points, truth = act(names, size, seed=len(names))
    write(path := tmp_path / f"take.{write.__name__[-3:]}", [f"Ann:{name}" for name in names], 1000 * points)
    run = cli("room", "markers", path, "--out", tmp_path / "lab")
    found_m = errors_m(tmp_path / "lab", truth)
    assert not run.err and "residual of 0." in run.out and found_m.shape == (30, joint_count)
    assert found_m.mean() < 0.015 and found_m.max() < 0.04
    clip = read_bvh(tmp_path / "lab/motion.bvh")
    knees = clip.positions(clip.world_rotations())[:, clip.names.index("LeftLeg")]
    assert np.allclose(knees, [each["left_knee"] for each in truth], atol=0.03)


def test_gaps_are_filled_and_a_marker_that_is_never_seen_is_done_without(cli, tmp_path):
    points, truth = act(WHOLE, frames=60)
    points[:, WHOLE.index("LTHI")] = points[5:50, WHOLE.index("RKNE")] = points[20:28] = np.nan
    points[30:55, [WHOLE.index(name) for name in ("LWRA", "LWRB", "LFIN")]] = np.nan
    write_trc(tmp_path / "take.trc", WHOLE, 1000 * points)
    assert "doing without LTHI" in cli("room", "markers", tmp_path / "take.trc", "--out", tmp_path).err
    for index, (line, true) in enumerate(zip(read_jsonl(tmp_path / "truth.jsonl"), truth, strict=True)):
        joints = line["bodies"][0]["joints"]
        assert true.keys() - joints.keys() == ({"left_hand"} if 30 <= index < 55 else set())  # too long to guess
        assert max(np.linalg.norm(at - true[name]) for name, at in joints.items()) < 0.06


def test_one_of_several_people_is_chosen(cli, tmp_path):
    (ann, _), (bo, truth) = act(LEGS, frames=3), act(LEGS, 0.8, 3, seed=1)
    bo[0, 8] = np.nan
    labels = [f"{person}{name}" for person in ("Ann:", "Bo_") for name in LEGS]
    write_trc(tmp_path / "take.trc", labels, 1000 * np.hstack([ann + 1, bo]))
    fit = ("room", "markers", tmp_path / "take.trc", "--out", tmp_path)
    assert "'Ann' is fitted" in cli(*fit).err
    assert not cli(*fit, "--subject", "bo").err and errors_m(tmp_path, truth).mean() < 0.02
    cli(*fit, "--subject", "cy").fails_with("'Ann', 'Bo'")


def test_what_is_wrong_with_a_take_is_corrected_or_named(cli, tmp_path):
    def fit(labels, points_mm, *options):
        write_trc(tmp_path / "take.trc", labels, points_mm)
        return cli("room", "markers", tmp_path / "take.trc", "--out", tmp_path, *options)

    points, truth = act(WHOLE, frames=4)
    assert "multiplied by 1000" in fit(WHOLE, points).err and errors_m(tmp_path, truth).mean() < 0.02
    fit(WHOLE, 1000 * points * (1, 1, -1)).fails_with("mirror image")
    fit(WHOLE[::-1], 1000 * points).fails_with("labels")
    swapped = [{"LHEE": "RHEE", "RHEE": "LHEE"}.get(name, name) for name in WHOLE]
    assert "HEE by" in fit(swapped, 1000 * points).err
    fit([f"PT{k}" for k in range(35)], 1000 * points).fails_with("35 points", "PT0", "--model")
    fit(WHOLE, 1000 * points, "--model", "x.bvh").fails_with("both --model and --layout")


@pytest.mark.parametrize("name", ["plug-in-gait-walk", "plug-in-gait-legs", "plug-in-gait-static", "subject-prefix"])
def test_real_takes_agree_with_vicons_own_centres_without_reading_them(cli, public, tmp_path, monkeypatch, name):
    take = read_markers(public / f"{name}.c3d")
    assert cli("room", "markers", take.path, "--out", tmp_path / "lab").code == 0
    lines, labels = read_jsonl(tmp_path / "lab/truth.jsonl"), [label.rpartition(":")[2] for label in take.labels]
    errors_cm = mean_errors_cm(take.path, tmp_path / "lab/truth.jsonl")
    assert max(errors_cm["hip"], errors_cm["knee"], errors_cm["foot"]) < 3

    is_result = np.array(
        [len(label) > 4 or label[1:3] in ("FE", "FO", "EL", "RX", "ED", "HN", "HU", "RA") for label in labels]
    )
    is_result |= np.isin(labels, [side + bone + axis for side in "LR" for bone in ("TI", "TO") for axis in "OALP"])
    is_result &= ~np.isin(labels, WHOLE)
    is_result |= np.isin(labels, ["LCLA", "RCLA"]) & ("LCLO" in labels)
    spoilt = replace(take, points=take.points + is_result[:, None])
    monkeypatch.setattr("hmdmocap.markers.fitting.read_markers", lambda _: spoilt)
    cli("room", "markers", take.path, "--out", tmp_path / "again")
    assert read_jsonl(tmp_path / "again/truth.jsonl") == lines


def test_opensims_take_gives_a_person_who_stands(cli, public, tmp_path):
    assert not cli("room", "markers", public / "opensim.trc", "--out", tmp_path).err
    joints = read_jsonl(tmp_path / "truth.jsonl")[0]["bodies"][0]["joints"]
    heights_m = [joints[f"left_{name}"][1] for name in ("foot", "knee", "hip", "shoulder")]
    assert np.allclose(heights_m, [0.1, 0.52, 0.93, 1.5], atol=0.05)


@pytest.mark.parametrize("name", ["opencap-walk.trc", "pose2sim-balance.trc"])
def test_a_markerless_systems_points_are_fitted_as_joint_centres(cli, public, tmp_path, name):
    take, frames = read_markers(public / name), slice(None, None, 10)
    write_trc(tmp_path / "take.trc", take.labels, 1000 * take.points[frames])
    run = cli("room", "markers", tmp_path / "take.trc", "--out", tmp_path)
    assert run.code == 0 and "holds joint centres" in run.err
    fitted = [line["bodies"][0]["joints"] for line in read_jsonl(tmp_path / "truth.jsonl")]
    for joint, label in {
        "hip": "Hip",
        "knee": "Knee",
        "foot": "Ankle",
        "shoulder": "Shoulder",
        "elbow": "Elbow",
    }.items():
        for side in ("left", "right"):
            centres = take.points[frames, take.labels.index(side[0].upper() + label)]
            assert np.linalg.norm([each[f"{side}_{joint}"] for each in fitted] - centres, axis=1).mean() < 0.04


def test_our_own_export_is_read_as_joint_centres_but_a_labs_hip_markers_are_not(cli, tmp_path):
    hmdmocap.export(SAMPLES / "a" / "truth.jsonl", tmp_path / "take.c3d", fps=3)
    assert cli("room", "markers", tmp_path / "take.c3d", "--subject", "b", "--out", tmp_path / "lab").code == 0
    truth, fitted = (
        hmdmocap.read_take(SAMPLES / "a" / "truth.jsonl", people="b"),
        hmdmocap.read_take(tmp_path / "lab/truth.jsonl"),
    )
    assert np.linalg.norm(fitted.joints_world - truth.joints_world[:, ::10], axis=3)[..., 2:].mean() < 0.015

    points, _ = act(LEGS, frames=3)
    labels = [name.replace("KNE", "Knee").replace("ANK", "Ankle") for name in LEGS]
    write_trc(tmp_path / "lab.trc", [*labels, "LHip", "RHip"], 1000 * np.hstack([points, points[:, :2] - 0.1]))
    assert not cli("room", "markers", tmp_path / "lab.trc", "--out", tmp_path / "lab").err
