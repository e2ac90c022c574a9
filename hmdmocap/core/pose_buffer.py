"""Measured poses over time, and the one rule for the times between and beyond them.

Two samples that are close in time are interpolated, unless the pose jumped between them. Past a sample with no such
neighbour the pose is extrapolated for 50 ms, and after that there is none.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from hmdmocap import _native
from hmdmocap.core.measurement import Measurement
from hmdmocap.core.records import WearerPose
from hmdmocap.core.transforms import Array, interpolate, invert, length, pose_distance, row_pose

MAX_EXTRAPOLATION_S = 0.05
MAX_GAP_S = 0.15  # between a headset's samples. A longer one is a loss of tracking
MAX_FOREIGN_GAP_S = 1.0  # other programs' files may hold a few poses a second
_MAX_FRACTION = 5.0  # of the step between two samples: going further would magnify their noise
_KEPT_S, _MAX_KEPT = 6.0, 1600

Pose = TypeVar("Pose")


class SpeedLimit(NamedTuple):
    speed_m_s: float
    turn_rad_s: float

    def is_jump(self, T_before: Array, T_after: Array, step_s: float) -> bool:
        """Whether it cannot have gone from one pose to the other, so that it was at none between them."""
        return self.is_exceeded(*pose_distance(T_before, T_after), step_s)

    def is_exceeded(self, apart_m: float, apart_rad: float, step_s: float) -> bool:
        return apart_rad > 0.05 + self.turn_rad_s * step_s or apart_m > 0.03 + self.speed_m_s * step_s


HEAD_LIMIT, HAND_LIMIT = SpeedLimit(4.0, 20.0), SpeedLimit(15.0, 60.0)  # a dancer's head does reach 20 rad/s


class PoseSample(NamedTuple):
    time_s: float
    wearer: WearerPose | None  # None if tracking was lost then


class _Span(NamedTuple):
    """The two samples that give the pose at some time, and how far that is from the first to the second."""

    first: int
    second: int
    fraction: float


class PoseBuffer(ABC, Generic[Pose]):
    """The rule. Subclasses store the samples, and blend two of them."""

    _max_gap_s = MAX_GAP_S

    @abstractmethod
    def at(self, time_s: float) -> Pose | None: ...

    def _span(self, times_s: Sequence[float], count: int, time_s: float, reach_s: float) -> _Span | None:
        """Among the first `count` samples. Up to `reach_s` past a sample, the pose stays where extrapolation ended."""
        after = bisect_right(times_s, time_s, 0, count)
        before = after - 1
        since_s = time_s - times_s[before] if before >= 0 else math.inf
        until_s = times_s[after] - time_s if after < count else math.inf
        if since_s < 1e-6:
            return _Span(before, before, 0.0)
        if until_s < 1e-6:
            return _Span(after, after, 0.0)
        if since_s + until_s <= self._max_gap_s or (0 < after < count and self._is_still(before, after)):
            return _Span(before, after, since_s / (since_s + until_s))
        if since_s <= reach_s:
            return self._beyond(times_s, count, before, before - 1, since_s)
        return self._beyond(times_s, count, after, after + 1, until_s) if until_s <= MAX_EXTRAPOLATION_S else None

    def _beyond(self, times_s: Sequence[float], count: int, last: int, neighbour: int, past_s: float) -> _Span:
        step_s = abs(times_s[last] - times_s[neighbour]) if 0 <= neighbour < count else math.inf
        if step_s > self._max_gap_s:
            return _Span(last, last, 0.0)
        return _Span(neighbour, last, min(1 + min(past_s, MAX_EXTRAPOLATION_S) / step_s, _MAX_FRACTION))

    def _is_still(self, first: int, second: int) -> bool:
        """Whether a gap of any length between these two is bridged."""
        return False


class RecordedPoses(PoseBuffer[Array]):
    """One device's poses from a file: rising times, and rows of `tx ty tz qx qy qz qw`."""

    def __init__(self, times_s: Array, rows: Array, limit: SpeedLimit, max_gap_s: float = MAX_FOREIGN_GAP_S) -> None:
        self.times_s, self.rows, self._limit, self._max_gap_s = times_s, rows, limit, max_gap_s
        self._times_s: Sequence[float] = np.ascontiguousarray(times_s, float).data  # whose items are plain floats

    def at(self, time_s: float, until_s: float = math.inf) -> Array | None:
        """No sample after `until_s` is used."""
        times_s = self._times_s
        count = len(times_s) if until_s == math.inf else bisect_right(times_s, until_s)
        if (span := self._span(times_s, count, time_s, MAX_EXTRAPOLATION_S)) is None:
            # A file with few poses a second has one after `until_s`, which shows that the device was still tracked.
            if count in (0, len(times_s)) or not self.covers(time_s):
                return None
            span = self._span(times_s, count, time_s, math.inf) or _Span(count - 1, count - 1, 0.0)
        T_second = row_pose(self.rows[span.second])
        if span.first == span.second:
            return T_second
        step_s = abs(times_s[span.second] - times_s[span.first])
        return _blend(row_pose(self.rows[span.first]), T_second, span.fraction, step_s, self._limit)

    def covers(self, time_s: float) -> bool:
        return self._span(self._times_s, len(self._times_s), time_s, MAX_EXTRAPOLATION_S) is not None

    def _is_still(self, first: int, second: int) -> bool:
        """Some programs write a fixed camera's pose twice: at the start and at the end."""
        is_foreign = self._max_gap_s > MAX_GAP_S
        return is_foreign and np.allclose(row_pose(self.rows[first]), row_pose(self.rows[second]), atol=0.02)


