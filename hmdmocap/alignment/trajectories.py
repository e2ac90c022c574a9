"""The recent trajectories of everyone whom one peer knows of, sampled on a time grid that all peers share."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hmdmocap._native import joint_moments
from hmdmocap.core.evidence import Evidence
from hmdmocap.core.records import Person, Report
from hmdmocap.core.skeleton import JOINTS
from hmdmocap.core.transforms import Array

TICK_S, TICKS = 0.1, 80
WEARER = -1  # the key of the peer's own wearer; the others are its tracker's ids
_MAX_TRAJECTORIES = 10
_MAX_GAP_S, _MAX_GAP_TICKS = 0.25, 3

Skeletons = dict[int, Person | Evidence]


class Tracklet(NamedTuple):
    """A stretch of a trajectory without a gap. An id that comes back may be someone else."""

    key: int
    appeared_tick: int


class Samples(NamedTuple):
    keys: list[int]
    terms: Array  # (keys, ticks, joints, 5): weight * (1, x, y, z, |p|^2)


class _Trajectory:
    def __init__(self) -> None:
        self.ticks = np.full(TICKS, -(2**62))
        self.terms = np.zeros((TICKS, len(JOINTS), 5))
        self.last_tick = self.appeared_tick = -(2**62)


class Trajectories:
    def __init__(self) -> None:
        self._trajectories: dict[int, _Trajectory] = {}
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

    def window(self, first_tick: int, end_tick: int) -> Samples:
        """The samples in these ticks, of everyone who has any."""
        ticks = np.arange(max(first_tick, end_tick - TICKS + 5), end_tick)
        slots = ticks % TICKS
        keys = [
            key for key, trajectory in self._trajectories.items() if len(ticks) and trajectory.last_tick >= ticks[0]
        ]
        terms = [
            self._trajectories[key].terms[slots] * (self._trajectories[key].ticks[slots] == ticks)[:, None, None]
            for key in keys
        ]
        return Samples(keys, np.array(terms))

    def tracklets(self, keys: list[int]) -> list[Tracklet]:
        return [Tracklet(key, self._trajectories[key].appeared_tick) for key in keys]

    def _sample(self, earlier: Report | None, later: Report, skeletons_of: Callable[[Report], Skeletons]) -> None:
        tick = math.floor(later.time_s / TICK_S)
        if earlier is None or not later.time_s - _MAX_GAP_S < earlier.time_s < tick * TICK_S:
            return
        fraction, before = (tick * TICK_S - earlier.time_s) / (later.time_s - earlier.time_s), skeletons_of(earlier)
        for key, skeleton in skeletons_of(later).items():
            if key not in before:
                continue
            trajectory = self._trajectories[key] = (
                self._trajectories.pop(key) if key in self._trajectories else _Trajectory()
            )
            if tick - trajectory.last_tick > _MAX_GAP_TICKS and key != WEARER:
                trajectory.appeared_tick = tick
            trajectory.ticks[tick % TICKS] = trajectory.last_tick = tick
            then, now = before[key], (skeleton.joints_world, skeleton.error_m, skeleton.states)
            joint_moments(then.joints_world, then.error_m, *now, fraction, trajectory.terms[tick % TICKS])
        while len(self._trajectories) > _MAX_TRAJECTORIES:
            del self._trajectories[next(iter(self._trajectories))]
