"""A solved body at other times, and in other worlds."""

from dataclasses import replace

import numpy as np

from hmdmocap import _native
from hmdmocap.core import skeleton as sk
from hmdmocap.core.humanoid import Skeleton
from hmdmocap.core.records import Body, solved_body
from hmdmocap.core.transforms import Array

HEAD_BONE = sk.BONES.index("head")
MAX_PREDICTION_S = 0.1
_SHORTEST_STEP_S, _LONGEST_STEP_S = 0.004, 0.25
_PLANTED_M_S, _RAISED_M = 0.15, 0.05


def body_at(earlier: Body, latest: Body, time_s: float, T_new_world: Array) -> Body:
    """Between two solved bodies or a little beyond them, with the bone lengths kept, in another world."""
    ahead_s, step_s = min(time_s - latest.time_s, MAX_PREDICTION_S), latest.time_s - earlier.time_s
    moves = abs(ahead_s) > 0.002 and _SHORTEST_STEP_S < step_s < _LONGEST_STEP_S
    fraction = max(1 + ahead_s / step_s, 0) if moves else 1.0
    skeleton = Skeleton(*_native.interpolate_humanoid(earlier.humanoid, latest.humanoid, fraction, T_new_world))
    velocities = None if latest.velocities_world is None else latest.velocities_world @ T_new_world[:3, :3].T
    fingers = latest.humanoid.fingers
    return solved_body(latest.id, time_s, skeleton, fingers, latest.error_m, latest.states, velocities, latest.contacts)


def with_motion(body: Body, earlier: Body | None) -> Body:
    """Adds velocities and contacts to a body that came without: a released peer's, or one from silhouettes."""
    if body.velocities_world is not None:
        return body
    velocities = np.zeros_like(body.joints_world)
    if earlier and _SHORTEST_STEP_S < (step_s := body.time_s - earlier.time_s) < _LONGEST_STEP_S:
        velocities = (body.joints_world - earlier.joints_world) / step_s
    heights_m, speeds_m_s = body.joints_world[sk.L_FOOT :, 1], np.linalg.norm(velocities[sk.L_FOOT :], axis=1)
    left, right = ((speeds_m_s < _PLANTED_M_S) & (heights_m < heights_m.min() + _RAISED_M)).tolist()
    return replace(body, velocities_world=velocities, contacts=(left, right))
