"""Putting a recording's frames and its poses on one clock, whether each has times, numbers, or only an order."""

import logging
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.pose_buffer import HEAD_LIMIT, MAX_EXTRAPOLATION_S, RecordedPoses
from hmdmocap.core.transforms import Array
from hmdmocap.datasets.layouts.contents import Contents
from hmdmocap.datasets.layouts.tum import FRAME_LIST
from hmdmocap.datasets.trajectories import Trajectory

USUAL_FPS = 30.0

log = logging.getLogger(__name__)


def frame_times_and_poses(
    path: Path, contents: Contents, trajectory: Trajectory | None, fps: float | None
) -> tuple[Array, RecordedPoses | None]:
    stamps = contents.stamps
    are_numbers = not contents.are_seconds or (fps is not None and _are_whole(stamps))
    if not are_numbers and len(stamps) > 20 and _are_whole(stamps):
        log.warning(f"{path}: the frames are whole seconds apart. If their timestamps are frame numbers, give --fps.")
    rate_hz = (fps or USUAL_FPS) if are_numbers else 1.0
    times_s = stamps / rate_hz
    if trajectory is None:
        return times_s, None
    rows, pose_times_s = trajectory.rows, trajectory.stamps
    if pose_times_s is None:
        rows, pose_times_s = _row_for_each_frame(path, trajectory, stamps, are_numbers), times_s
    elif are_numbers and _are_whole(pose_times_s):
        pose_times_s = pose_times_s / rate_hz
    elif are_numbers and fps is None:
        if len(pose_times_s) != len(stamps):
            raise HmdmocapError(
                f"{path} holds no {FRAME_LIST}, so its {len(stamps)} frames have no times by which to match the "
                f"{len(pose_times_s)} poses of {trajectory.path.name}. Add that list, or give --fps if they start at 0."
            )
        times_s = pose_times_s
    known = np.isfinite(rows[:, 0])
    if not known.any():
        raise HmdmocapError(f"{trajectory.path} has no pose for any of the frames. Check that it belongs to them.")
    poses = RecordedPoses(pose_times_s[known], rows[known], HEAD_LIMIT)
    if trajectory.stamps is not None:
        _check_cover(trajectory.path, poses, times_s)
    _check_pace(trajectory.path, poses.times_s, rows[known, :3])
    return times_s, poses


def _check_pace(path: Path, times_s: Array, positions: Array) -> None:
    if (span := np.ptp(positions, axis=0).max()) > 5 and span > 8 * np.ptp(times_s):
        pace = f"{span:.0f} m in {np.ptp(times_s):.1f} s"
        log.warning(f"{path}: the camera goes {pace}. Write its positions in metres, or give the true --fps.")


def _are_whole(stamps: Array) -> bool:
    return not (stamps % 1).any()


def _row_for_each_frame(path: Path, trajectory: Trajectory, stamps: Array, are_numbers: bool) -> Array:
    rows = trajectory.rows
    if len(rows) == len(stamps):
        return rows
    if are_numbers and stamps[-1] < len(rows):  # some frames were left out
        return rows[stamps.astype(int)]
    if len(rows) < len(stamps) and are_numbers and (np.diff(stamps) == 1).all() and len(rows) >= 0.9 * len(stamps):
        return np.vstack([rows, np.full((len(stamps) - len(rows), 7), np.nan)])
    raise HmdmocapError(
        f"{trajectory.path} has {len(rows)} poses, and {path} has {len(stamps)} frames. Give one pose for each frame."
    )


def _check_cover(path: Path, poses: RecordedPoses, times_s: Array) -> None:
    first_s, last_s = poses.times_s[[0, -1]]
    beyond = np.mean((times_s < first_s - MAX_EXTRAPOLATION_S) | (times_s > last_s + MAX_EXTRAPOLATION_S))
    sampled_s = times_s[:: len(times_s) // 200 + 1]
    if beyond <= 0.1 and np.mean([poses.covers(time_s) for time_s in sampled_s]) >= 0.5:
        return
    if last_s - first_s > 200 * (times_s[-1] - times_s[0]) > 0 and beyond:
        cure = "The timestamps seem to be in different units: write both in seconds."
    elif beyond == 1:
        cure = "The timestamps seem to be on different clocks or epochs: shift one file onto the other's."
    else:
        cure = f"Remove the frames without a pose, or delete {path.name} if the camera was fixed."
    raise HmdmocapError(
        f"{path}: the poses ({len(poses.times_s)}, from {first_s:.3f} to {last_s:.3f} s) do not cover the frames "
        f"({times_s[0]:.3f} to {times_s[-1]:.3f} s). {cure}"
    )
