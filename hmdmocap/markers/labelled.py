"""Posing a model by markers whose labels are known."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from hmdmocap.core.transforms import Array
from hmdmocap.markers.kinematics import Model, Pose
from hmdmocap.markers.layout import Subject

MAX_GAP_FILL_S = 0.5
_FILLED_WEIGHT = 0.1  # so that a filled gap counts only where no marker on the same limb is seen
_SCALE_M = 0.04
_MIN_FRACTION = 0.4
_MAX_HYPEREXTENSION = 0.25  # the sine of the angle by which no elbow or knee bends backward
_RETRY_S = 0.2


@dataclass(frozen=True, eq=False)
class Fitted:
    pose: Pose
    markers: Array  # those that were seen
    residuals_m: Array  # for each of them
    placed: Array  # those that were seen, or filled in
    available: int  # the most that could have been seen


def find_pose(subject: Subject, markers: Array, points: Array, weights: Array | float = 1.0) -> Pose:
    """With no pose to start from."""
    model = subject.model

    def converged(pose: Pose, scales_m: tuple[float, ...]) -> tuple[float, Pose]:
        for scale_m in scales_m:
            pose = model.fit(pose, markers, points, pose, scale_m, 3, weights)
        return pose_cost(subject, pose, markers, points, weights), pose

    best = converged(_placed_by_root(model, markers, points), (1, 0.3, 0.1, _SCALE_M))
    # A limb that is twisted by half a turn nearly fits too, and no small step frees it.
    residuals_m = weights * np.linalg.norm(model.markers(best[1])[markers] - points, axis=1)
    bones = model.marker_bones[markers]
    suspect_bones = {
        *bones[np.argsort(-residuals_m)[: min((residuals_m > 0.03).sum(), 4)]].tolist(),
        *_hyperextended(subject, best[1]),
    }
    for bone in sorted(suspect_bones):
        for marker in markers[model.is_below[bones, bone]][-1:]:
            trials = (converged(start, (0.3, 0.1, _SCALE_M)) for start in model.untwisted_starts(best[1], marker))
            best = min([best, *trials], key=lambda trial: trial[0])
    return best[1]


def follow_labels(subject: Subject, points: Array, rate_hz: float) -> Iterator[Fitted | None]:
    """`points` is (frames, markers, 3), with NaN where one is hidden. None where too few are there."""
    model, pose, retry_at, usual_cost = subject.model, None, 0.0, np.inf
    for index, (seen, filled) in enumerate(zip(points, _gaps_filled(points, rate_hz), strict=True)):
        is_seen, markers = np.isfinite(seen[:, 0]), np.flatnonzero(np.isfinite(filled[:, 0]))
        if len(markers) < max(_MIN_FRACTION * len(seen), 3):
            pose = None
            yield None
            continue
        targets = markers, filled[markers], np.where(is_seen[markers], 1, _FILLED_WEIGHT)
        if pose is None:
            pose = find_pose(subject, *targets)
        pose = model.fit(pose, *targets[:2], pose, _SCALE_M, 2 if rate_hz > 50 else 4, targets[2])
        # After a long gap or a quick move, a limb may have to be found anew.
        if (cost := pose_cost(subject, pose, *targets)) > usual_cost + 1 and index >= retry_at:
            nearby = model.fit(pose, *targets[:2], pose, 0.3, 6, targets[2])
            trials = [
                model.fit(each, *targets[:2], each, _SCALE_M, 3, targets[2])
                for each in (nearby, find_pose(subject, *targets))
            ]
            before, pose = cost, min(pose, *trials, key=lambda each: pose_cost(subject, each, *targets))
            cost = pose_cost(subject, pose, *targets)
            retry_at = index + rate_hz * _RETRY_S * (cost > before - 0.5)
        usual_cost = min(cost, usual_cost + 1 / rate_hz) if np.isfinite(usual_cost) else cost
        yield Fitted(
            pose,
            np.flatnonzero(is_seen),
            np.linalg.norm(model.markers(pose) - seen, axis=1)[is_seen],
            markers,
            is_seen.sum(),
        )


def _gaps_filled(points: Array, rate_hz: float) -> Array:
    filled, frames = points.copy(), np.arange(len(points))
    for trajectory in filled.transpose(1, 0, 2):
        seen = np.flatnonzero(np.isfinite(trajectory[:, 0]))
        hidden = np.setdiff1d(frames[seen[0] : seen[-1]], seen) if len(seen) else seen
        after = seen.searchsorted(hidden)
        if len(short := hidden[seen[after] - seen[after - 1] <= MAX_GAP_FILL_S * rate_hz + 1]):
            trajectory[short] = CubicSpline(seen, trajectory[seen], bc_type="natural")(short)
    return filled


def _placed_by_root(model: Model, markers: Array, points: Array) -> Pose:
    """The starting pose, moved as one piece. The markers nearest the root count most."""
    start, rest = model.start, model.markers(model.start)[markers]
    weights = 0.1 ** model.is_below[model.marker_bones[markers]].sum(axis=1)
    middle, rest_middle = np.average(points, 0, weights), np.average(rest, 0, weights)
    rotation = Rotation.align_vectors(points - middle, rest - rest_middle, weights)[0].as_matrix()
    rotations = np.vstack([rotation @ start.rotations[:1], start.rotations[1:]])
    return Pose(middle + rotation @ (start.root - rest_middle), rotations, start.coordinates)


def _hyperextended(subject: Subject, pose: Pose) -> list[int]:
    return [
        bone for bone, along, toward in subject.hinges if pose.rotations[bone] @ along @ toward < -_MAX_HYPEREXTENSION
    ]


def pose_cost(subject: Subject, pose: Pose, markers: Array, points: Array, weights: Array | float) -> float:
    residuals_m = weights * np.linalg.norm(subject.model.markers(pose)[markers] - points, axis=1)
    prior_cost = subject.model.prior_cost_m2(pose) / _SCALE_M**2
    return float(np.log1p((residuals_m / _SCALE_M) ** 2).sum()) + prior_cost + 3 * len(_hyperextended(subject, pose))
