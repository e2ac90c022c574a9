"""A longer memory for a pose source, so that a frame that comes late still gets its pose."""

import math
import time
from collections.abc import Callable
from itertools import pairwise

from hmdmocap.core.records import WearerPose
from hmdmocap.devices.interfaces import POSE_MEMORY_S, PoseSource
from hmdmocap.devices.pose_trail import PoseTrail

_REACH_S = POSE_MEMORY_S - 0.015  # the rest is for the call itself
_STEP_S = 1 / 60
_DENSE_S = 1.5 * _STEP_S  # between poses that are no further apart, the source would tell nothing new
_BUDGET_S = 0.01  # a slow source costs poses, not frames


class PolledPoses:
    """Keeps what the source answers, and so answers for the last 2 s, on any thread."""

    def __init__(self, source: PoseSource, clock: Callable[[], float] = time.perf_counter) -> None:
        self._source, self._clock, self._trail = source, clock, PoseTrail(overhang_s=1e-6)

    def at(self, time_s: float) -> WearerPose | None:
        if self._clock() - time_s > _REACH_S or self._knows(time_s):
            return self._trail.at(time_s)
        return self._ask(time_s)

    def fill(self) -> None:
        """Asks for what nobody has asked for lately, before the source forgets it. Call it every 0.1 s at least."""
        now_s = self._clock()
        oldest_s, wanted_s = now_s - _REACH_S, []
        for start_s, end_s in pairwise([-math.inf, *self._trail.times_from(oldest_s), now_s]):
            if end_s > oldest_s and end_s - start_s > _DENSE_S:
                start_s = max(start_s, oldest_s - _STEP_S)
                steps = math.ceil((end_s - start_s) / _STEP_S - 0.1)
                for step in range(1, steps + (end_s == now_s)):
                    wanted_s.append(max(start_s + (end_s - start_s) * step / steps, oldest_s))
        while wanted_s and self._clock() < now_s + _BUDGET_S:
            self._ask(wanted_s.pop())

    def close(self) -> None:
        self._source.close()

    def _knows(self, time_s: float) -> bool:
        before_s, after_s, *_ = *self._trail.times_from(time_s), math.inf, math.inf
        return before_s == time_s or (before_s < time_s and after_s - before_s <= _DENSE_S)

    def _ask(self, time_s: float) -> WearerPose | None:
        wearer = self._source.at(time_s)
        age_s = self._clock() - time_s
        if age_s > POSE_MEMORY_S:  # the thread was held up, so the answer may be for another time
            return self._trail.at(time_s) or wearer
        if age_s > -1e-6:  # a prediction is not worth keeping
            self._trail.add(time_s, wearer)
        return wearer
