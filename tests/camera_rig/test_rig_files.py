"""The sample rig, as other programs would have calibrated it, and with a wrong `up`."""

import json
import shutil

import cv2
import numpy as np
import pytest
import tomlkit

from hmdmocap.camera_rig.rig import nearest_point_to_rays
from hmdmocap.camera_rig.rig_files import read_rig
from hmdmocap.core.transforms import invert, quaternion_to_matrix, rigid
from tests.support import ROOT, read_jsonl

ROOM = ROOT / "examples" / "room"
RIG = read_rig(ROOM / "rig.json")
Z_UP = rigid(quaternion_to_matrix([1, 0, 0, 1]))
FIRST_CAMERA = invert(RIG.cameras[0].T_world_camera)


def tables(T_world_ours, per_metre=1):
    for camera in RIG.cameras:
        T = invert(T_world_ours @ camera.T_world_camera)
        yield {
            "size": list(map(float, camera.image_size)),
            "matrix": list(map(list, camera.camera_matrix)),
            "distortions": camera.dist_coeffs,
            "rotation": cv2.Rodrigues(T[:3, :3])[0].ravel().tolist(),
            "translation": (per_metre * T[:3, 3]).tolist(),
        }


def pose2sim(folder):
    cameras = {f"int_cam0{k}_img": table | {"name": f"int_cam0{k}_img"} for k, table in enumerate(tables(Z_UP), 1)}
    (folder / "calibration").mkdir()
    (path := folder / "calibration/Calib.toml").write_text(tomlkit.dumps(cameras | {"metadata": {"error": 0.0}}))
    return path, Z_UP, [f"videos/cam0{k}" for k in "123"]


def anipose(folder):
    cameras = {f"cam_{k}": table | {"name": "CAB"[k]} for k, table in enumerate(tables(FIRST_CAMERA, 1000))}
    (path := folder / "calibration.toml").write_text(tomlkit.dumps(cameras), "utf-16")
    return path, FIRST_CAMERA, [f"videos-raw/walk-cam{name}" for name in "CAB"]


def caliscope(folder):
    cameras = {
        str(k): table | {"cam_id": k, "rotation": cv2.Rodrigues(np.array(table["rotation"]))[0].tolist()}
        for k, table in enumerate(tables(Z_UP))
    }
    cameras |= {"3": cameras["0"] | {"ignore": True}, "4": cameras["0"] | {"cam_id": 4, "rotation": "null"}}
    (path := folder / "camera_array.toml").write_text(tomlkit.dumps({"cameras": cameras}))
    return path, Z_UP, [f"port_{k}" for k in range(3)]


def qualisys(folder):
    def element(number, camera, model):
        T, ((fx, _, cx), (_, fy, cy), _) = Z_UP @ camera.T_world_camera @ np.diag([1, -1, -1, 1]), camera.camera_matrix
        pose = {f"r{i + 1}{j + 1}": T[j, i] for i, j in np.ndindex(3, 3)} | dict(
            zip("xyz", 1000 * T[:3, 3], strict=True)
        )
        lens = {
            "focalLengthU": 64 * fx,
            "focalLengthV": 64 * fy,
            "centerPointU": 64 * (cx + 8),
            "centerPointV": 64 * cy,
        }
        kinds = ["radialDistortion1", "radialDistortion2", "tangentalDistortion1", "tangentalDistortion2"]
        parts = {"fov_video": {"left": 8, "top": 0, "right": 327, "bottom": 239}, "transform": pose}
        parts["intrinsic"] = lens | dict(zip(kinds, camera.dist_coeffs, strict=False))
        inner = "".join(
            f"<{tag} {' '.join(f'{k}={str(v)!r}' for k, v in each.items())}/>" for tag, each in parts.items()
        )
        return f'<camera active="1" serial="2657{number}" model="{model}">{inner}</camera>'

    cameras = [
        element(9, RIG.cameras[0], "Arqus A12"),
        *(element(*each, "Miqus Video") for each in enumerate(RIG.cameras)),
    ]
    (path := folder / "Calib.qca.txt").write_text(f"<calibration><cameras>{''.join(cameras)}</cameras></calibration>")
    return path, Z_UP, [f"walk_Miqus_{9 - k}_2657{k}" for k in range(3)]


def lay_out(folder, write):
    path, T_world_ours, stems = write(folder)
    for number, stem in enumerate(stems):
        (folder / stem).parent.mkdir(exist_ok=True)
        for suffix in (".mp4", "-empty.jpg"):
            shutil.copy(ROOM / f"cam{number}{suffix}", folder / f"{stem}{suffix}")
    return path, T_world_ours, stems


