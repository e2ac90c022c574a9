"""A wearer's whole body, from their own devices and what the others see of them. The work is in native/body/."""

from pathlib import Path
from typing import Literal

import numpy as np

from hmdmocap import _native
from hmdmocap.core.records import Body, WearerPose

RuleName = Literal["agreement", "best-view", "confidence"]

WEIGHTS = Path(__file__).parent / "weights"


class BodySolver:
    def __init__(self, name: str, rule: RuleName) -> None:
        weights = np.load(WEIGHTS / "body.npy").astype(np.float32)
        self._name, self._solver = name, _native.BodySolver(weights, _native.FusionRule[rule.upper().replace("-", "_")])

    def is_due(self, time_s: float) -> bool:
        """Whether it would read the views at this time, which it does about 30 times a second."""
        return self._solver.is_due(time_s)

    def solve(self, wearer: WearerPose, views: list[_native.SkeletonMeasurement], floor_m: float) -> Body:
        return Body(self._name, wearer.time_s, *self._solver.solve(wearer, views, floor_m))
