import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import hmdmocap
from hmdmocap import Observation, Person
from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import Y, Z, pose_row, rigid, rotation_about, row_pose, transform
from hmdmocap.offline import smoothing
from hmdmocap.offline.second_look import SecondLook
from hmdmocap.offline.take import SolvedTake
from hmdmocap.tracking.learned import LearnedTracker
from tests.support import ROOT, SAMPLES, read_jsonl

NAMES = ("a", "b", "guest-1")


def errors_m(path, recording):
    """(people, times, joints)"""
    take, truth = (hmdmocap.read_take(each, people=NAMES) for each in (path, recording / "truth.jsonl"))
    assert take.times_s == pytest.approx(truth.times_s, abs=1e-4)
    return np.linalg.norm(take.joints_world - truth.joints_world, axis=3)


def rewrite(path, change):
    """`change` takes a row's time and its other cells, and gives those again, or None."""
    rows = [line.split() for line in path.read_text().splitlines() if not line.startswith("#")]
    changed = ((stamp, change(float(stamp), cells)) for stamp, *cells in rows)
    path.write_text("".join(f"{stamp} {' '.join(map(str, cells))}\n" for stamp, cells in changed if cells))


@pytest.fixture
def short(tmp_path):
    """The sample's first second."""
    folder = shutil.copytree(SAMPLES, tmp_path / "session")
    for name in "ab":
        rewrite(folder / name / "depth.txt", lambda time_s, cells: cells if time_s < 0.99 else None)
    return folder


@pytest.mark.slow
def test_everyone_is_there_from_the_first_frame_under_one_name_and_nearer_the_truth_than_live(cli, rendered, tmp_path):
    run = cli("solve", rendered, "--out", tmp_path / "take.jsonl", "--world", "b", "--json")
    assert (run.code, run.err) == (0, "")
    lines = read_jsonl(tmp_path / "take.jsonl")
    assert {tuple(body["id"] for body in line["bodies"]) for line in lines} == {NAMES}
    offline_m = errors_m(tmp_path / "take.jsonl", rendered / "b")
    assert (offline_m.mean(axis=(1, 2)) < (0.025, 0.025, 0.04)).all()
    assert offline_m[:, :10].mean() < 0.035 and offline_m[:2].max() < 0.15

    assert cli("session", rendered, "--out", tmp_path, "--simulated-time").code == 0
    live = hmdmocap.read_take(tmp_path / "b.jsonl", people=["a", "b"])
    truth = hmdmocap.read_take(rendered / "b" / "truth.jsonl", people=["a", "b"])
    assert not live.is_present[0, :10].any()
    assert offline_m[:2].mean() < 0.85 * np.nanmean(np.linalg.norm(live.joints_world - truth.joints_world, axis=3))

    take = hmdmocap.read_take(tmp_path / "take.jsonl")
    limbs_m = np.linalg.norm(np.diff(take.joints_world[:, :, np.array(sk.LIMBS[2:])], axis=3), axis=4)
    assert np.ptp(limbs_m, axis=1).max() < 0.0005
    feet = take.joints_world[:, :, sk.L_FOOT :]
    assert take.contacts.mean() > 0.95 and 30 * np.linalg.norm(np.diff(feet, axis=1), axis=3).mean() < 0.02
    assert np.linalg.norm(np.diff(take.joints_world, 2, axis=1), axis=3).max() < 0.04

    quality = json.loads(run.out)
    assert list(quality) == list(NAMES) and quality["guest-1"]["head_residual_cm"] is None
    assert all(each["in_view_pct"] > 90 and 0.3 < each["view_residual_cm"] < 3 for each in quality.values())


@pytest.mark.slow
def test_a_wearer_whose_recording_starts_late_is_no_guest_before_that(rendered, tmp_path):
    session = shutil.copytree(rendered, tmp_path / "session")
    for name in ("depth.txt", "groundtruth.txt"):
        rewrite(session / "b" / name, lambda time_s, cells: cells if time_s > 501.5 else None)
    quality = hmdmocap.solve(session, tmp_path / "take.jsonl", world="a")
    assert list(quality) == list(NAMES)
    error_m = errors_m(tmp_path / "take.jsonl", session / "a")
    assert error_m[1, :45].mean() < 0.04 and error_m[1].max() < 0.15
    # Nobody saw a until then.
    assert quality["a"].longest_unseen_s == pytest.approx(1.5, abs=0.2) and 65 < quality["a"].in_view_pct < 80


