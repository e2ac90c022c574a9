"""Shaping our body to a person, from the markers of a take in any pose."""

import numpy as np
from scipy.spatial.distance import pdist

from hmdmocap.core.transforms import Array
from hmdmocap.markers.gait_body import GaitBody
from hmdmocap.markers.labelled import find_pose, pose_cost
from hmdmocap.markers.layout import Subject

_FRAMES = 24
# Soft tissue artefact repeats in every stride, so a whole take is worth only a few independent frames.
_SKIN_M, _EFFECTIVE_FRAMES = 0.008, 4
_SCALES_M = (0.15, 0.1, 0.07, 0.05, 0.04, 0.03, 0.03, 0.03)


def body_size(body: GaitBody, points: Array) -> float:
    """Against the average body, by the distances that a pose changes least: within a bone, and to its neighbours."""
    model = body.average.model
    bones, parents = model.marker_bones, np.array(model.clip.parents)[model.marker_bones]
    first, second = np.triu_indices(len(bones), 1)
    near = (bones[first] == bones[second]) | (bones[first] == parents[second]) | (parents[first] == bones[second])
    expected_m = pdist(model.markers(model.start))
    reliable = near & (np.maximum(body.sigmas_m[first], body.sigmas_m[second]) < 0.15 * expected_m)
    ratios = np.array([pdist(frame) / np.maximum(expected_m, 0.01) for frame in points[_keyframes(points)]])
    candidates = (ratios[:, pairs][np.isfinite(ratios[:, pairs])] for pairs in (reliable, np.ones_like(reliable)))
    return float(np.median(next((each for each in candidates if len(each)), [1.0])))


def is_mirror_image(body: GaitBody, size: float, points: Array) -> bool:
    subject, costs = body.shaped(size), np.zeros(2)
    for markers, seen in _frames(points, 3):
        for side, each in enumerate((seen, seen * (-1, 1, 1))):
            targets = markers, each, _marker_weights(body)[markers]
            costs[side] += pose_cost(subject, find_pose(subject, *targets), *targets)
    return bool(costs[0] > 2 * costs[1])


def shape_body(body: GaitBody, size: float, points: Array) -> Subject:
    """The likeliest shape and poses for some frames together, by Gauss-Newton steps with a Schur complement."""
    subject, coefficients = body.shaped(size), np.zeros(body.shape_basis.shape[2])
    frames, marker_weights = _frames(points, _FRAMES), _marker_weights(body)
    poses = [find_pose(subject, *frame, marker_weights[frame[0]]) for frame in frames]
    weight = min(_EFFECTIVE_FRAMES / len(frames), 1) / _SKIN_M**2
    for scale_m in _SCALES_M:
        hessian, descent, model = np.eye(len(coefficients)), -coefficients, subject.model
        for index, (markers, seen) in enumerate(frames):
            pose = poses[index]
            # A marker whose offset is still uncertain has a large residual, and is no outlier for that.
            residuals = seen - model.markers(pose)[markers]
            scales_m = scale_m + body.sigmas_m[markers]
            robust_weights = np.repeat(1 / np.hypot(1, np.linalg.norm(residuals, axis=1) / scales_m), 3)
            by_pose = model.jacobian(pose, markers)[1] * robust_weights
            by_shape = size * np.einsum(
                "mpij,pjn->nmi", model.offset_jacobian(pose, markers), body.shape_basis, optimize=True
            )
            by_shape = by_shape.reshape(len(coefficients), -1) * robust_weights
            residuals, coupling = residuals.ravel() * robust_weights, by_pose @ by_shape.T
            pose_hessian = by_pose @ by_pose.T + np.diag(model.rest_weights_m**2 + 1e-5)
            pose_descent = by_pose @ residuals + model.rest_weights_m**2 * model.to_rest_rad(pose)
            solved = np.linalg.solve(pose_hessian, np.column_stack([coupling, pose_descent]))
            hessian += weight * (by_shape @ by_shape.T - coupling.T @ solved[:, :-1])
            descent = descent + weight * (by_shape @ residuals - coupling.T @ solved[:, -1])
        coefficients = coefficients + np.linalg.solve(hessian, descent)
        subject = body.shaped(size, coefficients)
        poses = [subject.model.fit(pose, *frame, pose, scale_m, 3) for pose, frame in zip(poses, frames, strict=True)]
    return subject


def _marker_weights(body: GaitBody) -> Array:
    return 1 / np.hypot(1, body.sigmas_m / 0.03)


def _frames(points: Array, count: int) -> list[tuple[Array, Array]]:
    """The markers that are seen in each, and their points."""
    frames = points[_keyframes(points, count)]
    return [(np.flatnonzero(seen), each[seen]) for each, seen in zip(frames, np.isfinite(frames[..., 0]), strict=True)]


def _keyframes(points: Array, count: int = _FRAMES) -> list[int]:
    """The fullest frame of each part of the take, and one for each marker that those lack."""
    seen = np.isfinite(points[..., 0])
    counts = seen.sum(axis=1)
    usable = np.flatnonzero(counts >= 0.7 * counts.max())
    chosen = {int(part[counts[part].argmax()]) for part in np.array_split(usable, min(count, len(usable)))}
    for marker in np.flatnonzero(~seen[list(chosen)].any(axis=0)):
        chosen.add(int(np.argmax(counts * seen[:, marker])))
    return sorted(chosen)
