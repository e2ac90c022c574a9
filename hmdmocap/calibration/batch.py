"""Batch calibration of the camera's extrinsics and latency, by registering the frames of a static scene.

Coarse to fine: pairs of frames that are close in time converge from far off, and distant pairs give the precision.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hmdmocap.calibration.frame_pairs import (
    LATENCY,
    PARAMETER_COUNT,
    POSITION,
    ROTATION,
    SENSOR_ERRORS,
    FramePairs,
    Parameters,
    SurfaceSequence,
)
from hmdmocap.calibration.pose_spline import PoseSpline
from hmdmocap.calibration.surfaces import MAX_RANGE_M, surface_map
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.mount import Mount
from hmdmocap.core.records import DepthFrame
from hmdmocap.core.transforms import Array, length

MAX_FRAMES = 300
MAX_DELAY_S = 0.4
_MIN_ROTATION_SPREAD_RAD = math.radians(2)  # the spread of the head's directions, about each of two axes
_MAX_UNCERTAINTY = (math.radians(3.5), 0.1, 0.01)
_MIN_UNCERTAINTY = (math.radians(0.1), 0.003, 0.0003)  # for the bias of the headset's own tracking
_MIN_SLIP_RAD = math.radians(1.5)  # less could be the drift of the headset's own tracking
_MAX_STEP = np.array([0.3] * 3 + [0.1] * 3 + [0.04] + [0.02] * 3)
_SENSOR_ERROR_SIGMAS = np.array([0.01, 0.01, 0.005])  # typical of a factory calibration
# The noise of neighbouring points is correlated, so the data term is overconfident. The prior is scaled up to match.
_PRIOR_PRECISION = np.r_[np.ones(SENSOR_ERRORS.start), 40 / _SENSOR_ERROR_SIGMAS**2]
_ALL = np.arange(PARAMETER_COUNT)
_COVERAGE_FACTORS = (2.2, 2.0, 2.5)  # the norm of a 3-vector has a lighter tail than a scalar
_ADVICE = "Stand in a furnished room, and look left, right, up and down, briskly, for all of the time."


class Uncertainty(NamedTuple):
    rotation_rad: float
    position_m: float
    latency_s: float


@dataclass(frozen=True)
class Calibration:
    mount: Mount
    residual_m: float  # the median distance of a point from the surface that it should lie on
    uncertainty: Uncertainty


def calibrate_mount(frames: Iterable[DepthFrame], pose_times_s: Array, poses_world_headset: Array) -> Calibration:
    """Uses each frame's time and depth, not its pose."""
    rotations = Rotation.from_matrix(poses_world_headset[:, :3, :3])
    spread_rad = np.sqrt(
        np.linalg.eigvalsh(np.cov((rotations.mean().inv() * rotations).as_rotvec().T, bias=True)).clip(0)
    )
    if spread_rad[1] < _MIN_ROTATION_SPREAD_RAD:
        raise HmdmocapError(f"The head turned too little, or about one axis only, to calibrate. {_ADVICE}")
    sequence = _read_sequence(frames, pose_times_s, poses_world_headset)
    longest_s = min((sequence.times_s[-1] - sequence.times_s[0]) / 3, 5.5)
    coarse = _coarse_search(_pairs(sequence, np.array([0.15]), frames=80, points=50))
    refined = _refine(coarse, _pairs(sequence, longest_s / np.array([-3, -9, 9, 3]), frames=60, points=80), _ALL, 12)
    pairs = _pairs(sequence, longest_s / np.array([-1, -2, -4, -8, -16, 16, 8, 4, 2, 1]), frames=200, points=120)
    best = _refine(refined, pairs, _ALL, 12)
    uncertainty = _jackknife_uncertainty(best, pairs, _ALL)
    _reject_if_unreliable(sequence, best, uncertainty)
    mount = Mount.from_matrix(best.T_headset_camera, best.latency_s)
    return Calibration(mount, pairs.match(best).median_m(), uncertainty)


def _reject_if_unreliable(sequence: SurfaceSequence, best: Parameters, uncertainty: Uncertainty) -> None:
    plausible = length(best.T_headset_camera[:3, 3]) < 0.5 and abs(best.latency_s) < MAX_DELAY_S
    if not plausible or not all(np.less(uncertainty, 4 * np.array(_MAX_UNCERTAINTY))):
        raise HmdmocapError(
            f"Depth and poses agree on no one mount, with a delay of up to {1000 * MAX_DELAY_S:.0f} ms. "
            f"Check that the camera is fixed to this headset. {_ADVICE}"
        )
    if _camera_slipped(sequence, best):
        raise HmdmocapError(
            "Depth and poses agree on no one mount: the camera or the play space moved during the recording. "
            "Fix the camera firmly, and calibrate again."
        )
    if not all(np.less(uncertainty, _MAX_UNCERTAINTY)):
        raise HmdmocapError(
            "Depth and poses agree on no one mount: it stays uncertain by "
            f"{math.degrees(uncertainty.rotation_rad):.1f} degrees, "
            f"{100 * uncertainty.position_m:.0f} cm and {1000 * uncertainty.latency_s:.0f} ms. {_ADVICE}"
        )


def _read_sequence(frames: Iterable[DepthFrame], pose_times_s: Array, poses_world_headset: Array) -> SurfaceSequence:
    times_s, surfaces = [], []
    for frame in frames:
        surface, camera = surface_map(frame.depth_m, frame.view.intrinsics)
        if np.mean(surface[..., 2] > 0) > 0.05:
            times_s.append(frame.time_s - pose_times_s[0])
            surfaces.append(surface)
    if len(surfaces) < 20:
        raise HmdmocapError(
            f"Only {len(surfaces)} frames show surfaces within {MAX_RANGE_M:g} m, too few to calibrate. {_ADVICE}"
        )
    return SurfaceSequence.of(
        np.array(times_s), surfaces, camera, PoseSpline(pose_times_s - pose_times_s[0], poses_world_headset)
    )


