"""From each source's own axes to a hand's. `side` is 0 for the left hand."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from hmdmocap import _native
from hmdmocap.core.measurement import Measurement, Source
from hmdmocap.core.skeleton import L_HAND
from hmdmocap.core.transforms import Array, X, rotation_about

# How far below a controller's -z the fingers point in SteamVR's raw pose, for a Touch and an Index.
RAW_FINGER_PITCH_DEG = 39.4
MAX_FINGER_PITCH_DEG = 180
# With the fingers along -z, the thumb is up and the palm faces the other hand.
_R_AIM_HANDS = np.array([[(0, -1, 0), (0, 0, 1), (-1, 0, 0)], [(0, 1, 0), (0, 0, 1), (1, 0, 0)]], float)


def from_controller(
    side: int, time_s: float, T_world_controller: Array, finger_pitch_deg: float = RAW_FINGER_PITCH_DEG
) -> Measurement:
    """The controller's origin is at the palm."""
    palm_world, R_world_hand = _native.hand_of_controller(T_world_controller, _hand_axes(side, finger_pitch_deg))
    return Measurement(L_HAND + side, Source.CONTROLLER, time_s, palm_world, R_world_hand)


def to_controller(hand: Measurement, finger_pitch_deg: float = RAW_FINGER_PITCH_DEG) -> Array:
    """The pose that a controller would have in this hand."""
    assert hand.position_world is not None
    R_world_hand = np.eye(3) if hand.rotation_world is None else hand.rotation_world
    return _native.controller_of_hand(
        hand.position_world, R_world_hand, _hand_axes(hand.joint - L_HAND, finger_pitch_deg)
    )


def from_controllers(
    time_s: float, poses: Iterable[Array | None], finger_pitch_deg: float = RAW_FINGER_PITCH_DEG
) -> list[Measurement]:
    """From the left and the right one, either of which may be None."""
    return [from_controller(side, time_s, T, finger_pitch_deg) for side, T in enumerate(poses) if T is not None]


def to_raw_axes(finger_pitch_deg: float) -> Array:
    """`R_controller_raw`: the axes that SteamVR's raw pose would have."""
    return rotation_about(X, math.radians(RAW_FINGER_PITCH_DEG - finger_pitch_deg))


def from_tracked_joints(side: int, time_s: float, joints_world: Array) -> Measurement:
    """From the positions of WebXR's 25 joints."""
    palm_world, R_world_hand, fingers = _native.fit_hand(side, joints_world)
    return Measurement(L_HAND + side, Source.HAND_TRACKING, time_s, palm_world, R_world_hand, None, fingers)


def is_controller(each: Measurement) -> bool:
    """Whether a controller's pose says all that it does."""
    has_pose = each.position_world is not None and each.rotation_world is not None
    return each.source == Source.CONTROLLER and has_pose and each.covariances is None and each.fingers is None


@lru_cache(16)
def _hand_axes(side: int, finger_pitch_deg: float) -> Array:
    """`R_controller_hand`"""
    return rotation_about(X, -math.radians(finger_pitch_deg)) @ _R_AIM_HANDS[side]
