"""The coarse search for a time offset: how well each tracklet matches a wearer, at every offset on a grid."""

import numpy as np

from hmdmocap.core.transforms import Array
from hmdmocap.session.sync_trajectories import FRAME_STEP_S, MIN_FRAMES, STEP_S, Tracklet, WearerTrajectory

SEARCH_S = 60.0
_HALF = round((SEARCH_S + 1) / STEP_S)  # a little wider, so that a peak at the limit has both of its sides
LAGS_S = np.arange(-_HALF, _HALF + 1) * STEP_S
_MIN_RESIDUAL_M = np.array([0.012, 0.025, 0.025])  # for the head and the hands: below this, a fit is luck
_MAX_RESIDUAL_M = np.array([0.07, 0.14, 0.14])
_PEAK_HALF_WIDTH_S = 0.5
_RIVAL_SHARE, _NEGLIGIBLE_SHARE, _NEGLIGIBLE_SCORE = 0.5, 0.25, 3.0


def match_scores(tracklet: Tracklet, wearer: WearerTrajectory, guess_s: float) -> Array:
    """For the wearer's time being the camera's plus `guess_s` plus each of `LAGS_S`; NaN where they do not overlap.

    A score is seconds watched times the log of motion over residual, summed over the joints. The residual is what
    the best yaw leaves of the paths about their own means, so neither the worlds' shift nor a joint's bias counts.
    """
    scores = np.full(len(LAGS_S), np.nan)
    times_s = tracklet.times_s - tracklet.latency_s + guess_s
    overlaps = (times_s[-MIN_FRAMES] + LAGS_S >= 0) & (times_s[MIN_FRAMES - 1] + LAGS_S <= wearer.duration_s)
    if not overlaps.any():
        return scores
    lags_s = LAGS_S[overlaps]
    samples = wearer.between(times_s[0] + lags_s[0], times_s[-1] + lags_s[-1])
    worn = samples._replace(values=samples.values[:, :3]).at(times_s + lags_s[:, None])  # (lags, frames, joints, 3)
    seen = tracklet.joints_world(tracklet.latency_s)
    weights = np.isfinite(worn[..., 0] + seen[..., 0]) / tracklet.error_m**2
    counts = (weights > 0).sum(axis=1)
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)

    def mean(values: Array) -> Array:
        return (shares * values).sum(axis=1)

    def covariance(a: Array, b: Array) -> Array:
        return mean(a * b.conj()) - mean(a) * mean(b).conj()

    worn, seen = np.nan_to_num(worn), np.nan_to_num(seen)
    worn_floor, seen_floor = worn[..., 0] + 1j * worn[..., 2], seen[..., 0] + 1j * seen[..., 2]
    worn_m2 = covariance(worn_floor, worn_floor).real + covariance(worn[..., 1], worn[..., 1])
    seen_m2 = covariance(seen_floor, seen_floor).real + covariance(seen[..., 1], seen[..., 1])
    cross_m2 = covariance(seen_floor, worn_floor)
    yaw = np.exp(-1j * np.angle((weights.sum(axis=1) * cross_m2).sum(axis=1, keepdims=True)))
    residual_m2 = worn_m2 + seen_m2 - 2 * ((yaw * cross_m2).real + covariance(seen[..., 1], worn[..., 1]))

    expected_m2 = np.minimum(seen_m2, worn_m2)
    gains = 0.5 * np.log(np.maximum(expected_m2, 1e-9) / np.maximum(residual_m2, _MIN_RESIDUAL_M**2))
    gains = np.where((residual_m2 < _MAX_RESIDUAL_M**2) & (counts >= MIN_FRAMES), gains.clip(0), 0)
    total = (gains * counts).sum(axis=1) * FRAME_STEP_S * (residual_m2[:, 0] < _MAX_RESIDUAL_M[0] ** 2)
    scores[overlaps] = np.where(counts[:, 0] >= MIN_FRAMES, total, np.nan)
    return scores


def clear_peak(scores: Array) -> int | None:
    """The index of the best lag for scores of (tracklets, lags), unless another fits nearly as well.

    A rival is judged on the tracklets that it overlaps, or periodic motion would favour the longest overlap.
    """
    totals = np.nansum(scores, axis=0)
    peak = int(totals.argmax())
    peak_on_same_tracklets = np.nan_to_num(scores[:, peak]) @ np.isfinite(scores)
    negligible = max(_NEGLIGIBLE_SCORE, _NEGLIGIBLE_SHARE * totals[peak])
    rivals = totals > np.maximum(_RIVAL_SHARE * peak_on_same_tracklets, negligible)
    return None if (rivals & (abs(LAGS_S - LAGS_S[peak]) > _PEAK_HALF_WIDTH_S)).any() else peak