def _pairs(sequence: SurfaceSequence, gaps_s: Array, frames: int, points: int) -> FramePairs:
    times_s = sequence.times_s
    sources = _subsample(np.arange(len(times_s)), frames)
    wanted_s = times_s[sources, None] + gaps_s
    targets = abs(times_s - wanted_s[..., None]).argmin(axis=2)
    return FramePairs(sequence, sources, np.where(abs(times_s[targets] - wanted_s) < 0.2, targets, -1), points)


def _subsample(indices: Array, count: int) -> Array:
    return indices[np.unique(np.linspace(0, len(indices) - 1, count).astype(int))]


def _coarse_search(pairs: FramePairs) -> Parameters:
    """Multi-start search. The position stays fixed: while the rotation is far off, it would absorb the error."""
    starts = product((-15, 20, 50), (0, 90, 180, -90), np.arange(-0.3, MAX_DELAY_S, 0.06).tolist())
    candidates = [
        Parameters(Mount(tilt_deg=tilt, roll_deg=roll).T_headset_camera, latency_s) for tilt, roll, latency_s in starts
    ]
    for count in (12, 4):
        candidates.sort(key=lambda parameters: _robust_cost(parameters, pairs))
        candidates = [
            _refine(parameters, pairs, np.r_[ROTATION, LATENCY], 3, noise_fraction=0)
            for parameters in candidates[:count]
        ]
    return min(candidates, key=lambda parameters: _robust_cost(parameters, pairs))


def _robust_cost(parameters: Parameters, pairs: FramePairs) -> float:
    """The geometric mean of the absolute residuals, which needs no outlier threshold."""
    match = pairs.match(parameters)
    if match.valid.mean() < 0.05:
        return math.inf
    return float(np.exp(np.log(abs(match.residuals[match.valid]) + 1e-4).mean()))


def _refine(
    parameters: Parameters, pairs: FramePairs, free: Array, steps: int, noise_fraction: float = 0.9
) -> Parameters:
    """Iteratively reweighted Gauss-Newton steps in the `free` parameters."""
    for _ in range(steps):
        linearization = pairs.linearization(parameters)
        hessian = linearization.hessian(linearization.weights, noise_fraction=noise_fraction) + np.diag(
            _PRIOR_PRECISION
        )
        gradient = linearization.gradient()
        gradient[SENSOR_ERRORS] += _PRIOR_PRECISION[SENSOR_ERRORS] * parameters.sensor_errors
        step = np.zeros(PARAMETER_COUNT)
        step[free] = -np.linalg.lstsq(hessian[np.ix_(free, free)], gradient[free])[0]
        size = float(np.max(abs(step) / _MAX_STEP))
        parameters = parameters.plus(step / max(size, 1))
        if size < 0.003:
            break
    return parameters


def _jackknife_uncertainty(parameters: Parameters, pairs: FramePairs, free: Array) -> Uncertainty:
    """The uncertainty of the fit, from how it moves when each group of residuals is left out.

    Leaving out a time segment shows noise, an image tile shows lens distortion, and a range band shows depth bias and
    moving people.
    """
    linearization, block = pairs.linearization(parameters), np.ix_(free, free)
    hessian = (linearization.hessian(linearization.hessian_weights) + np.diag(_PRIOR_PRECISION))[block]
    if len(linearization.residuals) < 500 or np.linalg.eigvalsh(hessian)[0] <= 0:
        return Uncertainty(math.inf, math.inf, math.inf)
    prior_perturbations = np.diag(
        np.r_[np.zeros(SENSOR_ERRORS.start), _PRIOR_PRECISION[SENSOR_ERRORS] * _SENSOR_ERROR_SIGMAS]
    )[block]
    variances = np.zeros(PARAMETER_COUNT)
    variances[free] = (np.linalg.solve(hessian, prior_perturbations) ** 2).sum(axis=1)
    for groups in linearization.groups:
        for rows in (groups == group for group in np.unique(groups)):
            hessian_without_group = hessian - linearization.hessian(linearization.hessian_weights, rows)[block]
            variances[free] += np.linalg.lstsq(hessian_without_group, linearization.gradient(rows)[free])[0] ** 2
    sigmas = np.sqrt([variances[each].sum() for each in (ROTATION, POSITION, LATENCY)])
    return Uncertainty(*np.hypot(sigmas * _COVERAGE_FACTORS, _MIN_UNCERTAINTY).tolist())


def _camera_slipped(sequence: SurfaceSequence, best: Parameters) -> bool:
    """Whether two parts of the sequence register better with the camera rotated. The fit sees only outliers."""
    count, rng = len(sequence.times_s), np.random.default_rng(0)
    # The last part is short, for that is how the camera sits now.
    parts = np.split(np.arange(count), (count * np.array([0.25, 0.5, 0.75, 0.9])).astype(int))
    for earlier, later in combinations(parts, 2):
        sources = _subsample(later, 24)
        pairs = FramePairs(sequence, sources, rng.choice(earlier, (len(sources), 8)), 80, target_parameters=best)
        refitted = _refine(best, pairs, _ALL[ROTATION], 10)
        rotation_rad = length(refitted.minus(best)[ROTATION])
        fits_better = (
            rotation_rad > _MIN_SLIP_RAD and _robust_cost(refitted, pairs) < 0.8 * _robust_cost(best, pairs) < math.inf
        )
        if fits_better and rotation_rad > _jackknife_uncertainty(refitted, pairs, _ALL[ROTATION]).rotation_rad:
            return True
    return False
