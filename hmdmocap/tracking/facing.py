"""Which way a person faces. One frame often cannot tell front from back, so the evidence is added up."""

import math
from dataclasses import dataclass, field

import numpy as np

from hmdmocap.core.transforms import Array
from hmdmocap.tracking.inputs import FACING_BINS

_ANGLES_RAD = np.arange(FACING_BINS) * 2 * math.pi / FACING_BINS
_TURN_RAD_PER_S = 9.0  # faster than people turn, since the bins are coarse
_DOUBT = 2e-3  # always left to every direction, so that a wrong belief can be overturned
_EVIDENCE_WEIGHT = 0.6  # successive frames repeat each other's mistakes


@dataclass(frozen=True, eq=False)
class FacingBelief:
    """Chances over the direction of the person's left side, as an angle from the cube's x toward its z."""

    chances: Array = field(default_factory=lambda: np.full(FACING_BINS, 1 / FACING_BINS))
    R_world_cube: Array = field(default_factory=lambda: np.eye(3))

    def prior(self, R_world_cube: Array, elapsed_s: float) -> Array:
        """The belief carried over to a new cube and a later time."""
        x_new = R_world_cube.T @ self.R_world_cube[:, 0]
        offsets_rad = _ANGLES_RAD[:, None] - _ANGLES_RAD - math.atan2(x_new[2], x_new[0])
        spread_rad = max(0.3, _TURN_RAD_PER_S * elapsed_s)
        chances = np.exp((np.cos(offsets_rad) - 1) / spread_rad**2) @ self.chances
        return chances / chances.sum() + _DOUBT / FACING_BINS

    @staticmethod
    def from_head(R_world_cube: Array, head_left_world: Array) -> Array:
        """How likely each direction is, given the head's: a neck turns up to about a right angle."""
        x, _, z = R_world_cube.T @ head_left_world
        return 0.01 + 1 / (1 + np.exp(-5 * (x * np.cos(_ANGLES_RAD) + z * np.sin(_ANGLES_RAD))))

    @staticmethod
    def updated(R_world_cube: Array, prior: Array, log_evidence: Array) -> "FacingBelief":
        chances = prior * np.exp(_EVIDENCE_WEIGHT * log_evidence)
        return FacingBelief(chances / chances.sum(), R_world_cube)
