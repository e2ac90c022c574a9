"""Shaping our body to a person, from the markers of a take in any pose."""

import numpy as np
from scipy.spatial.distance import pdist

from hmdmocap.core.transforms import Array
from hmdmocap.markers.gait_body import GaitBody
from hmdmocap.markers.labelled import find_pose, pose_cost
from hmdmocap.markers.layout import Subject

_FRAMES = 24
# Skin slides the same way in every stride, so a whole take tells no more than a few frames with errors of their own.
_SKIN_M, _WORTH_FRAMES = 0.008, 4
_SCALES_M = (0.15, 0.1, 0.07, 0.05, 0.04, 0.03, 0.03, 0.03)


def body_size(body: GaitBody, points: Array) -> float:
    """Against the average body, by the distances that a pose changes least: within a bone, and to its neighbours."""
    model = body.average.model
    bones, parents = model.marker_bones, np.array(model.clip.parents)[model.marker_bones]
    first, second = np.triu_indices(len(bones), 1)
    near = (bones[first] == bones[second]) | (bones[first] == parents[second]) | (parents[first] == bones[second])
    expected_m = pdist(model.markers(model.start))
    sure = near & (np.maximum(body.spreads_m[first], body.spreads_m[second]) < 0.15 * expected_m)
    ratios = np.array([pdist(frame) / np.maximum(expected_m, 0.01) for frame in points[_telling_frames(points)]])
    candidates = (ratios[:, pairs][np.isfinite(ratios[:, pairs])] for pairs in (sure, np.ones_like(sure)))
    return float(np.median(next((each for each in candidates if len(each)), [1.0])))


def is_mirror_image(body: GaitBody, size: float, points: Array) -> bool:
    subject, costs = body.shaped(size), np.zeros(2)
    for markers, seen in _frames(points, 3):
        for side, each in enumerate((seen, seen * (-1, 1, 1))):
            targets = markers, each, _sureness(body)[markers]
            costs[side] += pose_cost(subject, find_pose(subject, *targets), *targets)
    return bool(costs[0] > 2 * costs[1])


def shape_body(body: GaitBody, size: float, points: Array) -> Subject:
    """The likeliest shape and poses for some frames together, by Gauss-Newton steps with the poses eliminated."""
    subject, numbers = body.shaped(size), np.zeros(body.variations.shape[2])
    frames, sureness = _frames(points, _FRAMES), _sureness(body)
    poses = [find_pose(subject, *frame, sureness[frame[0]]) for frame in frames]
    weight = min(_WORTH_FRAMES / len(frames), 1) / _SKIN_M**2
    for scale_m in _SCALES_M:
        stiffness, pull, model = np.eye(len(numbers)), -numbers, subject.model
        for index, (markers, seen) in enumerate(frames):
            pose = poses[index]
            # A marker whose place is still a guess is far off, and that is no reason to ignore it.
            misses = seen - model.markers(pose)[markers]
            slack_m = scale_m + body.spreads_m[markers]
            trust = np.repeat(1 / np.hypot(1, np.linalg.norm(misses, axis=1) / slack_m), 3)
            by_pose = model.slopes(pose, markers)[1] * trust
            by_shape = size * np.einsum(
                "mpij,pjn->nmi", model.offset_slopes(pose, markers), body.variations, optimize=True
            )
            by_shape = by_shape.reshape(len(numbers), -1) * trust
            misses, coupling = misses.ravel() * trust, by_pose @ by_shape.T
            held = by_pose @ by_pose.T + np.diag(model.relax_m**2 + 1e-5)
            pose_pull = by_pose @ misses + model.relax_m**2 * model.slack_rad(pose)
            solved = np.linalg.solve(held, np.column_stack([coupling, pose_pull]))
            stiffness += weight * (by_shape @ by_shape.T - coupling.T @ solved[:, :-1])
            pull = pull + weight * (by_shape @ misses - coupling.T @ solved[:, -1])
        numbers = numbers + np.linalg.solve(stiffness, pull)
        subject = body.shaped(size, numbers)
        poses = [subject.model.fit(pose, *frame, pose, scale_m, 3) for pose, frame in zip(poses, frames, strict=True)]
    return subject


def _sureness(body: GaitBody) -> Array:
    return 1 / np.hypot(1, body.spreads_m / 0.03)


def _frames(points: Array, count: int) -> list[tuple[Array, Array]]:
    """The markers that are seen in each, and their points."""
    frames = points[_telling_frames(points, count)]
    return [(np.flatnonzero(seen), each[seen]) for each, seen in zip(frames, np.isfinite(frames[..., 0]), strict=True)]


def _telling_frames(points: Array, count: int = _FRAMES) -> list[int]:
    """The fullest frame of each part of the take, and one for each marker that those lack."""
    seen = np.isfinite(points[..., 0])
    counts = seen.sum(axis=1)
    usable = np.flatnonzero(counts >= 0.7 * counts.max())
    chosen = {int(part[counts[part].argmax()]) for part in np.array_split(usable, min(count, len(usable)))}
    for marker in np.flatnonzero(~seen[list(chosen)].any(axis=0)):
        chosen.add(int(np.argmax(counts * seen[:, marker])))
    return sorted(chosen)
