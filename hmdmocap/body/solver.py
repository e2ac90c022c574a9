"""A person's whole body, from any measurements of them. The work is in native/body/."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from hmdmocap import _native
from hmdmocap.body.fingers import FingerFilter
from hmdmocap.body.sightings import ReportedPerson
from hmdmocap.core.humanoid import Skeleton
from hmdmocap.core.measurement import Measurement
from hmdmocap.core.records import Body, solved_body

RuleName = Literal["agreement", "best-view", "confidence"]

WEIGHTS = Path(__file__).parent / "weights"
_MAX_VIEWS = 8


class BodySolver:
    def __init__(self, rule: RuleName) -> None:
        self._solver = _native.BodySolver(body_graph(), fusion_rule(rule))
        self._fingers = FingerFilter(0), FingerFilter(1)

    def solve(
        self, id_: str, time_s: float, own: Sequence[Measurement], views: Sequence[ReportedPerson], floor_m: float
    ) -> Body:
        """`own` are the measurements of the person's own devices. A guest has none."""
        measurements = _native.Measurements()
        measurements.add(own)
        if self._solver.is_due(time_s):
            for view in _clearest(views):
                view.add_to(measurements)
        arrays, error_m, states, velocities, contacts = self._solver.solve(time_s, measurements, floor_m)
        skeleton, (left, right) = Skeleton(*arrays), self._fingers
        fingers = left.update(time_s, own), right.update(time_s, own)
        return solved_body(id_, time_s, skeleton, fingers, error_m, states, velocities, contacts)


def fusion_rule(rule: RuleName) -> _native.FusionRule:
    return _native.FusionRule[rule.upper().replace("-", "_")]


def body_graph() -> _native.Graph:
    return load_graph(WEIGHTS / "body.npz")


@cache
def load_graph(path: Path) -> _native.Graph:
    """One for everyone, since it keeps nothing from step to step."""
    with np.load(path) as file:
        parts = (file[name] for name in ("constants", "instructions", "indices", "weights"))
        return _native.Graph(int(file["input_count"]), *parts)


def _clearest(views: Sequence[ReportedPerson]) -> Sequence[ReportedPerson]:
    return views if len(views) <= _MAX_VIEWS else sorted(views, key=lambda view: view.person.error_m.sum())[:_MAX_VIEWS]