@pytest.mark.slow
def test_a_wrong_mount_a_recentring_and_lost_tracking_leave_the_take_whole(rendered, tmp_path):
    session = shutil.copytree(rendered, tmp_path / "session")
    T_new_old, T_wrong = rigid(rotation_about(Y, 1.0), (0.5, 0, 0.3)), rigid(rotation_about(np.ones(3), 0.03))

    def spoil(time_s, cells):
        T_world_camera = row_pose(np.array(cells, float)) @ T_wrong
        return (
            None if 502 < time_s < 502.5 else pose_row(T_new_old @ T_world_camera if time_s > 504 else T_world_camera)
        )

    rewrite(session / "b" / "groundtruth.txt", spoil)
    camera = json.loads((session / "b" / "camera.json").read_text())
    camera["T_headset_camera"] = (camera["T_headset_camera"] @ T_wrong).tolist()
    (session / "b" / "camera.json").write_text(json.dumps(camera))
    hmdmocap.solve(session, tmp_path / "take.jsonl", world="a")
    error_m = errors_m(tmp_path / "take.jsonl", session / "a")
    assert error_m.mean(axis=(1, 2)).max() < 0.04 and error_m.mean(axis=2).max() < 0.09


@pytest.mark.slow
def test_a_hand_that_is_hidden_for_half_a_second_is_filled_from_both_sides(rendered, tmp_path, monkeypatch):
    """And windows of the smoother, here of two seconds, join without a step."""
    look = SecondLook._look

    def look_away(self, shot, *rest):
        found = look(self, shot, *rest)
        return {name: each for name, each in found.items() if name != "b" or not 3 < shot.stamp_s < 3.5}

    monkeypatch.setattr(SecondLook, "_look", look_away)
    monkeypatch.setattr(smoothing, "_KEPT", 64)
    monkeypatch.setattr(smoothing, "_MARGIN", 48)
    hmdmocap.solve(rendered, tmp_path / "take.jsonl", world="a")
    take, error_m = hmdmocap.read_take(tmp_path / "take.jsonl"), errors_m(tmp_path / "take.jsonl", rendered / "a")
    hands, gap = slice(sk.L_HAND, sk.TORSO), slice(93, 103)
    assert (take.states[1, gap, hands] == hmdmocap.JointState.INFERRED).all() and error_m[1, gap, hands].max() < 0.12
    assert take.confidence[1, gap, hands].mean() < take.confidence[1, :80, hands].mean() - 0.05
    assert np.linalg.norm(np.diff(take.joints_world, 2, axis=1), axis=3).max() < 0.04


@pytest.mark.slow
def test_a_reflection_is_nobody_even_before_the_mirror_is_found(rendered, tmp_path, monkeypatch):
    """The tracker is made to see b again, in a mirror behind them. The depth has none, so it is not looked at again."""
    track = LearnedTracker.track_frames

    def with_mirror(self, frames, hints):
        seen = track(self, frames, hints)
        of_b = [each for each in seen.people if frames.time_s < 100 and abs(each.joints_world[sk.TORSO, 0]) < 0.5]
        images = (
            Person(99, (each.joints_world[sk.MIRRORED] * (1, 1, -1)) - 4.4 * Z, each.error_m, each.states)
            for each in of_b
        )
        return Observation(seen.time_s, (*seen.people, *images))

    monkeypatch.setattr(LearnedTracker, "track_frames", with_mirror)
    monkeypatch.setattr(SolvedTake, "_look_again", lambda _: {})
    assert list(hmdmocap.solve(rendered, tmp_path / "take.jsonl")) == list(NAMES)


def test_one_fixed_camera_with_no_floor_gives_a_guest_who_stands_on_0(tmp_path):
    folder = shutil.copytree(SAMPLES / "b", tmp_path / "tripod")
    rewrite(folder / "depth.txt", lambda time_s, cells: cells if time_s < 1.6 else None)
    rewrite(
        folder / "groundtruth.txt", lambda _, cells: pose_row(rigid(translation=-Y) @ row_pose(np.array(cells, float)))
    )
    camera = json.loads((folder / "camera.json").read_text())
    (folder / "camera.json").write_text(json.dumps(camera | {"floor": None, "T_headset_camera": None}))
    assert list(hmdmocap.solve(folder, tmp_path / "take.jsonl")) == ["guest-1"]
    assert hmdmocap.read_take(tmp_path / "take.jsonl").joints_world[0, 0, sk.L_FOOT :, 1] == pytest.approx(
        0.08, abs=0.03
    )


def test_the_rooms_frame_has_its_floor_at_0_and_a_world_gives_the_way_to_it(short, tmp_path):
    for path in [*short.glob("*/groundtruth.txt"), *short.glob("*/*_controller.txt")]:
        rewrite(path, lambda _, cells: pose_row(rigid(translation=Y) @ row_pose(np.array(cells, float))))
    for name in "ab":
        camera = json.loads((short / name / "camera.json").read_text())
        (short / name / "camera.json").write_text(json.dumps(camera | {"floor": 1}))
    hmdmocap.solve(short, tmp_path / "room.jsonl", shared_origin=True, rate_hz=60)
    hmdmocap.solve(short, tmp_path / "b.jsonl", shared_origin=True, world="b")
    room, own = (hmdmocap.read_take(tmp_path / name) for name in ("room.jsonl", "b.jsonl"))
    assert room.times_s == pytest.approx(np.arange(59) / 60)
    assert room.joints_world[:, 0, sk.L_FOOT :, 1] == pytest.approx(0.08, abs=0.03)
    assert own.joints_world[:, 0, sk.L_FOOT :, 1] == pytest.approx(1.08, abs=0.03)
    T_room_world = row_pose(read_jsonl(tmp_path / "b.jsonl")[10]["room"]["T_room_world"])
    assert abs(transform(T_room_world, own.joints_world[:, 10]) - room.joints_world[:, 20]).max() < 0.005


