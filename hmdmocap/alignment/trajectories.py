"""The recent paths of everyone whom one peer knows of, sampled on a grid of times that all peers' traces share."""

import math
from collections.abc import Callable

import numpy as np

from hmdmocap._native import sample_terms
from hmdmocap.core.evidence import Evidence
from hmdmocap.core.records import Person, Report
from hmdmocap.core.skeleton import JOINTS
from hmdmocap.core.transforms import Array

TICK_S, TICKS = 0.1, 80
WEARER = -1  # the key of the peer's own wearer; the others are its tracker's ids
_MAX_TRACES = 10
_MAX_GAP_S, _AWAY_TICKS = 0.25, 3

Spell = tuple[int, int]
Figures = dict[int, Person | Evidence]


class _Trace:
    def __init__(self) -> None:
        self.ticks = np.full(TICKS, -(2**62))
        self.terms = np.zeros((TICKS, len(JOINTS), 5))
        self.last_tick = self.back_tick = -(2**62)


class Traces:
    def __init__(self) -> None:
        self._traces: dict[int, _Trace] = {}
        self._last_seen: Report | None = None
        self._last_worn: Report | None = None

    def add(self, report: Report) -> None:
        if report.people is not None:
            self._sample(self._last_seen, report, lambda each: {person.id: person for person in each.people or ()})
            self._last_seen = report
        if report.wearer:
            self._sample(
                self._last_worn, report, lambda each: {WEARER: Evidence.of_devices(each.wearer)} if each.wearer else {}
            )
            self._last_worn = report

    def window(self, first_tick: int, end_tick: int) -> tuple[list[int], Array]:
        """Who has samples in these ticks, and their terms (who, ticks, joints, 5): weight * (1, x, y, z, |p|^2)."""
        ticks = np.arange(max(first_tick, end_tick - TICKS + 5), end_tick)
        slots = ticks % TICKS
        keys = [key for key, trace in self._traces.items() if len(ticks) and trace.last_tick >= ticks[0]]
        terms = [
            self._traces[key].terms[slots] * (self._traces[key].ticks[slots] == ticks)[:, None, None] for key in keys
        ]
        return keys, np.array(terms)

    def spells(self, keys: list[int]) -> list[Spell]:
        """Each key with the tick since which it has been in view. An id that comes back may be someone else."""
        return [(key, self._traces[key].back_tick) for key in keys]

    def _sample(self, earlier: Report | None, later: Report, figures_of: Callable[[Report], Figures]) -> None:
        tick = math.floor(later.time_s / TICK_S)
        if earlier is None or not later.time_s - _MAX_GAP_S < earlier.time_s < tick * TICK_S:
            return
        share, before = (tick * TICK_S - earlier.time_s) / (later.time_s - earlier.time_s), figures_of(earlier)
        for key, figure in figures_of(later).items():
            if key not in before:
                continue
            trace = self._traces[key] = self._traces.pop(key) if key in self._traces else _Trace()
            if tick - trace.last_tick > _AWAY_TICKS and key != WEARER:
                trace.back_tick = tick
            trace.ticks[tick % TICKS] = trace.last_tick = tick
            then, now = before[key], (figure.joints_world, figure.error_m, figure.states)
            sample_terms(then.joints_world, then.error_m, *now, share, trace.terms[tick % TICKS])
        while len(self._traces) > _MAX_TRACES:
            del self._traces[next(iter(self._traces))]
