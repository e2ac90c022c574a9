"""One rule for gaps, whether the poses are a file's or live."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmdmocap import WearerPose
from hmdmocap.core.pose_buffer import HEAD_LIMIT, MAX_GAP_S, RecordedPoses, WearerBuffer, are_covered
from hmdmocap.core.transforms import X, Y, pose_row, rigid, rotation_about


def pose_at(time_s):
    return rigid(rotation_about(Y, time_s), (time_s, 0, 0))


def recorded(times_s, max_gap_s=MAX_GAP_S):
    rows = np.array([pose_row(pose_at(time_s)) for time_s in sorted(times_s)])
    rows[1::2, 3:] *= -1
    return RecordedPoses(np.array(sorted(times_s), float), rows, HEAD_LIMIT, max_gap_s)


def live(times_s):
    poses = WearerBuffer()
    for time_s in times_s:
        poses.add(time_s, WearerPose(time_s, pose_at(time_s)))
    return poses


@pytest.mark.parametrize("time_s", [-0.04, 0.0, 0.03, 0.1, 0.17, 0.24])
def test_a_pose_is_interpolated_and_briefly_extrapolated(time_s):
    assert np.allclose(recorded([0, 0.1, 0.2]).at(time_s), pose_at(time_s))


@pytest.mark.parametrize("time_s", [-0.06, 1.0, 2.06])
def test_no_pose_far_past_the_ends_or_in_a_long_gap(time_s):
    assert recorded([0, 0.1, 2], max_gap_s=1).at(time_s) is None


def test_a_camera_that_stays_put_needs_two_poses_only():
    T = rigid(rotation_about(X, 1), (1, 2, 3))
    assert np.allclose(RecordedPoses(np.array([0.0, 60]), np.array([pose_row(T)] * 2), HEAD_LIMIT).at(30), T)


@given(st.lists(st.integers(0, 140), min_size=1, max_size=30, unique=True), st.integers(-20, 160))
def test_files_and_live_samples_in_any_order_follow_one_rule(steps, asked):
    times_s, time_s = [0.0141 * step for step in steps], 0.0141 * asked + 0.003
    from_file, wearer = recorded(times_s).at(time_s), live(times_s).at(time_s)
    assert (from_file is not None) == (wearer is not None) == are_covered(np.sort(times_s), np.array([time_s]))[0]
    if wearer:
        assert np.allclose(from_file, wearer.T_world_headset) and wearer.time_s == time_s
        assert np.allclose(from_file, pose_at(time_s), atol=0.05)
        assert np.allclose(live(times_s).head_at(time_s), wearer.head_world, atol=0.002)


def test_the_present_has_a_pose_until_the_next_sample_is_overdue():
    poses = live([0, 0.02, 0.04])
    assert poses.at(0.12) is None and np.allclose(poses.predict(0.12).T_world_headset, pose_at(0.09))
    assert poses.predict(0.04 + MAX_GAP_S + 0.001) is None


def test_a_later_sample_is_not_used_before_it_has_come():
    poses = RecordedPoses(np.array([0, 0.5]), np.array([pose_row(pose_at(t)) for t in (0, 0.5)]), HEAD_LIMIT)
    assert np.allclose(poses.at(0.3), pose_at(0.3)) and np.allclose(poses.at(0.3, until_s=0.32), pose_at(0))


def test_a_live_buffer_does_not_grow():
    poses = live(np.arange(0, 60, 1 / 90).tolist())
    assert 6 * 90 <= len(poses.times_s) < 7 * 90 and poses.at(55) and not poses.at(50)
