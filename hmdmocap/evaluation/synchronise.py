"""The time offset and the rigid transform between two records of one person's movement."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import minimize_scalar
from scipy.signal import correlate, find_peaks
from scipy.spatial.transform import Rotation

from hmdmocap.core.transforms import Array, rigid, transform

_STEP_S = 1 / 30
_MIN_OVERLAP_S = 2.0
_PEAKS = 12
_MAX_GAP_S = 0.15


@dataclass(frozen=True, eq=False)
class Path3d:
    """Joints over time, NaN where unknown."""

    times_s: Array
    joints: Array

    def at(self, times_s: Array) -> Array:
        after = self.times_s.searchsorted(times_s).clip(1, len(self.times_s) - 1)
        start_s, span_s = self.times_s[after - 1], np.maximum(self.times_s[after] - self.times_s[after - 1], 1e-9)
        fraction = np.where(
            (span_s < _MAX_GAP_S) & (abs(times_s - start_s - span_s / 2) < span_s), (times_s - start_s) / span_s, np.nan
        )
        return self.joints[after - 1] + fraction[:, None, None] * (self.joints[after] - self.joints[after - 1])


@dataclass(frozen=True, eq=False)
class Match:
    offset_s: float  # add it to the reference's times
    T_other_reference: Array
    residual_m: float
    unexplained: float  # the share of the movement in which the two differ


def synchronise(reference: Path3d, other: Path3d) -> Match | None:
    """None unless one offset fits, and clearly better than any other."""
    if min(np.ptp(reference.times_s), np.ptp(other.times_s)) < _MIN_OVERLAP_S:
        return None
    ours, theirs = _speeds(reference), _speeds(other)
    correlation = np.sum([correlate(theirs[:, joint], ours[:, joint]) for joint in range(ours.shape[1])], axis=0)
    peaks = find_peaks(correlation, distance=6)[0]
    offsets_s = (
        other.times_s[0]
        - reference.times_s[0]
        + (peaks[np.argsort(-correlation[peaks])[:_PEAKS]] - len(ours) + 1) * _STEP_S
    )

    def refined(offset_s: float) -> Match:
        found = minimize_scalar(
            lambda shift_s: _fit(reference, other, offset_s + shift_s).unexplained, bounds=(-0.12, 0.12)
        )
        return _fit(reference, other, offset_s + found.x)

    matches = sorted(map(refined, offsets_s), key=lambda match: match.unexplained)
    if not matches or matches[0].unexplained > 0.5:
        return None
    runners_up = [each for each in matches if abs(each.offset_s - matches[0].offset_s) > 0.15]
    return None if runners_up and runners_up[0].unexplained < 1.4 * matches[0].unexplained else matches[0]


def _speeds(trajectory: Path3d) -> Array:
    """These are the same in any world."""
    joints = trajectory.at(np.arange(trajectory.times_s[0], trajectory.times_s[-1], _STEP_S))
    speeds = uniform_filter1d(np.nan_to_num(np.linalg.norm(np.diff(joints, axis=0), axis=2)).clip(0, 0.2), 3, axis=0)
    return speeds - speeds.mean(axis=0)


def _fit(reference: Path3d, other: Path3d, offset_s: float) -> Match:
    step = len(other.times_s) // 3000 + 1
    ours, theirs = reference.at(other.times_s[::step] - offset_s), other.joints[::step]
    both = np.isfinite(ours + theirs).all(axis=2)
    if both.any(axis=1).sum() * step * np.median(np.diff(other.times_s)) < _MIN_OVERLAP_S:
        return Match(offset_s, np.eye(4), np.inf, 9.0)
    ours, theirs, joints, weights = ours[both], theirs[both], np.nonzero(both)[1], np.ones(both.sum())
    for _ in range(3):
        our_middle, their_middle = (np.average(points, axis=0, weights=weights) for points in (ours, theirs))
        rotation = Rotation.align_vectors(theirs - their_middle, ours - our_middle, weights)[0].as_matrix()
        T = rigid(rotation, their_middle - rotation @ our_middle)
        residuals = transform(T, ours) - theirs
        weights = 1 / (1 + (residuals**2).sum(axis=1) / 0.05**2)

    def deviation_m(vectors: Array) -> float:
        """About each joint's own mean, so that a steady difference of convention does not count."""
        means = (
            np.array([np.bincount(joints, axis) for axis in vectors.T]).T / np.maximum(np.bincount(joints), 1)[:, None]
        )
        return float(np.sqrt(((vectors - means[joints]) ** 2).sum(axis=1).mean()))

    return Match(
        offset_s,
        T,
        float(np.linalg.norm(residuals, axis=1).mean()),
        deviation_m(residuals) / max(deviation_m(ours), 1e-3),
    )
