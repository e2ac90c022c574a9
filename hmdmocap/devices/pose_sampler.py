"""A pose source as a stream of checked, measured samples."""

import math
from collections.abc import Callable

from hmdmocap.core.pose_buffer import PoseSample
from hmdmocap.core.problems import Problems
from hmdmocap.devices.interfaces import POSE_MEMORY_S, PoseSource, SampledPoses
from hmdmocap.devices.pushed import PushedPoses
from hmdmocap.devices.validated import ValidatedPoses

_REACH_S = POSE_MEMORY_S - 0.015  # the rest is for the call itself
_STEP_S = 1 / 60
_BUDGET_S = 0.01  # a slow source costs poses, not bodies
_BACKLOG_S = 2.0  # of samples that a source holds
_UNTRACKED_S = 3.0
_UNTRACKED = (
    "The headset is not tracked, so you have no body and your camera is not used. "
    "Wake it, and bring it into the play area, in good light or in view of its base stations."
)
_NOT_PUSHED = (
    "The headset sends no poses, so there is no body. Put it on, and choose Enter on its page or start its app."
)
_GAP_S = 0.5


class PoseSampler:
    """One thread at a time may call it, at least every 0.1 s."""

    def __init__(self, source: PoseSource, problems: Problems, clock: Callable[[], float]) -> None:
        self._source, self._validated = source, ValidatedPoses(source, problems)
        self._problems, self._clock = problems, clock
        self._latest_s = clock() - POSE_MEMORY_S
        self._tracked_s: float | None = None
        self.tracked_since_s = math.inf  # without a gap

    def new_samples(self) -> list[PoseSample]:
        """Those since the last call. Their times rise."""
        now_s = self._clock()
        if isinstance(self._source, SampledPoses):
            times_s = self._source.sample_times_s(max(self._latest_s, now_s - _BACKLOG_S), now_s)
            samples = [PoseSample(time_s, self._validated.at(time_s)) for time_s in times_s]
        else:
            samples = self._poll(now_s)
        if samples:
            self._latest_s = samples[-1].time_s
        self._report_loss(now_s, any(sample.wearer for sample in samples))
        return samples

    def _poll(self, now_s: float) -> list[PoseSample]:
        """The present, and then what was missed since the last call, before the source forgets it."""
        if now_s <= self._latest_s:
            return []
        missed_s = min(now_s - self._latest_s, _REACH_S)
        steps = max(math.ceil(missed_s / _STEP_S - 0.5), 1)
        samples = []
        for step in range(steps):
            time_s = now_s - missed_s * step / steps
            wearer = self._validated.at(time_s)
            answered_s = self._clock()
            if not step or answered_s - time_s <= POSE_MEMORY_S:  # or else the answer may be for another time
                samples.append(PoseSample(time_s, wearer))
            if answered_s > now_s + _BUDGET_S:
                break
        return samples[::-1]

    def _report_loss(self, now_s: float, is_tracked: bool) -> None:
        if is_tracked:
            self.tracked_since_s = min(self.tracked_since_s, now_s)
        elif self._tracked_s is not None and now_s - self._tracked_s > _GAP_S:
            self.tracked_since_s = math.inf
        if is_tracked or self._tracked_s is None:
            self._tracked_s = now_s
            self._problems.clear("headset not tracked")
        elif now_s - self._tracked_s > _UNTRACKED_S:
            message = _NOT_PUSHED if isinstance(self._source, PushedPoses) else _UNTRACKED
            self._problems.report("headset not tracked", message)
