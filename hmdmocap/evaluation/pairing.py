"""Matching each true body with the tracked body that stands for it."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from hmdmocap.evaluation.results import Figure, Line

SAME_FRAME_S = 0.005
SAME_PERSON_M = 0.5


@dataclass(frozen=True)
class Pair:
    frame: int
    time_s: float
    truth: Figure
    estimate: Figure | None
    is_own: bool = False  # the recording is this person's


@dataclass
class Pairing:
    """Adds up over recordings."""

    frames: int = 0
    frames_with_false_body: int = 0
    people: list[list[Pair]] = field(default_factory=list)  # each true person's frames, in order

    def add(self, truth: list[Line], results: list[Line], by_id: bool, skip_s: float, wearer: str = "") -> None:
        """Without `by_id`, bodies are matched by distance, and count only while mostly in view."""
        people: dict[str, list[Pair]] = {}
        times_s = np.array([line.t for line in results])
        for frame, line in enumerate(line for line in truth if line.t - truth[0].t >= skip_s):
            after = int(times_s.searchsorted(line.t))
            around = [each for each in results[max(after - 1, 0) : after + 1] if abs(each.t - line.t) < SAME_FRAME_S]
            estimates = min(around, key=lambda each: abs(each.t - line.t)).bodies if around else []
            matches = (_match_ids if by_id else _match_positions)(line.bodies, estimates)
            self.frames += 1
            self.frames_with_false_body += sum(estimate is not None for estimate in matches) < len(estimates)
            for body, estimate in zip(line.bodies, matches, strict=True):
                if by_id or body.seen_mask.sum() > len(body.joints) / 2:
                    name = str(body.id)
                    people.setdefault(name, []).append(Pair(frame, line.t, body, estimate, name == wearer))
        self.people += people.values()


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
