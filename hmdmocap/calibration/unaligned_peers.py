"""Matching a person in view to an unaligned peer by their motion, through a camera that may be far off."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hmdmocap.calibration.residuals import Keyframe, WearerTrajectory
from hmdmocap.core.transforms import Array, nearest_yaw, rigid, transform

_MIN_KEYFRAMES = 12
_MIN_MOTION_M = 0.08  # people who stand still would fit anyone
_MAX_RESIDUAL_M = 0.6


class MotionMatch(NamedTuple):
    residual_m: float
    id: int
    name: str
    pivot: Array  # where they are, in their own world
    T_ours_theirs: Array


def match_by_motion(
    keyframes: Sequence[Keyframe],
    T_headset_camera: Array,
    latency_s: float,
    our_trajectory: WearerTrajectory,
    trajectories: Mapping[str, WearerTrajectory],
) -> MotionMatch | None:
    """The detection and the peer whose head trajectories register best."""
    matches = []
    for id_ in sorted({detection.id for keyframe in keyframes for detection in keyframe.detections}):
        seen = [
            (keyframe.time_s - latency_s, detection.joints_camera[0])
            for keyframe in keyframes
            for detection in keyframe.detections
            if detection.id == id_ and math.isfinite(detection.error_m[0])
        ]
        if len(seen) < _MIN_KEYFRAMES:
            continue
        times_s, heads_camera = map(np.array, zip(*seen, strict=True))
        poses = our_trajectory.at(times_s)[0][:, 0]
        heads = np.einsum("tij,tj->ti", poses[..., :3], transform(T_headset_camera, heads_camera)) + poses[..., 3]
        for name, trajectory in trajectories.items():
            reported = trajectory.joints(times_s)[:, 0]
            known = np.isfinite(reported + heads).all(axis=1)
            if known.sum() >= _MIN_KEYFRAMES and reported[known].var(axis=0).sum() > _MIN_MOTION_M**2:
                matches.append(_register(heads[known], reported[known], id_, name))
    return min((each for each in matches if each.residual_m < _MAX_RESIDUAL_M), key=lambda each: each[0], default=None)


def _register(heads: Array, reported: Array, id_: int, name: str) -> MotionMatch:
    pivot, centre = reported.mean(axis=0), heads.mean(axis=0)
    cross_covariance = (heads - centre).T @ (reported - pivot)
    rotation = nearest_yaw(cross_covariance)
    T_ours_theirs = rigid(rotation, centre - rotation @ pivot)
    residual_m = math.sqrt(((transform(T_ours_theirs, reported) - heads) ** 2).sum(axis=1).mean())
    return MotionMatch(residual_m, id_, name, pivot, T_ours_theirs)
