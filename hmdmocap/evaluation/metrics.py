"""The scores. docs/guides/evaluation.md defines each."""

import warnings
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hmdmocap.core.angles import flexions_deg
from hmdmocap.core.skeleton import JOINTS, L_FOOT, LEGS, LIMBS, MIRRORED
from hmdmocap.core.transforms import Array
from hmdmocap.evaluation.pairing import Pair, Stretch

PCK_THRESHOLD_M = 0.10
JUMP_M = 0.10
BAD_M = 0.30
PLANTED_M_S, PLANTED_HEIGHT_M = 0.06, 0.2
MAX_CONVENTION_OFFSET_M = 0.12
WIDTHS_M = {"head": 0.15, "left_hand": 0.08, "right_hand": 0.08, "left_foot": 0.09, "right_foot": 0.09}
_END_EFFECTORS = [JOINTS.index(name) for name in WIDTHS_M]
_HEADING_BONES = ("hips", "left_foot", "right_foot")
_STEEP = 0.8  # what points further up or down than this has no heading
_NOBODY = np.full((len(JOINTS), 3), np.nan)
_BONE_STARTS, _BONE_ENDS = np.array([bone for limb in LIMBS for bone in pairwise(limb)]).T

Scores = dict[str, Any]


class Curve:
    """The mean joint error of each frame of one recording."""

    def __init__(self) -> None:
        self._stretches = [np.empty((0, 3))]  # rows of a person's time, sum of errors, and count of joints

    def add(self, times_s: Array, errors_cm: Array) -> None:
        self._stretches.append(np.column_stack([times_s, np.nansum(errors_cm, 1), np.isfinite(errors_cm).sum(1)]))

    def points(self) -> tuple[Array, Array]:
        """Seconds from the first frame that counts, and centimetres."""
        times_s, sums_cm, counts = np.concatenate(self._stretches).T
        times_s, frames = np.unique(times_s, return_inverse=True)
        counts = np.bincount(frames, counts)
        return times_s - times_s[:1], np.bincount(frames, sums_cm) / np.where(counts, counts, np.nan)


class _Piece(NamedTuple):
    pairs: list[Pair]
    counted: int  # the first few only lead into it, and were counted with the piece before
    curve: Curve


class Scorer:
    """Adds up over recordings, a stretch at a time. With `whole_bodies` every joint counts, or else those in view."""

    def __init__(self, whole_bodies: bool) -> None:
        self._whole_bodies, self._frames, self._frames_with_false_body = whole_bodies, 0, 0
        self._sums: dict[str, Array] = defaultdict(lambda: np.zeros(()))
        self._counts: dict[str, Array] = defaultdict(lambda: np.zeros(()))
        self._by_kinect: list[_Piece] = []  # these wait, since their offsets are found from them all

    def add(self, stretches: Iterable[Stretch]) -> Curve:
        """One recording's. The curve is whole once `scores` has been called."""
        curve, last_pairs = Curve(), dict[str, list[Pair]]()
        for stretch in stretches:
            self._frames += stretch.frames
            self._frames_with_false_body += stretch.frames_with_false_body
            for name, pairs in stretch.people.items():
                before = last_pairs.get(name, [])
                piece, last_pairs[name] = _Piece(before + pairs, len(before), curve), (before + pairs)[-2:]
                if pairs[0].truth.labels == "kinect":
                    self._by_kinect.append(piece)
                else:
                    self._count(piece, np.zeros((len(JOINTS), 3)))
        return curve

    def scores(self) -> Scores:
        waiting, self._by_kinect = self._by_kinect, []
        offsets_m = _convention_offsets_m([pair for each in waiting for pair in each.pairs[each.counted :]])
        for piece in waiting:
            self._count(piece, offsets_m)
        scores: Scores = {
            "frames": self._frames,
            "false_body_pct": _mean(100 * self._frames_with_false_body, self._frames),
        }
        if not self._sums:
            return scores
        scores |= {name: _mean(sums.sum(), self._counts[name].sum()) for name, sums in self._sums.items()}
        scores["id_switches"] = int(self._sums["id_switches"])
        for group, name, parts in (
            ("pck10_by_joint", "pck10_pct", JOINTS),
            ("bad_frames_pct", "bad_frames_pct", WIDTHS_M),
        ):
            scores[group] = dict(zip(parts, map(_mean, self._sums[name], self._counts[name]), strict=True))
        return scores

    def _count(self, piece: _Piece, offsets_m: Array) -> None:
        samples = _measure(piece.pairs, offsets_m, self._whole_bodies)
        repeated = _measure(piece.pairs[: piece.counted], offsets_m, self._whole_bodies) if piece.counted else {}
        for name, values in samples.items():
            new = values[len(repeated.get(name, ())) :]
            self._sums[name] = self._sums[name] + np.nansum(new, axis=0)
            self._counts[name] = self._counts[name] + np.isfinite(new).sum(axis=0)
        times_s = np.array([pair.time_s for pair in piece.pairs])
        piece.curve.add(times_s[piece.counted :], samples["mean_cm"][piece.counted :])


