import json
from dataclasses import replace

import numpy as np
import pytest

import hmdmocap
from hmdmocap._native import PointFilter
from hmdmocap.core.transforms import quaternion_to_matrix, rigid, transform
from hmdmocap.datasets.recording import Recording
from hmdmocap.peer.pipeline import Pipeline
from tests.support import SAMPLE


def run(frames, up):
    pipeline = Pipeline(frames[0].view.intrinsics, up, hmdmocap.Stabilization(backend="cpu"))
    return [pipeline.track(frame).people for frame in frames]


def test_one_frame_is_enough():
    recording = Recording(SAMPLE)
    assert [len(run([recording.frame(index)], recording.up)[0]) for index in (0, 50, 80)] == [1, 1, 1]


def test_any_up_axis_gives_the_same_person(recording):
    source, T_new_old = Recording(recording), rigid(quaternion_to_matrix([0.3, -0.5, 0.2, 0.6]), (40, -7, 3))
    moved = [frame.moved(T_new_old) for frame in source]
    (expected,), (got,) = run(list(source), source.up)[-1], run(moved, T_new_old[:3, :3] @ source.up)[-1]
    assert np.allclose(got.joints_world, transform(T_new_old, expected.joints_world), atol=0.005)


def test_id_lasts_through_a_second_without_depth():
    recording = Recording(SAMPLE)
    frames = [replace(f, depth_m=0 * f.depth_m) if 0.5 < f.time_s < 1.5 else f for f in recording][:60]
    people = run(frames, recording.up)
    assert not people[30] and [person.id for person in people[10] + people[-1]] == [1, 1]


def test_the_filter_smooths_a_still_point_and_keeps_up_with_a_fast_one():
    rng, error_m = np.random.default_rng(0), np.full(2, 0.025)
    times_s = np.arange(200) / 30
    true = np.stack([0 * times_s, 0.4 * np.sin(8 * times_s)], axis=1)[..., None] * (1, 0, 0)
    smoother, errors_m = PointFilter(true[0], error_m), []
    for position in true[1:]:
        smoother.update(position + rng.normal(0, 0.005, (2, 3)), error_m, 1 / 30)
        errors_m.append(np.linalg.norm(smoother.positions - position, axis=1))
    still_m, fast_m = np.mean(errors_m, axis=0)
    assert still_m < 0.006 and fast_m < 0.012


@pytest.mark.parametrize(
    ("group", "at_least", "at_most"),
    [
        ("real", {"pck10_pct": 95, "found_pct": 99}, {"mean_cm": 4.3, "false_body_pct": 0.5, "flipped_pct": 0.5}),
        ("real-turning", {"pck10_pct": 97}, {"mean_cm": 3.45, "false_body_pct": 0.5}),
        ("protocol", {"pck10_pct": 99.2}, {"mean_cm": 3.85, "false_body_pct": 0, "id_switches": 0, "jitter_mm": 3.3}),
        ("sessions/pair", {"pck10_pct": 96.3}, {"mean_cm": 3.6, "false_body_pct": 0}),
        ("sessions/trio", {"pck10_pct": 93.8}, {"mean_cm": 3.95, "false_body_pct": 1, "flipped_pct": 2}),
        ("stills", {"found_pct": 100}, {"mean_cm": 3.85, "false_body_pct": 0}),
        ("stereo", {"found_pct": 100}, {"mean_cm": 11.4, "false_body_pct": 0}),
        ("empty", {}, {"false_body_pct": 0}),
        ("quest-desk", {}, {"false_body_pct": 0}),
    ],
)
def test_scores_on_the_cases(cli, cases, group, at_least, at_most):
    scores = json.loads(cli("evaluate", cases / group, "--json").out)
    assert all(scores[name] >= limit for name, limit in at_least.items()), scores
    assert all(scores[name] <= limit for name, limit in at_most.items()), scores
