import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import hmdmocap
from hmdmocap.camera_rig.footage import read_image
from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import rigid
from hmdmocap.session.realtime import free_ports
from hmdmocap.silhouettes import body_model
from hmdmocap.silhouettes.dictionary import Dictionary, clip_poses
from tests.decoders import receive_osc
from tests.support import ROOT, eventually, read_jsonl, write_png
from tools import evaluate_room
from tools.make_room_sample import marching
from tools.simulator import room_rig
from tools.simulator.acting import Key
from tools.simulator.mannequin import mannequin
from tools.simulator.takes import Actor, Take, figures_at, write_take

ROOM = ROOT / "examples" / "room"
BODY = mannequin()
MARCH = marching(BODY, 0.9, 4, Key(heading_deg=30))


@pytest.fixture
def poses(cli, tmp_path):
    assert cli("room", "dictionary", ROOM, "--out", tmp_path / "poses.npz").code == 0
    return tmp_path / "poses.npz"


def true_joints(time_s):
    pose, hips = MARCH(time_s)
    return BODY.joints(pose) + hips


def test_dictionary_keeps_poses_that_differ_and_covers_the_rest():
    every = clip_poses(ROOM / "march.bvh")[0]
    kept = np.split(Dictionary.build([ROOM / "march.bvh"] * 2, 20).poses, 2)[0]

    def largest_angles_deg(a, b):
        return np.degrees(np.arccos((a[:, None] * b).sum(axis=3).min(axis=2).clip(-1, 1)))

    assert 3 < len(kept) < len(every) / 2 and largest_angles_deg(every, kept).min(axis=1).max() <= 20
    assert (largest_angles_deg(kept, kept) + 99 * np.eye(len(kept))).min() > 20
    assert np.allclose(body_model.pose_of(body_model.points_of(every)[:, :15]), every, atol=1e-4)


def test_videos_give_the_persons_joints(cli, poses, tmp_path):
    assert (
        cli("room", "silhouettes", ROOM / "rig.json", "--dictionary", poses, "--out", tmp_path / "out.jsonl").code == 0
    )
    lines = read_jsonl(tmp_path / "out.jsonl")
    errors_m = [
        np.linalg.norm(list(line["bodies"][0]["joints"].values()) - true_joints(line["t"]), axis=1) for line in lines
    ]
    assert len(lines) == 81 and np.mean(errors_m) < 0.07


def test_it_recovers_after_the_person_leaves_and_comes_back_turned(poses, tmp_path):
    def mesh(frame):
        pose, hips = MARCH(frame / 30)
        away = rigid(np.diag([-1, 1, -1]), (0.5, 100 * (frame < 20), 0)) if frame >= 15 else rigid()
        return BODY.skin(pose).moved(away @ rigid(translation=hips))

    rig = room_rig.film(room_rig.ring_rig(4, (320, 240), np.zeros((1, 3)), (2.2, 1.2)), tmp_path, map(mesh, range(50)))
    snapshots = list(hmdmocap.follow_silhouettes(rig, poses))
    assert [bool(each.bodies) for each in snapshots] == [True] * 15 + [False] * 5 + [True] * 30
    expected = true_joints(43 / 30) * (-1, 1, -1) + (0.5, 0, 0)
    assert np.linalg.norm(snapshots[43].bodies[0].joints_world - expected, axis=1).mean() < 0.07


@pytest.mark.parametrize(
    ("light", "floor_m", "fisheye"),
    [(room_rig.Light(True, True), 0, False), (room_rig.Light(True, True, True), None, True)],
    ids=["in colour", "grey on grey, through fisheyes, with no floor given"],
)
def test_shadows_on_the_floor_and_a_drifting_exposure_are_not_taken_for_the_person(
    poses, tmp_path, light, floor_m, fisheye
):
    rig, times_s = room_rig.ring_rig(4, (320, 240), np.zeros((1, 3)), (2.2, 1.2), fps=15), np.arange(30) / 15
    rig.floor = floor_m
    for camera in rig.cameras if fisheye else ():
        camera.fisheye, camera.dist_coeffs = True, [-0.1, 0, 0, 0]
    meshes = (BODY.skin(pose).moved(rigid(translation=hips)) for pose, hips in map(MARCH, times_s))
    snapshots = hmdmocap.follow_silhouettes(room_rig.film(rig, tmp_path, meshes, light=light), poses)
    errors = [each.bodies[0].joints_world - true_joints(each.time_s) for each in snapshots]
    assert np.linalg.norm(errors, axis=2).mean() < 0.08


def test_images_that_were_turned_after_the_calibration_get_a_warning(cli, poses, tmp_path):
    meshes = (BODY.skin(pose).moved(rigid(translation=hips)) for pose, hips in map(MARCH, np.arange(32) / 30))
    rig = room_rig.film(room_rig.ring_rig(3, (320, 240), np.zeros((1, 3)), (2.2, 1.2)), tmp_path, meshes)
    for path in tmp_path.rglob("*.jpg"):
        room_rig.save_jpeg(path, read_image(path)[::-1, ::-1])
    run = cli("room", "silhouettes", rig, "--dictionary", poses, "--out", tmp_path / "out")
    assert "was not turned" in run.err


