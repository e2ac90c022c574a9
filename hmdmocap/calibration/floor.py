"""The height of the real floor: from the plane that our camera sees, else from feet, else from the runtime."""

import math
import statistics
from collections import deque

from hmdmocap.core import skeleton as sk
from hmdmocap.core.records import Person
from hmdmocap.core.transforms import length

_FEET, _ANKLE_M = [sk.L_FOOT, sk.R_FOOT], 0.08
_UPRIGHT = 0.9  # of a shin that stands, its height over its length
_EVERY_S = 0.2
_SLEW_M_S = 0.6
_PLANE_ERROR_M, _FEET_ERROR_M = 0.012, 0.045  # what does not average out
_MAX_AGE_S = 20.0
_FURNITURE_M = 0.12  # a level surface this much above the floor may be a bed or a table
_RISE_S, _FIRST_RISE_S = 10.0, 1.0
_MIN_HEADROOM_M = 1.0
_USUAL_HEAD_M, _SEATED_HEAD_M, _HIGHEST_HEAD_M = 1.62, 1.35, 2.15
_STABLE_S, _SMALL_CORRECTION_M, _MIN_SEATED_OFFSET_M = 0.4, 0.1, 0.27


class FloorEstimator:
    """Heights are in the odometry frame, whose 0 is the runtime's first floor."""

    def __init__(self) -> None:
        self.height_m = self._target_m = 0.0
        self.is_measured = False
        self._planes: deque[tuple[float, float]] = deque(maxlen=40)
        self._feet: deque[tuple[float, float]] = deque(maxlen=40)
        self._time_s = self._evaluated_s = -math.inf
        self._higher_since_s: float | None = None
        self._plausible_s: float | None = None
        self._highest_head_m = -math.inf
        self._runtime_m = self._stable_runtime_m = 0.0
        self._runtime_moved_s = -math.inf

    def add_plane(self, time_s: float, height_m: float) -> None:
        self._planes.append((time_s, height_m))

    def add_feet(self, time_s: float, person: Person, head_m: float) -> None:
        """`head_m` is the true height of their head, so that the error of the observer's position cancels."""
        joints = person.joints_world
        _, knee, foot = min(sk.LIMBS[2:], key=lambda leg: joints[leg[2], 1])
        shin = joints[knee] - joints[foot]
        # A foot that is hidden may be the one that stands.
        is_clear = (person.states[_FEET] == sk.JointState.SEEN).all() and person.error_m[[sk.HEAD, *_FEET]].max() < 0.06
        is_due = not self._feet or abs(time_s - self._feet[-1][0]) > 0.9 * _EVERY_S
        if is_clear and is_due and shin[1] > _UPRIGHT * length(shin):
            self._feet.append((time_s, head_m - joints[sk.HEAD, 1] + joints[foot, 1] - _ANKLE_M))

    def update(self, time_s: float, head_m: float, runtime_m: float) -> None:
        """`runtime_m` is where the runtime now has its floor."""
        elapsed_s, self._time_s = min(max(time_s - self._time_s, 0), _EVERY_S), time_s
        self._highest_head_m = max(head_m, self._highest_head_m - 0.01 * elapsed_s)
        if abs(runtime_m - self._runtime_m) > 1e-3:
            self._runtime_m, self._runtime_moved_s = runtime_m, time_s
        if not 0 <= time_s - self._evaluated_s < _EVERY_S:
            self._evaluated_s = time_s
            self._update_from_measurements(time_s)
            if not self.is_measured:
                self._update_from_runtime(time_s, head_m)
        max_step_m = _SLEW_M_S * elapsed_s
        self.height_m += min(max(self._target_m - self.height_m, -max_step_m), max_step_m)

    def _update_from_measurements(self, time_s: float) -> None:
        planes_m = [height_m for seen_s, height_m in list(self._planes) if time_s - seen_s < _MAX_AGE_S]
        feet_m = [height_m for seen_s, height_m in list(self._feet) if time_s - seen_s < _MAX_AGE_S]
        by_feet_m = sorted(feet_m)[len(feet_m) // 4] if len(feet_m) >= 18 else None  # a foot is often off the floor
        headroom_m = self._highest_head_m - _MIN_HEADROOM_M
        planes_m = [each for each in planes_m if each < max(headroom_m, self._target_m + _FURNITURE_M)]
        if len(planes_m) >= 4:
            # Furniture is only ever higher than the floor.
            lowest_m = sorted(planes_m)[len(planes_m) // 4]
            by_plane_m = statistics.median(each for each in planes_m if each < lowest_m + _FURNITURE_M)
            if by_feet_m is None or by_plane_m < by_feet_m + _FURNITURE_M:
                return self._accept(time_s, by_plane_m, _PLANE_ERROR_M, is_confirmed=by_feet_m is not None)
        if by_feet_m is not None:
            self._accept(time_s, by_feet_m, _FEET_ERROR_M, is_confirmed=True)
        else:
            self._higher_since_s = None

    def _accept(self, time_s: float, height_m: float, error_m: float, is_confirmed: bool) -> None:
        if height_m > self._target_m + _FURNITURE_M and not is_confirmed:
            self._higher_since_s = time_s if self._higher_since_s is None else self._higher_since_s
            if time_s - self._higher_since_s < (_RISE_S if self.is_measured else _FIRST_RISE_S):
                return
        # A runtime's floor is mostly right, so a difference within the measurement's own error counts for little.
        reported_m = min(0.0, self._runtime_m, key=lambda each: abs(height_m - each))
        off_m = height_m - reported_m
        self._target_m = reported_m + off_m**3 / (off_m**2 + error_m**2)
        self.is_measured, self._higher_since_s = True, None

    def _update_from_runtime(self, time_s: float, head_m: float) -> None:
        """A corrected floor looks just like a lifted play space, so the likelier height of the head decides."""
        if time_s - self._runtime_moved_s > _STABLE_S and self._runtime_m != self._stable_runtime_m:
            before_m, after_m = (self._highest_head_m - each for each in (self._target_m, self._runtime_m))
            is_seated_offset = before_m < _SEATED_HEAD_M and after_m > before_m + _MIN_SEATED_OFFSET_M
            is_likelier = abs(after_m - _USUAL_HEAD_M) < abs(before_m - _USUAL_HEAD_M) and not is_seated_offset
            if is_likelier or abs(after_m - before_m) < _SMALL_CORRECTION_M:
                self._target_m = self._runtime_m
            self._stable_runtime_m = self._runtime_m
        if 0 < head_m - self._target_m < _HIGHEST_HEAD_M or self._plausible_s is None:
            self._plausible_s = time_s
        elif time_s - self._plausible_s > 3:
            self._target_m = head_m - _USUAL_HEAD_M
