"""The floor that the runtime gives, judged by the wearer's devices alone."""

import math
from collections import deque
from typing import NamedTuple

from hmdmocap.core.records import WearerPose
from hmdmocap.core.transforms import Array, length

USUAL_HEAD_M = 1.62
_SEATED_HEAD_M, _HIGHEST_HEAD_M, _CRAWLING_HEAD_M = 1.35, 2.05, 0.95
_FORGET_HEAD_M_S = 0.01
_STABLE_S, _SMALL_CORRECTION_M, _MIN_SEATED_OFFSET_M = 0.4, 0.1, 0.27
_UNDER_FLOOR_M, _WALK_M = 0.15, 1.5
_RECENT_S, _FIRST_S = 3.0, 0.5


class _Sample(NamedTuple):
    time_s: float
    head: Array
    higher_hand_m: float  # one controller may have been dropped off a stage


class RuntimeFloor:
    def __init__(self) -> None:
        self.height_m = self._stable_m = 0.0
        self.highest_head_m = -math.inf
        self._moved_s = -math.inf
        self._samples: deque[_Sample] = deque()
        self._is_starting = True
        self._before_guess_m: float | None = None

    @property
    def is_impossible(self) -> bool:
        """Whether the ground is a guess, since nobody could move as the wearer does on the runtime's floor."""
        return self._before_guess_m is not None

    def follow(self, time_s: float, height_m: float) -> None:
        if abs(height_m - self.height_m) > 1e-3:
            self.height_m, self._moved_s = height_m, time_s

    def add(self, time_s: float, wearer: WearerPose) -> None:
        head, samples = wearer.head_world, self._samples
        elapsed_s = min(max(time_s - samples[-1].time_s, 0), _RECENT_S) if samples else 0
        self.highest_head_m = max(float(head[1]), self.highest_head_m - _FORGET_HEAD_M_S * elapsed_s)
        hands_m = [float(palm[1]) for side in range(2) if (palm := wearer.palm_world(side)) is not None]
        samples.append(_Sample(time_s, head, max(hands_m) if len(hands_m) == 2 else math.inf))
        while not 0 <= time_s - samples[0].time_s <= _RECENT_S:
            samples.popleft()
            self._is_starting = False

    def ground_m(self, present_m: float) -> float:
        """The likeliest ground after the last `add`, given where it has been taken to be."""
        ground_m, span_s = self._after_correction_m(present_m), self._samples[-1].time_s - self._samples[0].time_s
        if span_s < (_FIRST_S if self._is_starting else _RECENT_S - _FIRST_S):
            return ground_m
        head_m = max(float(each.head[1]) for each in self._samples)
        if self._cannot_be_on(ground_m):
            self._before_guess_m = ground_m if self._before_guess_m is None else self._before_guess_m
            self.highest_head_m = head_m
            return head_m - USUAL_HEAD_M
        if (
            before_m := self._before_guess_m
        ) is not None and _SEATED_HEAD_M < head_m - before_m < _HIGHEST_HEAD_M - 0.1:
            self._before_guess_m = None  # they had stood on something
            return before_m
        return ground_m

    def _after_correction_m(self, ground_m: float) -> float:
        """A corrected floor looks just like a lifted play space, so the likelier height of the head decides."""
        if self._samples[-1].time_s - self._moved_s < _STABLE_S or self.height_m == self._stable_m:
            return ground_m
        self._stable_m = self.height_m
        reference_m = ground_m if self._before_guess_m is None else self._before_guess_m
        before_m, after_m = (self.highest_head_m - each_m for each_m in (reference_m, self.height_m))
        # Nobody sits with their head that low, so lifting it to a standing height mends a floor.
        is_seated = _CRAWLING_HEAD_M < before_m < _SEATED_HEAD_M
        is_seated_offset = is_seated and after_m > before_m + _MIN_SEATED_OFFSET_M and not self.is_impossible
        is_likelier = abs(after_m - USUAL_HEAD_M) < abs(before_m - USUAL_HEAD_M) and not is_seated_offset
        if is_likelier or abs(after_m - before_m) < _SMALL_CORRECTION_M:
            self._before_guess_m = None
            return self.height_m
        return ground_m

    def _cannot_be_on(self, ground_m: float) -> bool:
        """In all of the recent samples: too tall, under the floor, or walking with the head at a crawler's height."""
        heads_m = [float(each.head[1]) - ground_m for each in self._samples]
        walked_m = length((self._samples[-1].head - self._samples[0].head)[::2])
        return (
            min(heads_m) > _HIGHEST_HEAD_M
            or max(heads_m) < 0
            or max(each.higher_hand_m for each in self._samples) < ground_m - _UNDER_FLOOR_M
            or (walked_m > _WALK_M and self.highest_head_m - ground_m < _CRAWLING_HEAD_M)
        )
