"""The height of the ground under our wearer.

Their feet, as others see them, tell which level that is, and a plane that our camera sees tells its height best.
Without their feet, a plane or other people's feet may belong to another level, so the head's height has to agree.
With nothing measured, the runtime's floor is taken, as far as it can be true.
"""

import math
import statistics
from collections import deque
from collections.abc import Sequence

from hmdmocap.calibration.runtime_floor import USUAL_HEAD_M, RuntimeFloor
from hmdmocap.core.ground import OTHER_LEVEL_M, GroundByFeet
from hmdmocap.core.records import WearerPose

WRONG_FLOOR_M = 0.08
_EVERY_S = 0.2
_SLEW_M_S = 0.6
_PLANE_ERROR_M, _FEET_ERROR_M = 0.012, 0.045  # what does not average out
_MAX_AGE_S = 20.0
_SAME_LEVEL_M = 0.06
_LEVEL_SAMPLES, _RECENT_SAMPLES, _HEIGHT_SAMPLES = 6, 12, 18  # of feet
_DOUBT_S, _FIRST_DOUBT_S = 10.0, 1.0
_MIN_HEADROOM_M, _STANDING_HEAD_M, _TALL_HEAD_M = 1.0, 1.3, 1.95


class FloorEstimator:
    """Heights are in the odometry frame, whose 0 is the runtime's first floor."""

    def __init__(self) -> None:
        self.height_m = self._target_m = 0.0
        self.own_feet, self.others_feet = GroundByFeet(), GroundByFeet()
        self._runtime = RuntimeFloor()
        self._planes: deque[tuple[float, float]] = deque(maxlen=40)
        self._upper_levels: deque[tuple[float, float]] = deque(maxlen=80)
        self._time_s = self._evaluated_s = -math.inf
        self._doubted_since_s: float | None = None
        self.is_measured = self._is_stood_on = False
        self._real_runtime_m: float | None = None

    @property
    def runtime_error_m(self) -> float:
        """How far the ground is above the runtime's floor. 0 if that is another real level, or a wanted offset."""
        is_level = self._real_runtime_m is not None and abs(self._real_runtime_m - self._runtime.height_m) < 0.01
        if is_level or not (self.is_measured or self._runtime.is_impossible):
            return 0.0
        is_offset = abs(self.height_m) < WRONG_FLOOR_M  # the play space was lifted since the start
        return 0.0 if is_offset else self.height_m - self._runtime.height_m

    def add_plane(self, time_s: float, height_m: float, upper_levels_m: Sequence[float] = ()) -> None:
        """The lowest level surface in view, and the others."""
        self._planes.append((time_s, height_m))
        self._upper_levels.extend((time_s, each_m) for each_m in upper_levels_m)

    def update(self, time_s: float, wearer: WearerPose, runtime_m: float) -> None:
        """`runtime_m` is where the runtime now has its floor."""
        elapsed_s, self._time_s = min(max(time_s - self._time_s, 0), _EVERY_S), time_s
        self._runtime.follow(time_s, runtime_m)
        if not 0 <= time_s - self._evaluated_s < _EVERY_S:
            self._evaluated_s = time_s
            self._runtime.add(time_s, wearer)
            self._update_from_measurements(time_s)
            if not self.is_measured:
                self._target_m = self._runtime.ground_m(self._target_m)
        max_step_m = _SLEW_M_S * elapsed_s
        self.height_m += min(max(self._target_m - self.height_m, -max_step_m), max_step_m)

    def _update_from_measurements(self, time_s: float) -> None:
        plane_m, own_m = self._plane_m(time_s), self.own_feet.height_m(time_s, _LEVEL_SAMPLES, _RECENT_SAMPLES)
        others_m = self.others_feet.height_m(time_s, _HEIGHT_SAMPLES)
        is_runtime_seen = self._is_standing_level(time_s, self._runtime.height_m)
        if is_runtime_seen or (own_m is not None and abs(own_m - self._runtime.height_m) < _SAME_LEVEL_M):
            self._real_runtime_m = self._runtime.height_m
        if own_m is not None:
            self._stand_on(time_s, own_m, plane_m)
        elif plane_m is not None and (others_m is None or plane_m < others_m + OTHER_LEVEL_M):
            self._consider(time_s, plane_m, _PLANE_ERROR_M, is_walked_on=others_m is not None)
        elif others_m is not None:
            self._consider(time_s, others_m, _FEET_ERROR_M, is_walked_on=True)
        else:
            self._doubted_since_s = None

    def _plane_m(self, time_s: float) -> float | None:
        highest_m = max(self._runtime.highest_head_m - _MIN_HEADROOM_M, self._target_m + OTHER_LEVEL_M)
        planes_m = [each_m for each_m in _fresh(time_s, self._planes) if each_m < highest_m]
        if len(planes_m) < 4:
            return None
        lowest_m = sorted(planes_m)[len(planes_m) // 4]  # furniture is only ever higher than the floor
        return statistics.median(each_m for each_m in planes_m if each_m < lowest_m + OTHER_LEVEL_M)

    def _is_standing_level(self, time_s: float, height_m: float) -> bool:
        """Whether a surface has been seen there, and is too far below the head to be furniture."""
        seen_m = _fresh(time_s, self._planes) + _fresh(time_s, self._upper_levels)
        count = sum(abs(each_m - height_m) < _SAME_LEVEL_M for each_m in seen_m)
        return count >= 2 and self._runtime.highest_head_m - height_m > _STANDING_HEAD_M

    def _stand_on(self, time_s: float, feet_m: float, plane_m: float | None) -> None:
        steady_m = self.own_feet.height_m(time_s, _HEIGHT_SAMPLES)
        if plane_m is not None and abs(plane_m - feet_m) < OTHER_LEVEL_M:
            self._accept(plane_m, _PLANE_ERROR_M)
        elif steady_m is not None and abs(steady_m - feet_m) < OTHER_LEVEL_M:
            self._accept(steady_m, _FEET_ERROR_M)
        elif abs(feet_m - self._target_m) > OTHER_LEVEL_M:
            self._accept(feet_m, _FEET_ERROR_M)
        self._is_stood_on = True

    def _consider(self, time_s: float, height_m: float, error_m: float, is_walked_on: bool) -> None:
        """Some ground, which may not be our wearer's."""
        if abs(height_m - self._target_m) > OTHER_LEVEL_M:
            self._doubted_since_s = time_s if self._doubted_since_s is None else self._doubted_since_s
            if time_s - self._doubted_since_s < self._doubt_s(time_s, height_m, is_walked_on):
                return
            self._is_stood_on = False
        self._accept(height_m, error_m)

    def _doubt_s(self, time_s: float, height_m: float, is_walked_on: bool) -> float:
        """For how long a level other than the present one must be seen before it is taken."""
        head_there_m, head_here_m = (self._runtime.highest_head_m - each_m for each_m in (height_m, self._target_m))
        is_likelier = abs(head_there_m - USUAL_HEAD_M) < abs(head_here_m - USUAL_HEAD_M)
        if head_here_m > _TALL_HEAD_M and is_likelier:
            return 0.0
        if head_there_m > _TALL_HEAD_M or (self._is_stood_on and not is_likelier):
            return math.inf
        if height_m < self._target_m:
            return math.inf if self._is_standing_level(time_s, self._target_m) else 0.0 if is_likelier else _DOUBT_S
        if is_walked_on:
            return (
                math.inf if self._is_standing_level(time_s, self._target_m) or head_there_m < _MIN_HEADROOM_M else 0.0
            )
        return _DOUBT_S if self.is_measured else _FIRST_DOUBT_S

    def _accept(self, height_m: float, error_m: float) -> None:
        # A runtime's floor is mostly right, so a difference within the measurement's own error counts for little.
        reported_m = min(0.0, self._runtime.height_m, key=lambda each: abs(height_m - each))
        off_m = height_m - reported_m
        self._target_m = reported_m + off_m**3 / (off_m**2 + error_m**2)
        self.is_measured, self._doubted_since_s = True, None


def _fresh(time_s: float, samples: deque[tuple[float, float]]) -> list[float]:
    return [height_m for seen_s, height_m in samples if time_s - seen_s < _MAX_AGE_S]
