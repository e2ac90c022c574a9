"""Which of a person's devices are on them, and on which hand. A device that is put down is still tracked."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from hmdmocap.body.contradictions import MisplacementDetector, SeenHands, SwapDetector, nearest_m, seen_hands
from hmdmocap.body.sightings import ReportedPerson
from hmdmocap.core import hands
from hmdmocap.core.measurement import Measurement, Source
from hmdmocap.core.pose_buffer import WearerBuffer
from hmdmocap.core.records import WearerPose
from hmdmocap.core.skeleton import L_HAND
from hmdmocap.core.transforms import Array, Y, length, pose_distance, rigid

_NECK_M, _REACH_M, _GRASP_M, _STRETCHED_M = 0.2, 1.15, 1.0, 0.88  # the last three are from the neck
_HAND_STATIONARY = (
    0.006,
    math.radians(1.5),
    0.6,
)  # no hand is stiller than this for so long, unless it leans on something
_HEAD_STATIONARY = 0.003, math.radians(0.4), 3.0
_LEFT_BEHIND_M, _ELSEWHERE_M, _ELSEWHERE_S = 0.12, 0.2, 0.3
_LIFTED_M, _LIFTED_RAD = 0.03, math.radians(10)
_DESK_M, _EVERY_S = 1.05, 0.08


Fault = Literal["put down", "misplaced"]


class Worn(NamedTuple):
    devices: WearerPose  # with only what is believed
    faults: tuple[Fault | None, Fault | None]  # why each hand's device is not
    is_swapped: bool  # the controllers, which `devices` has the right way round
    are_left_out: tuple[bool, bool] = False, False  # each hand's device: for a fault, or for a doubt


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
        self._with_hand_s, self._first_s = 0.0, math.inf
        self.is_doubtful = False  # it is at full stretch and has never moved, so it may lie there

    @property
    def is_put_down(self) -> bool:
        return self._T_world_put_down is not None

    def update(self, time_s: float, T_world_controller: Array, head: Array, hand_distance_m: float) -> None:
        is_stationary = self._stationary.update(time_s, T_world_controller)
        if self._stationary.since_s == time_s:
            self._head_then = head
        if hand_distance_m < _ELSEWHERE_M:
            self._with_hand_s = time_s
        distance_m = length(T_world_controller[:3, 3] - head + _NECK_M * Y)
        self._first_s = min(self._first_s, time_s)
        self.is_doubtful = distance_m > _STRETCHED_M and self._stationary.since_s == self._first_s
        if self._T_world_put_down is None:
            is_put_down = length(head - self._head_then) > _LEFT_BEHIND_M or time_s - self._with_hand_s > _ELSEWHERE_S
            if distance_m > _REACH_M or (is_stationary and (is_put_down or distance_m > _STRETCHED_M)):
                self._T_world_put_down = T_world_controller
        elif distance_m < _GRASP_M and _differ(self._T_world_put_down, T_world_controller, _LIFTED_M, _LIFTED_RAD):
            self._T_world_put_down = None
        elif distance_m > _GRASP_M:  # someone else may be carrying it
            self._T_world_put_down = T_world_controller


class Wearing:
    def __init__(self, trajectory: WearerBuffer) -> None:
        self._trajectory, self._stationary = trajectory, _StationaryDetector(*_HEAD_STATIONARY)
        self._grips = _GripDetector(), _GripDetector()
        self._swap, self._misplacements = SwapDetector(), (MisplacementDetector(), MisplacementDetector())
        self._judged_s = -math.inf

    def on_person(self, wearer: WearerPose, floor_m: float, views: Sequence[ReportedPerson]) -> Worn | None:
        """None if the headset lies somewhere."""
        time_s, head = wearer.time_s, wearer.head_world
        # Not every source can tell. But no head is this still, unless it lies down.
        on_desk = self._stationary.update(time_s, wearer.T_world_headset) and not views
        on_desk = on_desk and head[1] - floor_m < _DESK_M and abs(wearer.T_world_headset[1, 1]) > 0.85
        if on_desk or not wearer.worn:
            return None
        if not wearer.measurements:
            return Worn(wearer, (None, None), False)
        if not 0 <= (elapsed_s := time_s - self._judged_s) < _EVERY_S:
            self._judged_s = time_s
            self._judge(min(abs(elapsed_s), 2 * _EVERY_S), wearer, head, seen_hands(views, self._trajectory))
        neck = (head - _NECK_M * Y).tolist()
        believed, faults, is_swapped = [], list[Fault | None]((None, None)), False
        left_out = [False, False]
        for each in wearer.measurements:
            side = each.joint - L_HAND
            if each.source != Source.BODY_TRACKING and (fault := self._fault(each, neck)):
                faults[side], left_out[side] = fault, True
            elif hands.is_controller(each) and self._grips[side].is_doubtful:
                left_out[side] = True
            elif self._swap.is_swapped and hands.is_controller(each):
                believed.append(in_other_hand(each))
                is_swapped = True
            else:
                believed.append(each)
        is_changed = is_swapped or len(believed) < len(wearer.measurements)
        devices = wearer.with_measurements(believed) if is_changed else wearer
        return Worn(devices, (faults[0], faults[1]), is_swapped, (left_out[0], left_out[1]))

    def _judge(self, elapsed_s: float, wearer: WearerPose, head: Array, seen: Sequence[SeenHands]) -> None:
        held = [hand if hand and hand.source == Source.CONTROLLER else None for hand in map(wearer.hand, range(2))]
        if any(held):
            self._swap.update(elapsed_s, wearer, seen)
        for side, hand in enumerate(held):
            own_m, other_m = nearest_m(seen, side, side), nearest_m(seen, side, 1 - side)
            distance_m = other_m if hand and self._swap.is_swapped else own_m
            # A controller that is at the other hand is the swap detector's matter.
            is_at_other = hand and other_m is not None and other_m < _ELSEWHERE_M
            self._misplacements[side].update(elapsed_s, 0.0 if is_at_other else distance_m)
            if hand and hand.position_world is not None:
                T_world_hand = rigid(hand.rotation_world, hand.position_world)
                self._grips[side].update(wearer.time_s, T_world_hand, head, distance_m or 0.0)

    def _fault(self, hand: Measurement, neck: list[float]) -> Fault | None:
        side = hand.joint - L_HAND
        is_out_of_reach = hand.position_world is not None and math.dist(hand.position_world.tolist(), neck) > _REACH_M
        if hand.source == Source.CONTROLLER and (is_out_of_reach or self._grips[side].is_put_down):
            return "put down"
        return "misplaced" if is_out_of_reach or self._misplacements[side].is_misplaced else None


def in_other_hand(hand: Measurement) -> Measurement:
    return hands.from_controller(1 - (hand.joint - L_HAND), hand.time_s, hands.to_controller(hand))


def _differ(T_first: Array, T_second: Array, by_m: float, by_rad: float) -> bool:
    apart_m, apart_rad = pose_distance(T_first, T_second)
    return apart_m > by_m or apart_rad > by_rad