@pytest.mark.parametrize("write", [pose2sim, anipose, caliscope, qualisys])
def test_a_calibration_gives_the_same_cameras_directly_and_as_a_rig_file(cli, tmp_path, write):
    path, T_world_ours, stems = lay_out(tmp_path, write)
    assert cli("room", "rig", path, "--out", tmp_path / "made" / "rig.json").code == 0
    for file in (path, tmp_path / "made" / "rig.json"):
        rig = read_rig(file)
        assert rig.up_world @ T_world_ours[:3, 1] > 0.999 and rig.floor == (None if write is anipose else 0)
        for found, true, stem in zip(rig.cameras, RIG.cameras, stems, strict=True):
            assert np.allclose(found.T_world_camera, T_world_ours @ true.T_world_camera, atol=1e-5)
            assert all(map(np.allclose, found.lens, true.lens)) and found.image_size == true.image_size
            assert (file.parent / found.source).samefile(tmp_path / f"{stem}.mp4") and found.background
    cli("room", "rig", path, "--out", tmp_path / "made" / "rig.json").fails_with("exists already")


def test_a_person_is_followed_straight_from_a_calibration(cli, tmp_path):
    path, *_ = lay_out(tmp_path, anipose)
    path.write_text(path.read_text("utf-16").replace("[320.0,", "[328.0,"))  # as a codec pads it
    cli("room", "dictionary", ROOM, "--out", tmp_path / "poses.npz")
    run = cli("room", "silhouettes", path, "--dictionary", tmp_path / "poses.npz", "--out", tmp_path / "out")
    joints = read_jsonl(tmp_path / "out")[-1]["bodies"][0]["joints"]
    assert "81 of 81 frames, with a residual of" in run.out and "badly" not in run.err
    assert joints["head"][1] - min(joints["left_foot"][1], joints["right_foot"][1]) > 1.4


def test_a_calibration_without_videos_or_cameras_is_explained(cli, tmp_path):
    path, *_ = caliscope(tmp_path)
    assert "hmdmocap room rig" in cli("room", "observe", path, "--dictionary", "x").err
    assert "one --source for each" in cli("room", "rig", path, "--source", 0, "--out", tmp_path / "rig.json").err
    cli("room", "rig", path, "--out", tmp_path / "rig.json", *(word for k in (2, 0, 1) for word in ("--source", k)))
    assert [camera.source for camera in read_rig(tmp_path / "rig.json").cameras] == [2, 0, 1]
    for text, words in [
        ("[project]\nname = 1", "0 calibrated cameras"),
        ("<camera/>", "lacks 'intrinsic'"),
        ("=", "line 1"),
        (qualisys(tmp_path)[0].read_text().replace("right='327'", "right='inf'"), "infinity"),
    ]:
        path.write_text(text)
        cli("room", "rig", path, "--out", tmp_path / "other.json").fails_with(path.name, words)


def test_real_calibrations_have_cameras_that_look_at_one_place(cli, public, tmp_path):
    for name, up in [("caliscope.toml", [1, 0, 0]), ("Calib.qca.txt", [0, 0, 1])]:
        assert cli("room", "rig", public / name, "--out", tmp_path / f"{name}.json").code == 0
        rig = read_rig(tmp_path / f"{name}.json")
        aheads = np.array([camera.T_world_camera[:3, 2] for camera in rig.cameras])
        toward = nearest_point_to_rays(rig.centres_world, aheads) - rig.centres_world
        assert ((toward * aheads).sum(axis=1) > 0.9 * np.linalg.norm(toward, axis=1)).all() and rig.up_world @ up > 0.99


def rewritten(folder, change):
    table = json.loads((ROOM / "rig.json").read_text())
    change(table)
    (folder / "rig.json").write_text(json.dumps(table))
    return read_rig(folder / "rig.json")


def test_paths_may_have_backslashes(tmp_path):
    rig = rewritten(tmp_path, lambda table: table["cameras"][0].update(source="a\\b.mp4", background="a\\b.jpg"))
    assert (rig.cameras[0].source, rig.cameras[0].background) == ("a/b.mp4", "a/b.jpg")


def test_opencvs_arrays_may_stay_nested(tmp_path):
    def nest(table):
        for camera in table["cameras"]:
            camera.update(
                dist_coeffs=[camera["dist_coeffs"]], **{k: np.c_[camera[k]].tolist() for k in ("rvec", "tvec")}
            )

    assert rewritten(tmp_path, nest) == RIG


@pytest.mark.parametrize("floor_m", [0, None])
@pytest.mark.parametrize("up", ["-y", "z", "-z", "x"])
def test_a_wrong_up_is_corrected_and_named(tmp_path, caplog, up, floor_m):
    assert (
        rewritten(tmp_path, lambda table: table.update(up=up, floor=floor_m)).up == (0, 1, 0) and "`up`" in caplog.text
    )


@pytest.mark.parametrize("quarter_turns", [0, 2])
def test_cameras_that_really_hang_upside_down_keep_their_up(tmp_path, caplog, quarter_turns):
    def hang(table):
        for camera, original in zip(table["cameras"], RIG.cameras, strict=True):
            T = np.diag([-1, -1, 1, 1]) @ invert(original.T_world_camera)
            camera.update(rvec=T[:3, :3].tolist(), tvec=T[:3, 3].tolist(), quarter_turns=quarter_turns)

    assert rewritten(tmp_path, hang).up == (0, 1, 0) and ("quarter_turns" in caplog.text) == (not quarter_turns)
