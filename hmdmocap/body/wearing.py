"""Which of a person's devices are on them. A device that is put down is still tracked."""

import math

import numpy as np

from hmdmocap._native import SkeletonMeasurement
from hmdmocap.core.records import WearerPose
from hmdmocap.core.skeleton import L_HAND
from hmdmocap.core.transforms import Array, Y, length, pose_distance

_NECK_M, _REACH_M, _GRASP_M, _STRETCHED_M = 0.2, 1.15, 1.0, 0.88  # the last three are from the neck
_HAND_STATIONARY = (
    0.006,
    math.radians(1.5),
    0.6,
)  # no hand is stiller than this for so long, unless it leans on something
_HEAD_STATIONARY = 0.003, math.radians(0.4), 3.0
_LEFT_BEHIND_M, _ELSEWHERE_M, _ELSEWHERE_S = 0.12, 0.2, 0.3
_LIFTED_M, _LIFTED_RAD = 0.03, math.radians(10)
_DESK_M, _MAX_SEEN_ERROR_M = 1.05, 0.08


class _StationaryDetector:
    """Since when a device has been stationary."""

    def __init__(self, within_m: float, within_rad: float, for_s: float) -> None:
        self._within_m, self._within_rad, self._for_s = within_m, within_rad, for_s
        self._T_world_rest: Array | None = None
        self.since_s = 0.0

    def update(self, time_s: float, T_world_device: Array) -> bool:
        if self._T_world_rest is None or _differ(self._T_world_rest, T_world_device, self._within_m, self._within_rad):
            self._T_world_rest, self.since_s = T_world_device, time_s
        return time_s - self.since_s > self._for_s


class _GripDetector:
    def __init__(self) -> None:
        self._stationary, self._head_then = _StationaryDetector(*_HAND_STATIONARY), np.zeros(3)
        self._T_world_put_down: Array | None = None  # where it was put down
        self._with_hand_s = 0.0

    def holds(self, time_s: float, T_world_controller: Array, head: Array, hand_distance_m: float) -> bool:
        is_stationary = self._stationary.update(time_s, T_world_controller)
        if self._stationary.since_s == time_s:
            self._head_then = head
        if hand_distance_m < _ELSEWHERE_M:
            self._with_hand_s = time_s
        distance_m = length(T_world_controller[:3, 3] - head + _NECK_M * Y)
        if self._T_world_put_down is None:
            is_put_down = length(head - self._head_then) > _LEFT_BEHIND_M or time_s - self._with_hand_s > _ELSEWHERE_S
            if distance_m > _REACH_M or (is_stationary and (is_put_down or distance_m > _STRETCHED_M)):
                self._T_world_put_down = T_world_controller
        elif distance_m < _GRASP_M and _differ(self._T_world_put_down, T_world_controller, _LIFTED_M, _LIFTED_RAD):
            self._T_world_put_down = None
        elif distance_m > _GRASP_M:  # someone else may be carrying it
            self._T_world_put_down = T_world_controller
        return self._T_world_put_down is None


class Wearing:
    def __init__(self) -> None:
        self._stationary, self._grips = _StationaryDetector(*_HEAD_STATIONARY), (_GripDetector(), _GripDetector())

    def on_person(self, wearer: WearerPose, floor_m: float, views: list[SkeletonMeasurement]) -> WearerPose | None:
        """Without the controllers that lie somewhere. None if the headset does."""
        time_s, head = wearer.time_s, wearer.head_world
        # Not every source can tell. But no head is this still, unless it lies down.
        on_desk = self._stationary.update(time_s, wearer.T_world_headset) and not views
        on_desk = on_desk and head[1] - floor_m < _DESK_M and abs(wearer.T_world_headset[1, 1]) > 0.85
        if on_desk or not wearer.worn:
            return None
        left, right = (
            T if T is not None and grip.holds(time_s, T, head, _hand_distance_m(views, hand, T)) else None
            for hand, (grip, T) in enumerate(zip(self._grips, wearer.T_world_controllers, strict=True), L_HAND)
        )
        return WearerPose(time_s, wearer.T_world_headset, (left, right), wearer.T_world_raw)


def _hand_distance_m(views: list[SkeletonMeasurement], hand: int, T_world_controller: Array) -> float:
    """How far from its controller the hand is clearly seen to be, at the least; 0 if nobody sees it."""
    distances_m = (view.distance_if_seen_m(hand, T_world_controller, _MAX_SEEN_ERROR_M) for view in views)
    return min((distance_m for distance_m in distances_m if distance_m is not None), default=0.0)


def _differ(T_first: Array, T_second: Array, by_m: float, by_rad: float) -> bool:
    apart_m, apart_rad = pose_distance(T_first, T_second)
    return apart_m > by_m or apart_rad > by_rad
