"""A solved body at other times, and in other worlds."""

from hmdmocap import _native
from hmdmocap.core import skeleton as sk
from hmdmocap.core.records import Body
from hmdmocap.core.transforms import Array

HEAD_BONE = sk.BONES.index("head")
MAX_PREDICTION_S = 0.1


def body_at(earlier: Body, latest: Body, time_s: float, T_new_world: Array) -> Body:
    """Between two solved bodies or a little beyond them, with the bone lengths kept, in another world."""
    ahead_s, step_s = min(time_s - latest.time_s, MAX_PREDICTION_S), latest.time_s - earlier.time_s
    fraction = max(ahead_s / step_s, -1) if abs(ahead_s) > 0.002 and 0.004 < step_s < 0.25 else 0.0
    joints, rotations = _native.extrapolate_body(latest, earlier.joints_world, fraction, T_new_world)
    return Body(latest.id, time_s, joints, latest.error_m, latest.states, rotations)