def test_worlds_that_never_meet_are_named(cli, short, tmp_path):
    for name in "ab":
        rewrite(short / name / "depth.txt", lambda time_s, cells: cells if time_s < 0.2 else None)
    run = cli("solve", short, "--out", tmp_path / "take.jsonl", "--world", "b", "--offset", "b=0")
    assert run.code == 0 and "The worlds of a could not be placed" in run.err
    assert "a" not in hmdmocap.read_take(tmp_path / "take.jsonl").names and "present_s" in run.out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--world", "c"], ["--world c", "a, b"]),
        (["--world", "a", "--rate", 60], ["Leave out --rate"]),
        (["--rate", 0], ["1 to 240"]),
        (["--rate", "nan"], ["1 to 240"]),
    ],
)
def test_wrong_options_are_refused_at_once(cli, tmp_path, options, words):
    cli("solve", SAMPLES, "--out", tmp_path / "take.jsonl", *options).fails_with(*words)
    assert not list(tmp_path.iterdir())


def test_no_file_of_a_recording_is_written_over(cli, short):
    cli("solve", short, "--out", short / "b" / "truth.jsonl").fails_with("part of the recording")


def test_an_interrupted_run_leaves_the_earlier_take_and_nothing_else(short, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    (out := tmp_path / "out" / "take.jsonl").parent.mkdir()
    out.write_text("earlier")
    monkeypatch.setattr(SecondLook, "_look", interrupt)
    with pytest.raises(KeyboardInterrupt):
        hmdmocap.solve(short, out, shared_origin=True)
    assert list(out.parent.iterdir()) == [out] and out.read_text() == "earlier"


@pytest.mark.slow
def test_without_truth_evaluate_compares_residuals_and_what_was_seen(cli, short, tmp_path):
    for name in "ab":
        (short / name / "truth.jsonl").unlink()
    options = "--compare", "rules", "--shared-origin", "--html", tmp_path / "page.html"
    found = json.loads(cli("evaluate", short, *options, "--json").out)
    seen, unseen = (found[each]["by_person"]["a"] for each in ("agreement", "cameras off"))
    assert seen["in_view_pct"] > 90 and 0.3 < seen["view_residual_cm"] < 2.5
    assert unseen["in_view_pct"] == 0 and unseen["view_residual_cm"] is None
    assert unseen["expected_error_cm"] > 1.5 * seen["expected_error_cm"]
    assert "view_residual_cm" in (tmp_path / "page.html").read_text()
    cli("evaluate", short).fails_with("no truth.jsonl", "--compare")


@pytest.mark.slow
def test_the_example_plots_a_knee_that_bends_as_the_true_one(tmp_path):
    command = [sys.executable, ROOT / "examples" / "08_distance_and_knee.py"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    truth = hmdmocap.read_take(SAMPLES / "a" / "truth.jsonl", people="a")
    true_deg = truth.angles_deg[0, :, hmdmocap.ANGLES.index("left_knee_flexion")].max()
    assert float(printed.split()[-2]) == pytest.approx(true_deg, abs=10) and true_deg > 60
    assert (tmp_path / "take.png").read_bytes().startswith(b"\x89PNG")


def test_someone_unseen_who_stands_for_a_second_and_then_sits_is_sized_as_they_stood(tmp_path):
    legs_m = []
    for name, seated_m in (("stands", 1.75), ("sits", 1.35)):
        (folder := tmp_path / name).mkdir()
        (folder / "camera.json").write_text(json.dumps({"up": [0, 1, 0], "floor": 0}))
        times_s = np.arange(0, 18, 1 / 30)
        heights_m = np.interp(times_s, (1, 2), (1.75, seated_m))
        rows = (f"{time_s:.4f} 0 {y_m:.4f} 0 0 0 0 1\n" for time_s, y_m in zip(times_s, heights_m, strict=True))
        (folder / "headset.txt").write_text("".join(rows))
        hmdmocap.solve(folder, tmp_path / "take.jsonl")
        leg = hmdmocap.read_take(tmp_path / "take.jsonl").joints_world[0, -1, list(sk.LIMBS[2])]
        legs_m.append(np.linalg.norm(np.diff(leg, axis=0), axis=1).sum())
    assert legs_m == pytest.approx([0.92, 0.92], abs=0.02)