def _measure(person: list[Pair], offsets_m: Array, whole_bodies: bool) -> dict[str, Array]:
    """The samples that each score is the mean of, in its unit and in order of time. NaN does not count."""
    true, estimated = _positions(person)
    estimated -= offsets_m
    found = np.array([pair.estimate is not None for pair in person])
    counts = np.where([pair.truth.seen_mask | whole_bodies for pair in person], 1.0, np.nan)
    error_vectors_m = (estimated - true) * counts[..., None]
    error_m = _norm(error_vectors_m)
    mirrored_error_m = _norm(estimated[:, MIRRORED] - true) * counts
    steps = np.diff([pair.frame for pair in person]) == 1
    step_m = _norm(np.diff(error_vectors_m, axis=0))[steps]
    ids = [pair.estimate.id if pair.estimate else None for pair in person]
    bones_m = [_norm(joints[:, _BONE_ENDS] - joints[:, _BONE_STARTS]) for joints in (estimated, true)]

    samples = {
        "found_pct": 100.0 * found,
        "pck10_pct": 100 * (error_m < PCK_THRESHOLD_M) * counts,
        "mean_cm": 100 * error_m,
        "legs_cm": 100 * error_m[:, LEGS],
        "flipped_pct": 100.0 * (np.nansum(mirrored_error_m, axis=1) < 0.7 * np.nansum(error_m, axis=1))[found],
        "jitter_mm": 1000 * _norm(np.diff(error_vectors_m, 2, axis=0))[steps[:-1] & steps[1:]],
        "jumps_pct": 100.0 * (step_m[np.isfinite(step_m)] > JUMP_M),
        "bone_cm": 100 * abs(bones_m[0] - bones_m[1]) * counts[:, _BONE_STARTS] * counts[:, _BONE_ENDS],
        "bad_frames_pct": 100 * ~(error_m[:, _END_EFFECTORS] < list(WIDTHS_M.values())) * counts[:, _END_EFFECTORS],
        "id_switches": np.array([None not in (a, b) and a != b for a, b in pairwise(ids)], bool) & steps,
    }
    if whole_bodies:
        seen = np.array([np.isin(JOINTS, pair.truth.seen_by_any) for pair in person])
        samples |= {"seen_cm": 100 * error_m[seen], "unseen_cm": 100 * error_m[~seen]}
        heading_errors_deg = _heading_errors_deg(person)
        flexion_errors_deg = abs(flexions_deg(estimated) - flexions_deg(true))
        samples |= {
            "own_cm": 100 * error_m[[pair.is_own for pair in person]],
            "bad_pct": 100.0 * (~(error_m < BAD_M) & np.isfinite(true[..., 0])).any(axis=1),
            "skate_cm_s": 100
            * _skating_m_s(true, estimated, np.array([pair.time_s for pair in person]))[steps].ravel(),
            "hips_deg": heading_errors_deg[:, 0],
            "feet_deg": heading_errors_deg[:, 1:],
            "elbows_deg": flexion_errors_deg[:, :2],
            "knees_deg": flexion_errors_deg[:, 2:],
        }
    return samples


def _skating_m_s(true: Array, estimated: Array, times_s: Array) -> Array:
    """For each step in time, the speed of each foot that truly stands still."""
    steps_s = np.diff(times_s)
    period_s = np.median(steps_s[steps_s > 0]) if (steps_s > 0).any() else np.nan
    true_m_s, estimated_m_s = (
        _norm(np.diff(each[:, L_FOOT:], axis=0)) * round(1 / period_s, 1) for each in (true, estimated)
    )
    return np.where((true_m_s < PLANTED_M_S) & (true[1:, L_FOOT:, 1] < PLANTED_HEIGHT_M), estimated_m_s, np.nan)


def _heading_errors_deg(person: list[Pair]) -> Array:
    true = np.array([[pair.truth.forward.get(bone, (np.nan,) * 3) for bone in _HEADING_BONES] for pair in person])
    given = [pair.estimate.rotations if pair.estimate else {} for pair in person]
    x, y, z, w = np.array([[each.get(bone, (np.nan,) * 4) for each in given] for bone in _HEADING_BONES]).T
    # Of the rotated +z, for a quaternion of any length.
    error_rad = np.arctan2(2 * (x * z + w * y), w * w + z * z - x * x - y * y) - np.arctan2(true[..., 0], true[..., 2])
    is_level = abs(true[..., 1]) < _STEEP * _norm(true)
    return np.where(is_level, np.degrees(abs((error_rad + np.pi) % (2 * np.pi) - np.pi)), np.nan)


def _positions(pairs: list[Pair]) -> tuple[Array, Array]:
    estimated = [pair.estimate.positions if pair.estimate else _NOBODY for pair in pairs]
    return np.array([pair.truth.positions for pair in pairs]), np.array(estimated)


def _convention_offsets_m(pairs: list[Pair]) -> Array:
    """The Kinect SDK puts hips, head and ankles elsewhere, so against its labels one offset a joint is forgiven."""
    if not pairs:
        return np.zeros((len(JOINTS), 3))
    true, estimated = _positions(pairs)
    with warnings.catch_warnings(action="ignore"):  # a joint may never have been found
        offsets_m = np.nan_to_num(np.nanmedian(estimated - true, axis=0))
    return offsets_m * (MAX_CONVENTION_OFFSET_M / np.maximum(_norm(offsets_m), MAX_CONVENTION_OFFSET_M))[:, None]


def _norm(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=-1)


def _mean(total: float, count: float) -> float | None:
    return round(float(total / count), 2) if count else None
