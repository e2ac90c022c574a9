"""Joint positions as a body with fixed bones, joint limits and a rotation for every bone."""

import numpy as np

from hmdmocap import _native
from hmdmocap.core import skeleton as sk
from hmdmocap.core.records import Body
from hmdmocap.core.transforms import Array, Y, cross, unit

HEAD_BONE = sk.BONES.index("head")
HAND_BONES = [sk.BONES.index(f"{side}_hand") for side in ("left", "right")]
FOOT_BONES = [sk.BONES.index(f"{side}_foot") for side in ("left", "right")]
MAX_PREDICTION_S = 0.1


def fit_body(joints: Array, error_m: Array, lengths_m: Array, R_world_head: Array) -> tuple[Array, Array]:
    """The joints and the bones' rotations. A joint gives way the more, the larger its error; the head does not."""
    joints, rotations = joints.copy(), np.empty((len(sk.BONES), 3, 3))
    _native.fit_body(joints, error_m, lengths_m, R_world_head, rotations)
    return joints, rotations


def foot_rotation(forward: Array, R_world_shin: Array) -> Array:
    """Its sole is level from side to side, unless the shin lies down and takes it along."""
    shin_up = R_world_shin[:, 1]
    up = shin_up + min(max(shin_up[1] / 0.7, 0), 1) * (Y - shin_up)
    up = unit(cross(forward, cross(up, forward) + 0.05 * R_world_shin[:, 0]))
    left = unit(cross(up, forward))
    return np.array([left, up, cross(left, up)]).T


def body_at(earlier: Body, latest: Body, time_s: float, T_new_world: Array) -> Body:
    """Between two solved bodies or a little beyond them, with the bones kept whole, in another world."""
    ahead_s, step_s = min(time_s - latest.time_s, MAX_PREDICTION_S), latest.time_s - earlier.time_s
    share = max(ahead_s / step_s, -1) if abs(ahead_s) > 0.002 and 0.004 < step_s < 0.25 else 0.0
    joints, rotations = latest.joints_world.copy(), latest.rotations_world.copy()
    _native.advance_body(joints, rotations, earlier.joints_world, share, latest.error_m, T_new_world)
    return Body(latest.id, time_s, joints, latest.error_m, latest.states, rotations)
