"""Posing a model by markers whose labels are known."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from hmdmocap.core.transforms import Array
from hmdmocap.markers.kinematics import Model, Pose
from hmdmocap.markers.layout import Subject

MAX_BRIDGE_S = 0.5
_BRIDGE_WEIGHT = 0.1  # so that a guess counts only where no marker on the same limb is seen
_SCALE_M = 0.04
_MIN_SHARE = 0.4
_OVERSTRETCH = 0.25  # the sine of the angle by which no elbow or knee bends backward
_RETRY_S = 0.2


@dataclass(frozen=True, eq=False)
class Fitted:
    pose: Pose
    markers: Array  # those that were seen
    misses_m: Array  # for each of them
    placed: Array  # those that were seen or bridged
    on_offer: int  # the most that could have been seen


def find_pose(subject: Subject, markers: Array, points: Array, weights: Array | float = 1.0) -> Pose:
    """With no pose to start from."""
    model = subject.model

    def settled(pose: Pose, scales_m: tuple[float, ...]) -> tuple[float, Pose]:
        for scale_m in scales_m:
            pose = model.fit(pose, markers, points, pose, scale_m, 3, weights)
        return pose_cost(subject, pose, markers, points, weights), pose

    best = settled(_placed_by_root(model, markers, points), (1, 0.3, 0.1, _SCALE_M))
    # A limb that is wrung round nearly fits too, and no small step frees it.
    misses_m = weights * np.linalg.norm(model.markers(best[1])[markers] - points, axis=1)
    bones = model.marker_bones[markers]
    doubted = {
        *bones[np.argsort(-misses_m)[: min((misses_m > 0.03).sum(), 4)]].tolist(),
        *_overstretched(subject, best[1]),
    }
    for bone in sorted(doubted):
        for marker in markers[model.is_below[bones, bone]][-1:]:
            trials = (settled(start, (0.3, 0.1, _SCALE_M)) for start in model.unwound(best[1], marker))
            best = min([best, *trials], key=lambda trial: trial[0])
    return best[1]


def follow_labels(subject: Subject, points: Array, rate_hz: float) -> Iterator[Fitted | None]:
    """`points` is (frames, markers, 3), with NaN where one is hidden. None where too few are there."""
    model, pose, retry_at, usual_cost = subject.model, None, 0.0, np.inf
    for index, (seen, bridged) in enumerate(zip(points, _bridged(points, rate_hz), strict=True)):
        is_seen, markers = np.isfinite(seen[:, 0]), np.flatnonzero(np.isfinite(bridged[:, 0]))
        if len(markers) < max(_MIN_SHARE * len(seen), 3):
            pose = None
            yield None
            continue
        targets = markers, bridged[markers], np.where(is_seen[markers], 1, _BRIDGE_WEIGHT)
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


def _bridged(points: Array, rate_hz: float) -> Array:
    filled, frames = points.copy(), np.arange(len(points))
    for path in filled.transpose(1, 0, 2):
        seen = np.flatnonzero(np.isfinite(path[:, 0]))
        hidden = np.setdiff1d(frames[seen[0] : seen[-1]], seen) if len(seen) else seen
        after = seen.searchsorted(hidden)
        if len(short := hidden[seen[after] - seen[after - 1] <= MAX_BRIDGE_S * rate_hz + 1]):
            path[short] = CubicSpline(seen, path[seen], bc_type="natural")(short)
    return filled


def _placed_by_root(model: Model, markers: Array, points: Array) -> Pose:
    """The starting pose, moved as one piece. The markers nearest the root count most."""
    start, rest = model.start, model.markers(model.start)[markers]
    weights = 0.1 ** model.is_below[model.marker_bones[markers]].sum(axis=1)
    middle, rest_middle = np.average(points, 0, weights), np.average(rest, 0, weights)
    turn = Rotation.align_vectors(points - middle, rest - rest_middle, weights)[0].as_matrix()
    rotations = np.vstack([turn @ start.rotations[:1], start.rotations[1:]])
    return Pose(middle + turn @ (start.root - rest_middle), rotations, start.travel)


def _overstretched(subject: Subject, pose: Pose) -> list[int]:
    return [bone for bone, along, toward in subject.hinges if pose.rotations[bone] @ along @ toward < -_OVERSTRETCH]


def pose_cost(subject: Subject, pose: Pose, markers: Array, points: Array, weights: Array | float) -> float:
    misses_m = weights * np.linalg.norm(subject.model.markers(pose)[markers] - points, axis=1)
    strain = subject.model.strain_m2(pose) / _SCALE_M**2
    return float(np.log1p((misses_m / _SCALE_M) ** 2).sum()) + strain + 3 * len(_overstretched(subject, pose))
