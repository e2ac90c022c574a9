"""Labelling a cloud of markers frame after frame, and fitting the model to it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from hmdmocap.core.transforms import Array, rotation_about, rotation_between
from hmdmocap.markers.kinematics import Model, Pose
from hmdmocap.markers.labelled import find_pose
from hmdmocap.markers.layout import Subject

LABEL_M = 0.035  # the farthest that a point may be from the marker that it is taken for
_GATES_M = (0.16, 0.07, LABEL_M)
_RECOVERY_M = 0.6
# Polynomials of degree 0, 1 and 2 through the last poses, as weights on the last two steps, and one in between.
_PREDICTIONS = np.array([(0, 0), (1, 0), (2, -1), (0.6, 0)])
_MAX_STEP = 0.8  # metres or radians a frame
_MIN_FRACTION = 0.3  # of the markers, below which the subject is taken to be absent


@dataclass(frozen=True, eq=False)
class Labelled:
    pose: Pose
    markers: Array  # which markers were found
    points: Array  # and which points they are
    cost_m: float


class MarkerTracker:
    """It starts from the pose that labels give, or else from the model's first frame, at any place and heading."""

    def __init__(self, model: Model, up: Array) -> None:
        self._model, self._up = model, up
        self._last: Pose | None = None
        self._steps, self._absent = np.zeros((2, model.freedoms)), 0

    def update(self, points: Array, known: Array | None = None) -> Labelled | None:
        """`known` gives each point's marker where a file has labelled it, and otherwise -1."""
        model, count = self._model, len(self._model.marker_bones)
        self._points, self._known = points, np.full(len(points), -1) if known is None else known
        best = None
        if len(points) >= max(_MIN_FRACTION * count, 3):
            starts = [model.stepped(self._last, step) for step in _PREDICTIONS @ self._steps] if self._last else []
            if starts and not self._steps.any():  # with no history yet, the cloud's own shift says where they went
                shift = np.median(points, axis=0) - np.median(model.markers(starts[0]), axis=0)
                starts[1:] = [model.stepped(starts[0], np.concatenate([shift, np.zeros(model.freedoms - 3)]))]
            best = self._best_of(sorted(starts, key=lambda pose: self._label(pose, _GATES_M[0]).cost_m))
            if best is None or (self._absent and len(best.markers) < 0.7 * count):
                best = self._best_of(self._initial_poses(), rounds=3)
        if best is None or len(best.markers) < _MIN_FRACTION * count:
            self._steps, self._absent = 0 * self._steps, self._absent + 1
            return None
        step = (
            best.pose.coordinates - self._last.coordinates
            if self._last and not self._absent
            else 0 * best.pose.coordinates
        )
        step = np.where(abs(step) < _MAX_STEP, step, 0)  # a jump is a glitch or a recovery, and will not go on
        self._last, self._steps, self._absent = best.pose, np.array([step, self._steps[0]]), 0
        return best

    def _best_of(self, starts: list[Pose], rounds: int = 1) -> Labelled | None:
        """Fits from each start in turn, until one leaves no marker unmatched."""
        best = None
        for start in starts:
            trial = self._label_and_fit(start, _GATES_M[:1] * (rounds - 1) + _GATES_M)
            best = trial if best is None or trial.cost_m < best.cost_m else best
            if not len(self._unmatched(best)[0]):
                return best
        return self._recover(best) if best else None

    def _label_and_fit(self, pose: Pose, gates_m: tuple[float, ...]) -> Labelled:
        for gate_m in gates_m:
            found = self._label(pose, gate_m)
            pose = self._model.fit(pose, found.markers, self._points[found.points], self._last or pose, gate_m / 3)
        return self._label(pose, LABEL_M)

    def _label(self, pose: Pose, gate_m: float) -> Labelled:
        distances_m, named = cdist(self._model.markers(pose), self._points), np.flatnonzero(self._known >= 0)
        costs_m = np.minimum(distances_m, gate_m)
        costs_m[:, named], costs_m[self._known[named]] = gate_m, gate_m
        costs_m[self._known[named], named] = np.minimum(distances_m[self._known[named], named], 0.99 * gate_m)
        markers, points = linear_sum_assignment(costs_m**2)
        kept = costs_m[markers, points] < gate_m
        cost_m = costs_m[markers, points][kept].sum() + gate_m * (len(distances_m) - kept.sum())
        return Labelled(pose, markers[kept], points[kept], float(cost_m))

    def _unmatched(self, found: Labelled) -> tuple[Array, Array]:
        """Pairs of a marker that is unlabelled or ill-fitted, and a free point within its reach."""
        positions = self._model.markers(found.pose)
        is_inlier = np.linalg.norm(positions[found.markers] - self._points[found.points], axis=1) < LABEL_M / 2
        markers = np.setdiff1d(np.arange(len(positions)), found.markers[is_inlier])
        points = np.setdiff1d(np.arange(len(self._points)), found.points[is_inlier])
        distances_m = cdist(positions[markers], self._points[points])
        rows, columns = np.unravel_index(
            np.argsort(distances_m, axis=None)[: (distances_m < _RECOVERY_M).sum()], distances_m.shape
        )
        return markers[rows], points[columns]

    def _recover(self, best: Labelled) -> Labelled:
        """A limb that was hidden, or too quick, is pulled to free points one by one, and stays where it fits better."""
        for marker, point in list(zip(*self._unmatched(best), strict=True))[:8]:
            bones = self._model.marker_bones
            others = (bones[best.markers] != bones[marker]) & (best.points != point)
            markers, points = np.append(best.markers[others], marker), np.append(best.points[others], point)
            pulled = self._model.fit(best.pose, markers, self._points[points], best.pose, 0.3, steps=3)
            trial = self._label_and_fit(pulled, _GATES_M[1:])
            best = trial if trial.cost_m < best.cost_m - LABEL_M / 3 else best
        # A limb that is twisted by half a turn can hold its markers in each other's places, and no small step frees it.
        for marker in self._unmatched(best)[0][:1]:
            trials = [
                self._label_and_fit(start, (0.3, *_GATES_M))
                for start in self._model.untwisted_starts(best.pose, marker)
            ]
            trial = min(trials, key=lambda each: each.cost_m, default=best)
            best = trial if trial.cost_m < best.cost_m - LABEL_M / 3 else best
        return best

    def _initial_poses(self) -> list[Pose]:
        named = np.flatnonzero(self._known >= 0)
        if len(named) >= max(2 * _MIN_FRACTION * len(self._model.marker_bones), 3):
            return [find_pose(Subject(self._model, [], {}), self._known[named], self._points[named])]
        start, middle = self._model.start, np.median(self._points, axis=0)
        rest = self._model.markers(start)
        # A model has y or z up, whichever way it is taller, and the room may have another.
        tallest = np.eye(3)[1 + np.ptp(rest, axis=0)[1:].argmax()]
        tilts = [np.eye(3)] if tallest @ self._up > 0.99 else [np.eye(3), rotation_between(tallest, self._up)]
        poses = []
        for rotation in (rotation_about(self._up, math.tau * k / 12) @ tilt for tilt in tilts for k in range(12)):
            rotations = np.vstack([rotation @ start.rotations[:1], start.rotations[1:]])
            poses.append(
                Pose(middle - np.median((rest - start.root) @ rotation.T, axis=0), rotations, start.coordinates)
            )
        return sorted(poses, key=lambda pose: self._label(pose, 0.25).cost_m)[:6]
