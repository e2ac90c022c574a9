"""Hands whose devices the other evidence contradicts: controllers in the wrong hands, and a false place."""

import math
from collections.abc import Iterable, Sequence

from hmdmocap.body.sightings import ReportedPerson
from hmdmocap.core.pose_buffer import WearerBuffer
from hmdmocap.core.records import WearerPose
from hmdmocap.core.skeleton import L_HAND, L_SHOULDER, R_SHOULDER, JointState
from hmdmocap.core.transforms import Array, transform

_CLEAR_ERROR_M = 0.08
_AT_HAND_M, _ELSEWHERE_M, _NEARER_M = 0.2, 0.3, 0.15
_CROSSED_M = 0.45  # further than folded arms cross
_SWAPPED_S, _UNSEEN_WEIGHT = 0.6, 0.3
_MISPLACED_S, _FORGOTTEN_S = 0.5, 3.0


# For each device, how far it is from each hand in one view. None without that device, or a clear view of that hand.
SeenHands = list[list[float | None]]


def seen_hands(views: Sequence[ReportedPerson], trajectory: WearerBuffer) -> list[SeenHands]:
    """Each against the devices of its own time. It leaves out a view that has left and right exchanged."""
    found = []
    for person, report, T_ours_theirs in views:
        states, error_m = person.states.tolist(), person.error_m.tolist()
        is_clear = [states[hand] == JointState.SEEN and error_m[hand] < _CLEAR_ERROR_M for hand in (L_HAND, L_HAND + 1)]
        if any(is_clear) and (wearer := trajectory.at(report.time_s)):
            joints = transform(T_ours_theirs, person.joints_world)
            if (joints[R_SHOULDER] - joints[L_SHOULDER]) @ wearer.T_world_headset[:3, 0] > 0:
                hands = [joints[L_HAND + side] if is_clear[side] else None for side in range(2)]
                found.append([[_distance_m(wearer.palm_world(side), hand) for hand in hands] for side in range(2)])
    return found


def _distance_m(device: Array | None, hand: Array | None) -> float | None:
    return None if device is None or hand is None else math.dist(device.tolist(), hand.tolist())


def nearest_m(seen: Sequence[SeenHands], device_side: int, seen_side: int) -> float | None:
    """How far from a device a hand is seen to be, at the least. None if nobody sees it."""
    return _least(each[device_side][seen_side] for each in seen)


def _least(distances_m: Iterable[float | None]) -> float | None:
    return min((distance_m for distance_m in distances_m if distance_m is not None), default=None)


class SwapDetector:
    """Adds up the seconds for and against each controller's being in the other hand."""

    def __init__(self) -> None:
        self.is_swapped, self._evidence_s = False, 0.0

    def update(self, elapsed_s: float, wearer: WearerPose, seen: Sequence[SeenHands]) -> None:
        self._evidence_s += elapsed_s * (self._by_sight(seen) or _UNSEEN_WEIGHT * self._by_stance(wearer))
        self._evidence_s = min(max(self._evidence_s, -_SWAPPED_S), 2 * _SWAPPED_S)
        self.is_swapped = self._evidence_s > (0 if self.is_swapped else _SWAPPED_S)

    @staticmethod
    def _by_sight(seen: Sequence[SeenHands]) -> int:
        """1 if a controller is at the other hand and none is at its own, and -1 for the reverse. One hand can tell."""
        own_m = _least(nearest_m(seen, side, side) for side in range(2))
        other_m = _least(nearest_m(seen, side, 1 - side) for side in range(2))
        if own_m is None or other_m is None or min(own_m, other_m) > _AT_HAND_M or abs(own_m - other_m) < _NEARER_M:
            return 0
        return 1 if other_m < own_m else -1

    @staticmethod
    def _by_stance(wearer: WearerPose) -> int:
        left, right = wearer.palm_world(0), wearer.palm_world(1)
        if left is None or right is None:
            return 0
        crossed_m = float((left - right) @ wearer.T_world_headset[:3, 0])
        return (crossed_m > _CROSSED_M) - (crossed_m < -_ELSEWHERE_M)


class MisplacementDetector:
    """Whether a runtime puts a hand where it is seen not to be, as some do with one that they have lost."""

    def __init__(self) -> None:
        self.is_misplaced, self._evidence_s = False, 0.0

    def update(self, elapsed_s: float, distance_m: float | None) -> None:
        if distance_m is None:
            self._evidence_s -= elapsed_s * 2 * _MISPLACED_S / _FORGOTTEN_S
        elif distance_m > _ELSEWHERE_M:
            self._evidence_s += elapsed_s
        elif distance_m < _AT_HAND_M:
            self._evidence_s -= 8 * elapsed_s
        self._evidence_s = min(max(self._evidence_s, 0), 2 * _MISPLACED_S)
        self.is_misplaced = self._evidence_s > (0 if self.is_misplaced else _MISPLACED_S)
