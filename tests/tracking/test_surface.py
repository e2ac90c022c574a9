"""The surface update between two passes of the joint network."""

from dataclasses import replace

import numpy as np
import pytest

from hmdmocap import Stabilization
from hmdmocap._native import HeadingFilter, track_surface
from hmdmocap.core import skeleton as sk
from hmdmocap.core.records import DepthFrame, Hint, View
from hmdmocap.core.transforms import X, Y, Z, level_rotation, rigid, rotation_about
from hmdmocap.datasets.recording import Recording
from hmdmocap.formats.results import read_results
from hmdmocap.peer.pipeline import Pipeline
from hmdmocap.tracking.inputs import posed_depth
from hmdmocap.tracking.joints import Estimate
from hmdmocap.tracking.track import Track
from tests.support import SAMPLE
from tools.simulator.sensor import XTION, Faults, Sensor, render
from tools.simulator.shapes import box, ellipsoid

FIST = np.array([0.2, 1.1, 2])
ONE_SEEN = np.eye(15)[sk.L_HAND]


def frame_of(fists_world, yaw_rad=0.0, time_s=0.0):
    view = View(XTION, rigid(level_rotation(rotation_about(Y, yaw_rad) @ Z, Y), (yaw_rad, 1, 0)))
    meshes = [box((8, 3, 8), (0, 1.5, 0)), *(ellipsoid((0.05, 0.05, 0.05), fist) for fist in fists_world)]
    exact_m, _ = render(view, meshes, [0] * len(meshes))
    return DepthFrame(time_s, Sensor(np.random.default_rng(0)).measure(exact_m, XTION.fx, Faults()), view)


def depth_of(fists_world, yaw_rad=0.0):
    return posed_depth(frame_of(fists_world, yaw_rad))


@pytest.mark.parametrize("seed", range(5))
def test_a_seen_joint_moves_with_its_surface_whatever_the_camera_does(seed):
    rng, joints = np.random.default_rng(seed), np.tile(FIST, (15, 1))
    step = rng.normal(size=3)
    step *= 0.025 / np.linalg.norm(step)
    tracked, confidence = track_surface(depth_of([FIST]), joints, ONE_SEEN, depth_of([FIST + step], 0.05), joints)
    assert np.linalg.norm(tracked[sk.L_HAND] - FIST - step) < 0.01 and confidence > 0.6
    assert (tracked[ONE_SEEN == 0] == FIST).all()


@pytest.mark.parametrize("expected", [FIST, (0, 1, -2), (50, 1, 0.4), (0, 1e30, 1), (np.nan, 0, 2)])
def test_a_surface_that_has_gone_has_no_confidence(expected):
    joints = np.tile(FIST, (15, 1))
    assert not track_surface(depth_of([FIST]), joints, ONE_SEEN, depth_of([]), np.tile(expected, (15, 1)))[1] > 0.01


def hints_of(line):
    """The sample's other wearer, as their own solver would have them."""
    joints = next(body.positions for body in line.bodies if body.id == "a")
    error_m = np.where(np.isin(range(15), (sk.HEAD, sk.L_HAND, sk.R_HAND)), 0.01, 0.05)
    return [Hint("a", joints[sk.HEAD], X, Z, joints, error_m)]


@pytest.mark.parametrize(
    ("slowed", "is_wearer", "fewest", "most"),
    [(0.5, False, 0.4, 0.7), (1, False, 0.55, 0.7), (1, True, 0.3, 0.5), (3, False, 0.99, 1)],
)
def test_the_network_and_the_mesh_run_on_some_frames_and_every_frame_has_new_joints(
    monkeypatch, slowed, is_wearer, fewest, most
):
    recording, passes, update, levelled = Recording(SAMPLE), [], Track.update, 0
    monkeypatch.setattr(Track, "update", lambda *arguments: passes.append(update(*arguments)))
    pipeline, joints = Pipeline(recording.intrinsics, recording.up, Stabilization(backend="cpu")), []
    for frame, line in zip(recording, read_results(SAMPLE / "truth.jsonl"), strict=True):
        (person,) = pipeline.track(replace(frame, time_s=slowed * frame.time_s), hints_of(line) * is_wearer).people
        joints.append(person.joints_world)
        levelled += pipeline.spent_s["stabilize"] > 0
    assert fewest <= len(passes) / len(joints) <= most and np.diff(joints, axis=0).any(axis=(1, 2)).all()
    assert len(passes) < levelled <= len(passes) + 0.25 * len(joints)


def test_someone_who_vanishes_gets_no_surface_update():
    recording = Recording(SAMPLE)
    for last in (20, 21):
        pipeline = Pipeline(recording.intrinsics, recording.up, Stabilization(backend="cpu"))
        assert all(pipeline.track(recording.frame(index)).people for index in range(last))
        frame = recording.frame(last)
        assert not pipeline.track(replace(frame, depth_m=0 * frame.depth_m)).people


def test_a_surface_update_moves_the_estimate_that_association_uses():
    joints, moved = np.tile(FIST, (15, 1)), FIST + 0.02 * X
    first, second = (
        Estimate(frame_of([FIST], time_s=time_s), joints, np.full(15, 0.02), ONE_SEEN, 10, HeadingFilter(), joints[:2])
        for time_s in (0, 1)
    )
    track = Track(first, None, False)
    track.id = 1
    track.update(second, None)
    assert track.update_from_surface(frame_of([moved], time_s=1.03), None) and (track.estimated_s, track.seen_s) == (
        1,
        1.03,
    )
    assert track.latest.joints_world[sk.L_HAND] == pytest.approx(moved, abs=0.008)


@pytest.mark.parametrize("has_moved", [False, True])
def test_what_has_never_moved_takes_more_evidence_to_find_and_to_keep(has_moved):
    def estimate(time_s, logit):
        joints, frame = np.tile(FIST, (15, 1)), frame_of([FIST], time_s=time_s)
        return Estimate(frame, joints, np.full(15, 0.02), ONE_SEEN, logit, HeadingFilter(), joints[:2])

    track = Track(estimate(0, 3.5), None, has_moved)
    track.update(estimate(2, 3.5), None)
    assert track.confident == has_moved and not track.rejected
    track.id = 1
    track.update(estimate(4, 0), None)
    assert track.rejected != has_moved