@pytest.mark.slow
def test_steering_plays_the_clip_at_the_persons_slower_pace_and_smoothly(poses):
    free, steered = (
        np.array(
            [each.bodies[0].joints_world for each in hmdmocap.follow_silhouettes(ROOM / "rig.json", poses, steer=steer)]
        )
        for steer in (None, ROOM / "march.bvh")
    )
    true = np.array([true_joints(frame / 30) for frame in range(len(free))])
    lifts = [joints[:, sk.L_FOOT, 1] - joints[:, sk.R_FOOT, 1] for joints in (steered, true)]
    assert np.corrcoef(*lifts)[0, 1] > 0.75
    assert np.median(abs(np.diff(steered, 3, axis=0))) < 0.6 * np.median(abs(np.diff(free, 3, axis=0)))


def test_example_drives_an_avatar(udp):
    command = [sys.executable, ROOT / "examples" / "07_fashion_show.py", f"vmc://127.0.0.1:{udp.getsockname()[1]}"]
    subprocess.run(command, check=True, timeout=120)
    knees = [values[4] for _, _, values in receive_osc(udp) if values[0] == "LeftLowerLeg"]
    assert len(knees) > 20 and np.ptp(knees) > 0.3


@pytest.mark.slow
def test_a_rig_gives_legs_to_wearers_who_look_away_from_each_other(cli, poses, tmp_path):
    """A rig follows one person, so each wearer has a booth of their own."""
    starts = {"a": Key(spot_m=(0, -1.5), heading_deg=180), "b": Key(spot_m=(0, 1.5))}
    actors = [
        Actor(name, BODY, marching(BODY, step_s, 4, key))
        for (name, key), step_s in zip(starts.items(), (0.8, 0.7), strict=True)
    ]
    session = tmp_path / "session"
    write_take(Take(actors, 2.5), session)

    def legs_cm():
        return json.loads(cli("evaluate", session, "--session", "--shared-origin", "--json").out)["legs_cm"]

    without_cm = legs_cm()
    for actor in actors:
        figures = [figures_at([actor], frame / 30)[actor.name] for frame in range(75)]
        rig = room_rig.ring_rig(4, (320, 240), figures[0].joints[:1], (2.2, 1.2))
        room_rig.film(rig, session / f"rig {actor.name}", [each.mesh for each in figures])
        shutil.copy(poses, session / f"rig {actor.name}")
    with_cm = legs_cm()
    print(f"legs: {without_cm} cm without the rigs, {with_cm} cm with them")
    assert with_cm < 0.7 * without_cm


def test_a_rig_joins_a_live_room(cli, poses):
    address, joined = f"127.0.0.1:{free_ports(1)[0]}", []
    network = hmdmocap.Network(listen=address)
    with hmdmocap.Headset("a", camera=None, poses=hmdmocap.PushedPoses(), network=network, on_join=joined.append):
        assert cli("room", "observe", ROOM / "rig.json", "--dictionary", poses, "--peer", address).code == 0
        assert eventually(lambda: joined) == ["room"]


def shorten(folder, rig):
    (folder / "short").mkdir()
    for index in range(5):
        write_png(folder / "short" / f"{index}.png", np.zeros((240, 320, 3), np.uint8))
    rig["cameras"][1]["source"] = "short"


WRONG_RIGS = {
    "unequal": (shorten, "short has 5"),
    "one camera": (lambda _, rig: rig.update(cameras=rig["cameras"][:1]), "length >= 2"),
    "mistyped": (lambda _, rig: rig["cameras"][0].update(tvecs=[0, 0, 1]), "unknown field `tvecs`"),
    "millimetres": (lambda _, rig: rig["cameras"][2].update(tvec=[0, 900, 3400]), "camera 3 has a pose out of range"),
    "transposed": (
        lambda _, rig: rig["cameras"][0].update(camera_matrix=[[300, 0, 0], [0, 300, 0], [160, 120, 1]]),
        "camera_matrix",
    ),
    "other size": (lambda _, rig: rig["cameras"][0].update(image_size=[640, 480]), "gives 320x240"),
    "no video": (lambda _, rig: rig["cameras"][0].update(source="gone.mp4"), "gone.mp4 does not exist"),
}


@pytest.mark.parametrize(("spoil", "words"), WRONG_RIGS.values(), ids=WRONG_RIGS)
def test_a_wrong_rig_is_explained(cli, poses, tmp_path, spoil, words):
    folder, rig = shutil.copytree(ROOM, tmp_path / "room"), json.loads((ROOM / "rig.json").read_text())
    spoil(folder, rig)
    (folder / "rig.json").write_text(json.dumps(rig))
    cli("room", "silhouettes", folder / "rig.json", "--dictionary", poses, "--out", tmp_path / "out").fails_with(words)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_score_on_a_clip_that_the_dictionary_lacks(cases, capsys):
    motion = cases.parent / "motion"
    evaluate_room.main(["silhouettes", str(motion / "135_07.bvh.gz"), "--motion", str(motion), "--seconds", "3"])
    assert json.loads(capsys.readouterr().out)["mean_cm"] <= 12
