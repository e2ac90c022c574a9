"""One person, followed from frame to frame."""

import math

import numpy as np

from hmdmocap.core.records import Person
from hmdmocap.core.skeleton import TORSO, JointState
from hmdmocap.core.smoothing import PointFilter
from hmdmocap.core.transforms import Array
from hmdmocap.tracking.joints import Estimate

_UNKNOWN_M = 0.25
# On the log odds that this is a person. It takes more to be believed than to stay believed.
_CONFIRM, _DISMISS = 3.0, -1.0
_BELIEF_S = 0.15


class Track:
    def __init__(self, estimate: Estimate, time_s: float) -> None:
        self.id: int | None = None  # until it is confirmed
        self.latest, self.born_s, self.seen_s = estimate, time_s, time_s
        self.belief = _log_odds(estimate.presence)
        self._filter = PointFilter(estimate.joints_world, estimate.error_m)

    @property
    def convincing(self) -> bool:
        return self.belief > _CONFIRM

    @property
    def refuted(self) -> bool:
        return self.belief < _DISMISS

    def torso_at(self, time_s: float) -> Array:
        return self._filter.predict(time_s - self.seen_s)[TORSO]

    def update(self, estimate: Estimate, time_s: float) -> None:
        elapsed_s = max(time_s - self.seen_s, 1e-3)
        self.belief += (1 - math.exp(-elapsed_s / _BELIEF_S)) * (_log_odds(estimate.presence) - self.belief)
        self._filter.update(estimate.joints_world, estimate.error_m, elapsed_s)
        self.latest, self.seen_s = estimate, time_s

    def person(self) -> Person:
        assert self.id is not None
        error_m = self.latest.error_m
        guessed = np.where(error_m < _UNKNOWN_M, JointState.INFERRED, JointState.UNKNOWN)
        return Person(
            self.id, self._filter.positions, error_m, np.where(self.latest.seen > 0.5, JointState.SEEN, guessed)
        )


def _log_odds(chance: float) -> float:
    chance = min(max(chance, 1e-3), 1 - 1e-3)
    return math.log(chance / (1 - chance))
