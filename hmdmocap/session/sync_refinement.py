"""Refining a time offset by least squares, together with the camera faults that would bias it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmdmocap.alignment import moments
from hmdmocap.core.transforms import Array, Y, transform
from hmdmocap.session.sync_trajectories import FRAME_STEP_S, MAX_LATENCY_S, STEP_S, Tracklet, WearerTrajectory

# The unknowns: the offset, and then for each of the two cameras its latency, its rotation error,
# and where on the other wearer's head the tracker puts the head joint.
_PER_CAMERA = 7
_LATENCY_PRIOR_S, _ROTATION_PRIOR_RAD, _HEAD_PRIOR_M = 0.02, 0.05, 0.04
_CORRELATION = 0.6  # of the tracker's errors in neighbouring frames
_OUTLIER = 2.0  # times a joint's expected error
_ITERATIONS = 6


class Correspondence(NamedTuple):
    tracklet: Tracklet
    wearer: WearerTrajectory
    camera: int  # 0 if the first recording saw the second's wearer, 1 the other way round


class Refined(NamedTuple):
    offset_s: float  # the second recording's time minus the first's
    sigma_s: float
    latencies_s: tuple[float, float]


def refine_offset(correspondences: Sequence[Correspondence], offset_s: float) -> Refined:
    """A late camera shifts what it sees in time as an offset does, but it also misplaces it whenever it turns."""
    priors = np.array([1.0, *[_LATENCY_PRIOR_S, *[_ROTATION_PRIOR_RAD] * 3, *[_HEAD_PRIOR_M] * 3] * 2])
    latencies = [1, 1 + _PER_CAMERA]
    state = np.zeros(len(priors))
    state[0] = offset_s
    for camera, column in enumerate(latencies):
        state[column] = np.median([each.tracklet.latency_s for each in correspondences if each.camera == camera] or 0)
    for _ in range(_ITERATIONS):
        hessian, gradient, cost, rows = np.zeros((len(state), len(state))), np.zeros(len(state)), 0.0, 0
        for each in correspondences:
            columns = [0, *range(latencies[each.camera], latencies[each.camera] + _PER_CAMERA)]
            jacobian, residuals = _linearise(each, state[columns])
            hessian[np.ix_(columns, columns)] += jacobian.T @ jacobian
            gradient[columns] += jacobian.T @ residuals
            cost, rows = cost + residuals @ residuals, rows + len(residuals)
        variance = max(cost / max(rows, 1), 0.01)
        # Most cameras are calibrated, some are far later, and none is early.
        latency_s = state[latencies]
        priors[latencies] = np.where(latency_s < 0, _LATENCY_PRIOR_S / 5, np.hypot(_LATENCY_PRIOR_S, latency_s))
        covariance = np.linalg.inv(hessian / variance + np.diag(priors**-2.0))
        from_prior = np.append(0, state[1:])
        step = -covariance @ (gradient / variance + from_prior / priors**2)
        state += step
        state[latencies] = state[latencies].clip(-0.02, MAX_LATENCY_S)
    first_s, second_s = state[latencies].tolist()
    return Refined(float(state[0]), float(np.sqrt(covariance[0, 0])), (first_s, second_s))


def _linearise(match: Correspondence, state: Array) -> tuple[Array, Array]:
    """Whitened Jacobian and residuals. The tracklet's own yaw, shift and biases are projected out of both."""
    tracklet, sign = match.tracklet, 1 - 2 * match.camera
    offset_s, latency_s, rotation_rad, head_headset = state[0], state[1], state[2:5], state[5:]
    times_s = tracklet.times_s - latency_s + sign * offset_s
    samples = match.wearer.between(times_s[0] - STEP_S, times_s[-1] + STEP_S)
    devices = samples.at(times_s)
    axes = np.nan_to_num(devices[:, 3:])
    worn = devices[:, :3]
    worn[:, 0] += head_headset @ axes
    worn_m_s = (samples.at(times_s + STEP_S) - samples.at(times_s - STEP_S))[:, :3] / (2 * STEP_S)

    R_world_camera = tracklet.T_world_camera.at(tracklet.times_s - latency_s)[:, None, :3, :3]
    by_rotation = R_world_camera @ np.cross(np.eye(3), tracklet.joints_camera[:, :, None]).swapaxes(2, 3)
    seen = tracklet.joints_world(latency_s) + by_rotation @ rotation_rad
    by_latency = (tracklet.joints_world(latency_s + STEP_S) - tracklet.joints_world(latency_s - STEP_S)) / (2 * STEP_S)

    valid = np.isfinite((worn + worn_m_s + seen + by_latency).sum(axis=2) + tracklet.error_m)
    if not valid[:, 0].any():
        return np.zeros((0, len(state))), np.zeros(0)
    weights = valid / tracklet.error_m**2
    seen, worn = _centred(seen, weights), _centred(worn, weights)
    terms = [np.dstack([np.ones(valid.shape), each, (each**2).sum(axis=2)])[valid] for each in (seen, worn)]
    T_seen_worn = moments.fit((weights[valid, None] * terms[0]).T @ terms[1]).T_ours_theirs
    R, worn = T_seen_worn[:3, :3], transform(T_seen_worn, worn)

    rows = np.zeros((*seen.shape, len(state) + 11))  # the unknowns, then yaw and each joint's shift, then the residual
    rows[..., 0] = -sign * worn_m_s @ R.T
    rows[..., 1] = by_latency + worn_m_s @ R.T
    rows[..., 2:5] = by_rotation
    rows[:, 0, :, 5:8] = -R @ axes.transpose(0, 2, 1)
    rows[..., 8] = np.cross(Y, worn)
    rows[..., 9:18] = np.eye(9).reshape(3, 3, 9)
    rows[..., 18] = seen - worn
    rows[~valid] = 0
    scale = 1 / np.hypot(tracklet.error_m, np.linalg.norm(rows[..., 18], axis=2) / _OUTLIER)
    follows = valid[:-1] & (np.diff(tracklet.times_s) < 1.5 * FRAME_STEP_S)[:, None]
    rows *= scale[..., None, None]
    whitened = rows * np.sqrt(1 - _CORRELATION**2)
    whitened[1:][follows] = (rows[1:] - _CORRELATION * rows[:-1])[follows]
    whitened = whitened[valid].reshape(-1, rows.shape[-1])
    nuisance = whitened[:, 8:18]
    whitened -= nuisance @ np.linalg.solve(nuisance.T @ nuisance + 1e-6 * np.eye(10), nuisance.T @ whitened)
    return whitened[:, :8], whitened[:, 18]


def _centred(points: Array, weights: Array) -> Array:
    """Each joint's path about its own mean."""
    points = np.nan_to_num(points)
    return points - (weights[..., None] * points).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-9)[:, None]
