"""Finding the pose that best explains the silhouettes.

Whole poses of the dictionary near the last one are searched coarse to fine. No dictionary holds every pose, so each
limb is then tried in other poses' places and a little to each side.
"""

import math

import numpy as np

from hmdmocap import _native
from hmdmocap.core.transforms import Array
from hmdmocap.silhouettes import body_model
from hmdmocap.silhouettes.dictionary import Dictionary
from hmdmocap.silhouettes.foreground import SilhouetteCrops

_CANDIDATES, _STRIDE, _EXPANDED = 90, 3, 3
_YAWS_RAD = np.radians([-45, -22, -9, 0, 9, 22, 45])
_LOST_SCORE, _LOST_FRAMES = 0.55, 4
# on a bone's change from its last direction, and from the nearest pose's
_SMOOTHNESS_WEIGHT, _PRIOR_WEIGHT = 0.012, 0.012
_SAMPLES = 36


class PoseSearch:
    def __init__(self, dictionary: Dictionary, height_m: float) -> None:
        self._dictionary, self._rng = dictionary, np.random.default_rng(0)
        self.height_m, self._girth = height_m, 1.0  # the height is the head joint's, when standing
        self._pose: Array | None = None
        self._offset = np.zeros(3, np.float32)  # of the body's centroid, from where the rays meet
        self._poor_frames, self._flip_score, self._frames = 0, 0.0, 0
        self._yaw_rate_rad = 0.0  # a frame
        self.score = 0.0  # 1 if every silhouette is matched exactly

    def reset(self) -> None:
        self._pose = None

    def update(self, crops: SilhouetteCrops) -> Array:
        """The 15 joints."""
        self._crops = crops
        if self._pose is None or self._poor_frames >= _LOST_FRAMES:
            self._pose, self._poor_frames, self._flip_score = self._global_search(), 0, 0.0
        before_rad = float(body_model.heading_rad(self._pose))
        last = body_model.yawed(self._pose, self._yaw_rate_rad)
        prior, forward_score = self._local_search(last)
        # Front and back cast much the same silhouettes. Only one of them is a pose that people take.
        other, flipped_score = self._local_search(body_model.flipped_front_to_back(last))
        self._flip_score += 0.15 * (flipped_score - forward_score - self._flip_score)
        if self._flip_score > 0.008:
            last, prior, self._flip_score = body_model.flipped_front_to_back(last), other, -self._flip_score
        pose = self._refine(np.array([last, prior]), last, prior)
        self._fit_position_and_shape(pose)
        # a flip from front to back is no yaw
        yaw_rad = math.remainder(float(body_model.heading_rad(pose)) - before_rad, math.pi)
        self._yaw_rate_rad += 0.4 * (0.9 * yaw_rad - self._yaw_rate_rad)
        self._pose, self.score = pose, float(self._scores(pose[None])[0])
        self._poor_frames = (self._poor_frames + 1) * (self.score < _LOST_SCORE)
        return self._points(pose[None])[0, :15].astype(float)

    def _points(self, poses: Array) -> Array:
        return body_model.points_of(poses) * np.float32(self.height_m) + (self._crops.centre + self._offset).astype(
            np.float32
        )

    def _scores(self, poses: Array) -> Array:
        return self._score_points(self._points(poses), self._girth)

    def _score_points(self, points: Array, girth: float) -> Array:
        scores, crops = np.empty(len(points), np.float32), self._crops
        radii_m = body_model.CAPSULE_RADII * np.float32(girth * self.height_m)
        _native.score_silhouettes(points, body_model.CAPSULE_ENDS, radii_m, crops.projections, crops.bits, scores)
        return scores / len(crops.bits)

    def _global_search(self) -> Array:
        self._offset = np.zeros(3, np.float32)
        sample = self._dictionary.poses[self._rng.integers(len(self._dictionary.poses), size=2400)]
        sample = body_model.yawed(sample, self._rng.uniform(0, math.tau, len(sample)))
        starts = [*sample[np.argsort(-self._scores(sample))[:5]], *([] if self._pose is None else [self._pose])]
        return max((self._local_search(self._local_search(start)[0]) for start in starts), key=lambda found: found[1])[
            0
        ]

    def _local_search(self, pose: Array) -> tuple[Array, float]:
        near = self._dictionary.near(pose, _CANDIDATES)
        expanded = np.argsort(-self._scores(near[::_STRIDE]))[:_EXPANDED] * _STRIDE
        fine = near[np.unique((expanded[:, None] + np.arange(-1, _STRIDE - 1)).clip(0, len(near) - 1))]
        fine = body_model.yawed(fine[:, None], _YAWS_RAD).reshape(-1, body_model.BONE_COUNT, 3)
        scores = self._scores(fine)
        return fine[scores.argmax()], float(scores.max())

    def _refine(self, starts: Array, last: Array, prior: Array) -> Array:
        def best(poses: Array) -> Array:
            penalties = (
                _SMOOTHNESS_WEIGHT * np.linalg.norm(poses - last, axis=2) ** 2
                + _PRIOR_WEIGHT * np.linalg.norm(poses - prior, axis=2) ** 2
            )
            return poses[np.argmax(self._scores(poses) - np.minimum(penalties, 0.015).sum(axis=1))]

        pose, rng, dictionary = best(starts), self._rng, self._dictionary
        others = dictionary.poses[rng.integers(len(dictionary.poses), size=_SAMPLES)]
        others = np.concatenate([starts, body_model.yawed(others, float(body_model.heading_rad(pose)))])
        for sigma in (0.25, 0.1):
            for bones in ([0, body_model.SPINE], [body_model.SHOULDERS, body_model.HIPS], *body_model.LIMB_BONES):
                perturbations = (
                    rng.normal(0, sigma / (1 if bones[0] > 3 else 2), (_SAMPLES, 2, 3))
                    * (np.arange(_SAMPLES) > 0)[:, None, None]
                )
                parts = body_model.normalised(pose[bones] + perturbations)
                parts = np.concatenate([parts, others[: len(others) if sigma > 0.2 and bones[0] > 3 else 2, bones]])
                trials = np.repeat(pose[None], len(parts), axis=0)
                trials[:, bones] = parts
                pose = best(trials)
        return pose

    def _fit_position_and_shape(self, pose: Array) -> None:
        """The centroid is moved a little, and height and girth drift toward what fits, quickly at first."""
        points, self._frames = self._points(pose[None]), self._frames + 1
        shifts = np.vstack([np.zeros(3), 0.015 * np.eye(3), -0.015 * np.eye(3)]).astype(np.float32)
        self._offset = 0.9 * self._offset + shifts[self._score_points(points + shifts[:, None], self._girth).argmax()]
        rate, middle = max(1 / self._frames**0.5, 0.1), points.mean(axis=1)
        shorter, taller = self._score_points(
            middle + (points - middle) * np.array([[[0.97]], [[1.03]]], np.float32), self._girth
        )
        self.height_m = min(max(self.height_m * (1 + 0.03 * rate * np.sign(taller - shorter)), 0.8), 2.1)
        thinner, thicker = (self._score_points(points, self._girth * factor)[0] for factor in (0.93, 1.07))
        self._girth = min(max(self._girth * (1 + 0.04 * rate * np.sign(thicker - thinner)), 0.8), 1.6)
