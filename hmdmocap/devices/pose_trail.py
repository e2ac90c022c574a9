"""A headset's latest poses, and those between them."""

import bisect
import math
import threading
from dataclasses import replace

from hmdmocap.core.pose_history import HAND, HEAD
from hmdmocap.core.records import WearerPose
from hmdmocap.core.transforms import Array, interpolate, invert

_KEPT_S, _MIN_KEPT = 2.0, 256
_MAX_GAP_S = 0.15  # a longer silence is a loss of tracking
_MAX_SHARE = 4.0  # beyond an end, two poses that are close in time would magnify their noise

Sample = tuple[float, WearerPose | None]


class PoseTrail:
    """Answers up to `overhang_s` beyond the poses that it has. Any thread may use it."""

    def __init__(self, overhang_s: float) -> None:
        self._overhang_s, self._lock = overhang_s, threading.Lock()
        self._samples: list[Sample] = []

    def add(self, time_s: float, wearer: WearerPose | None) -> None:
        """None says that tracking was lost then."""
        with self._lock:
            samples, index = self._samples, self._count_until(time_s)
            if not index or samples[index - 1][0] < time_s:
                samples.insert(index, (time_s, wearer))
            while len(samples) > _MIN_KEPT and samples[0][0] < time_s - _KEPT_S:
                del samples[0]

    def times_from(self, time_s: float) -> list[float]:
        """The times of the last sample up to then, and of all that follow."""
        with self._lock:
            return [sample[0] for sample in self._samples[max(self._count_until(time_s) - 1, 0) :]]

    def at(self, time_s: float) -> WearerPose | None:
        with self._lock:
            index, samples = self._count_until(time_s), self._samples
            (earlier_s, earlier), (before_s, before), (after_s, after) = (
                samples[k] if 0 <= k < len(samples) else (-math.inf if k < 0 else math.inf, None)
                for k in (index - 2, index - 1, index)
            )
        if time_s == before_s:
            return before
        if after_s - before_s <= _MAX_GAP_S:
            return _along(before, after, time_s) if before and after else None
        if before and time_s - before_s <= self._overhang_s:
            if earlier and before_s - earlier_s <= _MAX_GAP_S:
                return _along(earlier, before, time_s)
            return replace(before, time_s=time_s)
        return replace(after, time_s=time_s) if after and after_s - time_s <= self._overhang_s else None

    def _count_until(self, time_s: float) -> int:
        return bisect.bisect_right(self._samples, time_s, key=lambda sample: sample[0])


def _along(before: WearerPose, after: WearerPose, time_s: float) -> WearerPose:
    """In the world of `after`. Whatever leapt between the two is where it landed."""
    T_old_raw, T_new_raw = before.T_world_raw, after.T_world_raw
    if T_old_raw is not None and T_new_raw is not None and (T_old_raw != T_new_raw).any():
        before = before.moved(T_new_raw @ invert(T_old_raw))
    step_s = after.time_s - before.time_s
    if HEAD.jumps(before.T_world_headset, after.T_world_headset, step_s):
        return replace(after, time_s=time_s)
    share = min((time_s - before.time_s) / max(step_s, 1e-4), _MAX_SHARE)

    def controller(start: Array | None, end: Array | None) -> Array | None:
        if start is None or end is None:
            return end if share >= 1 else None
        return end if HAND.jumps(start, end, step_s) else interpolate(start, end, share)

    left, right = map(controller, before.T_world_controllers, after.T_world_controllers)
    T_world_headset = interpolate(before.T_world_headset, after.T_world_headset, share)
    return WearerPose(time_s, T_world_headset, (left, right), T_new_raw, after.worn if share > 0.5 else before.worn)
