"""What an app says of its wearer's hands and body, as measurements. It is the same from Python and from a message."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hmdmocap.core import hands
from hmdmocap.core.fingers import TRACKED_JOINT_COUNT
from hmdmocap.core.measurement import Measurement, Source
from hmdmocap.core.skeleton import JOINTS
from hmdmocap.core.transforms import Array
from hmdmocap.core.validation import BadValue, finite_copy, number_or_nan

_HAND_SIZES_M = 0.02, 0.4


def measure_wearer(
    time_s: float,
    controllers: Sequence[Array | None],
    finger_pitch_deg: float,
    tracked_hands: Sequence[Any],
    body: Mapping[str, Any],
) -> tuple[Measurement, ...]:
    """A tracked hand takes the place of that side's controller. It raises BadValue."""
    if not abs(pitch_deg := number_or_nan(finger_pitch_deg)) <= hands.MAX_FINGER_PITCH_DEG:
        raise BadValue(f"a finger_pitch_deg that is no number within {hands.MAX_FINGER_PITCH_DEG} of 0")
    measured = []
    for side, (T_world_controller, joints) in enumerate(zip(controllers, tracked_hands, strict=True)):
        if joints is not None:
            measured.append(hands.from_tracked_joints(side, time_s, _hand_joints(joints)))
        elif T_world_controller is not None:
            measured.append(hands.from_controller(side, time_s, T_world_controller, pitch_deg))
    for name, position in body.items():
        if name not in JOINTS:
            raise BadValue(f"a body with the joint {str(name)[:40]!r}, which is none of {', '.join(JOINTS)}")
        position_world = finite_copy(position, (3,), f"a position of {name}")
        measured.append(Measurement(JOINTS.index(name), Source.BODY_TRACKING, time_s, position_world))
    return tuple(measured)


def _hand_joints(values: Any) -> Array:
    joints = finite_copy(values, (TRACKED_JOINT_COUNT, 3), "a hand")
    if not _HAND_SIZES_M[0] < (size_m := abs(joints - joints[0]).max()) < _HAND_SIZES_M[1]:
        raise BadValue(f"a hand that is {size_m:.3g} m long")
    return np.ascontiguousarray(joints)
