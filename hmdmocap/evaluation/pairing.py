"""Matching each true body with the tracked body that stands for it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from hmdmocap.formats.results import Figure, ResultFile

SAME_FRAME_S = 0.005
SAME_PERSON_M = 0.5
_STRETCH_FRAMES = 1000


@dataclass(frozen=True)
class Pair:
    frame: int
    time_s: float
    truth: Figure
    estimate: Figure | None
    is_own: bool = False  # the recording is this person's


class Stretch(NamedTuple):
    """Some frames of a recording."""

    frames: int
    frames_with_false_body: int
    people: dict[str, list[Pair]]  # each true person's frames, in order


def pair_up(truth: ResultFile, results: ResultFile, by_id: bool, skip_s: float, wearer: str = "") -> Iterator[Stretch]:
    """Without `by_id`, bodies are matched by distance, and count only while mostly in view."""
    first = int(np.count_nonzero(truth.times_s - truth.times_s[0] < skip_s))
    for start in range(first, len(truth), _STRETCH_FRAMES):
        lines, with_false_body = truth[start : start + _STRETCH_FRAMES], 0
        people: dict[str, list[Pair]] = {}
        for frame, line in enumerate(lines, start):
            estimates = _bodies_at(results, line.t)
            matches = (_match_ids if by_id else _match_positions)(line.bodies, estimates)
            with_false_body += sum(estimate is not None for estimate in matches) < len(estimates)
            for body, estimate in zip(line.bodies, matches, strict=True):
                if by_id or body.seen_mask.sum() > len(body.joints) / 2:
                    name = str(body.id)
                    people.setdefault(name, []).append(Pair(frame, line.t, body, estimate, name == wearer))
        yield Stretch(len(lines), with_false_body, people)


def _bodies_at(results: ResultFile, time_s: float) -> list[Figure]:
    first = max(int(results.times_s.searchsorted(time_s)) - 1, 0)
    apart_s = abs(results.times_s[first : first + 2] - time_s)
    return results[first + int(apart_s.argmin())].bodies if apart_s.min() < SAME_FRAME_S else []


def _match_ids(bodies: list[Figure], estimates: list[Figure]) -> list[Figure | None]:
    named = {str(estimate.id): estimate for estimate in reversed(estimates)}
    return [named.get(str(body.id)) for body in bodies]


def _match_positions(bodies: list[Figure], estimates: list[Figure]) -> list[Figure | None]:
    distances_m = np.reshape(
        [_distance_m(body, estimate) for body in bodies for estimate in estimates], (len(bodies), len(estimates))
    )
    matches: list[Figure | None] = [None] * len(bodies)
    for row, column in zip(*linear_sum_assignment(distances_m), strict=True):
        if distances_m[row, column] < SAME_PERSON_M:
            matches[row] = estimates[column]
    return matches


def _distance_m(body: Figure, estimate: Figure) -> float:
    distances_m = np.linalg.norm(body.positions - estimate.positions, axis=1)
    usable = np.isfinite(distances_m) & (body.seen_mask | ~body.seen_mask.any())
    return float(np.median(distances_m[usable])) if usable.any() else 9.0