class WearerBuffer(PoseBuffer[WearerPose]):
    """A headset's samples of the last seconds. One thread at a time adds, and any may read without a lock."""

    def __init__(self) -> None:
        # Both lists only grow at their ends, the poses first. Any other change replaces the pair.
        self._samples: tuple[list[float], list[WearerPose | None]] = [], []

    @property
    def times_s(self) -> Sequence[float]:
        return self._samples[0]

    @property
    def latest_s(self) -> float:
        times_s = self._samples[0]
        return times_s[-1] if times_s else -math.inf

    def add(self, time_s: float, wearer: WearerPose | None) -> None:
        """None says that tracking was lost then."""
        times_s, wearers = self._samples
        if not times_s or time_s > times_s[-1]:
            wearers.append(wearer)
            times_s.append(time_s)
            if len(times_s) > 1.1 * _MAX_KEPT or times_s[0] < time_s - 1.1 * _KEPT_S:
                first = max(bisect_left(times_s, time_s - _KEPT_S), len(times_s) - _MAX_KEPT)
                self._samples = times_s[first:], wearers[first:]
        elif time_s < times_s[-1] - _KEPT_S:  # its clock was set
            self._samples = [time_s], [wearer]
        elif times_s[index := bisect_left(times_s, time_s)] != time_s:
            self._samples = [*times_s[:index], time_s, *times_s[index:]], [*wearers[:index], wearer, *wearers[index:]]

    def at(self, time_s: float) -> WearerPose | None:
        return self._at(time_s, MAX_EXTRAPOLATION_S)

    def predict(self, time_s: float) -> WearerPose | None:
        """As `at`, for the present. The next sample may be on its way, so there is a pose until it is overdue."""
        return self._at(time_s, MAX_GAP_S)

    def head_at(self, time_s: float) -> Array | None:
        """The head of `at`, for less work."""
        times_s, wearers = self._samples
        if (span := self._span(times_s, len(times_s), time_s, MAX_EXTRAPOLATION_S)) is None:
            return None
        first, second = wearers[span.first], wearers[span.second]
        if second is None or first is None or first is second:
            return second.head_world if second else None
        head = first.head_world
        return head + span.fraction * (second.head_world - head)

    def since(self, time_s: float) -> list[WearerPose]:
        times_s, wearers = self._samples
        return [wearer for wearer in wearers[bisect_left(times_s, time_s) :] if wearer]

    def _at(self, time_s: float, reach_s: float) -> WearerPose | None:
        times_s, wearers = self._samples
        if (span := self._span(times_s, len(times_s), time_s, reach_s)) is None:
            return None
        first, second = wearers[span.first], wearers[span.second]
        if second is None or (first is None and span.fraction < 1):
            return None
        if first is None or first is second:
            return second.at_time(time_s)
        return _blend_wearers(first, second, span.fraction, time_s)


def are_covered(
    sample_times_s: Array, times_s: Array, max_gap_s: float = MAX_GAP_S, reach_s: float = MAX_EXTRAPOLATION_S
) -> Array:
    """The rule for many times at once: whether each has a pose."""
    edges_s = np.concatenate([[-np.inf], sample_times_s, [np.inf]])
    after = edges_s.searchsorted(times_s)
    since_s, until_s = times_s - edges_s[after - 1], edges_s[after] - times_s
    return (since_s + until_s <= max_gap_s) | (np.minimum(since_s, until_s) < reach_s)


def _blend(T_first: Array, T_second: Array, fraction: float, step_s: float, limit: SpeedLimit) -> Array:
    """Whatever jumped between the two is where it landed."""
    return T_second if limit.is_jump(T_first, T_second, step_s) else interpolate(T_first, T_second, fraction)


def _blend_wearers(first: WearerPose, second: WearerPose, fraction: float, time_s: float) -> WearerPose:
    """In the world of `second`."""
    T_old_raw, T_new_raw = first.T_world_raw, second.T_world_raw
    if T_old_raw is not None and T_new_raw is not None and (T_old_raw != T_new_raw).any():
        first = first.moved(T_new_raw @ invert(T_old_raw))
    step_s = abs(second.time_s - first.time_s)
    if HEAD_LIMIT.is_jump(first.T_world_headset, second.T_world_headset, step_s):
        return second.at_time(time_s)
    before, measurements = {(each.joint, each.source): each for each in first.measurements}, []
    for each in second.measurements:
        if earlier := before.get((each.joint, each.source)):
            measurements.append(_blend_measurements(earlier, each, fraction, time_s - second.time_s))
        elif fraction >= 1:
            measurements.append(each.later(time_s - second.time_s))
    T_world_headset = interpolate(first.T_world_headset, second.T_world_headset, fraction)
    worn = (second if fraction > 0.5 else first).worn
    return WearerPose(time_s, T_world_headset, (None, None), T_new_raw, worn, tuple(measurements), *second.spaces)


def _blend_measurements(first: Measurement, second: Measurement, fraction: float, later_s: float) -> Measurement:
    """It is as old as `second` was. Fingers are not extrapolated."""
    position, rotation, fingers = second.position_world, second.rotation_world, second.fingers
    if position is not None and first.position_world is not None:
        if rotation is None or first.rotation_world is None:
            between = first.position_world + fraction * (position - first.position_world)
            turned, apart_m, apart_rad = rotation, length(position - first.position_world), 0.0
        else:
            between, turned, apart_m, apart_rad = _native.blend_hands(first, second, fraction)
        if not HAND_LIMIT.is_exceeded(apart_m, apart_rad, abs(second.time_s - first.time_s)):
            position, rotation = between, turned
    if fingers is not None and first.fingers is not None and fraction < 1:
        fingers = _native.interpolate_fingers(first.fingers, fingers, fraction)
    time_s = second.time_s + later_s
    return Measurement(second.joint, second.source, time_s, position, rotation, second.covariances, fingers)
