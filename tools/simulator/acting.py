"""People who move: by a script of key poses, or by a motion clip."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.interpolate import PchipInterpolator

from hmdmocap.core.transforms import Array, X, Y, Z, rotation_about
from tools.simulator import rig
from tools.simulator.body import Body
from tools.simulator.motion import Motion
from tools.simulator.poses import heading_rad

Animation = Callable[[float], tuple[Array, Array]]  # time to a pose, and where the hips are in the world
Vector = tuple[float, float, float]
ANKLE_M = 0.075


@dataclass(frozen=True)
class Key:
    """A key pose. Feet and hips are in leg lengths from `spot_m`, hands in arm lengths from their shoulders.

    All are in the person's own axes: x to their left, y up, z forward.
    """

    spot_m: tuple[float, float] = (0.0, 0.0)  # x, z in the world
    heading_deg: float = 0.0
    hips: Vector = (0.0, 0.985, 0.0)
    lean_deg: float = 0.0
    twist_deg: float = 0.0
    left_hand: Vector = (0.18, -0.95, 0.12)
    right_hand: Vector = (-0.18, -0.95, 0.12)
    left_foot: Vector = (0.15, 0.0, 0.0)
    right_foot: Vector = (-0.15, 0.0, 0.0)


def scripted(body: Body, first: Key, changes: dict[float, dict[str, object]]) -> Animation:
    """Starts in `first`, and by each time has made that time's changes."""
    keys = [first]
    for change in changes.values():
        keys.append(replace(keys[-1], **change))  # type: ignore[arg-type]
    times_s = [0.0, *changes]
    curves = {each.name: PchipInterpolator(times_s, [getattr(key, each.name) for key in keys]) for each in fields(Key)}

    def animation(time_s: float) -> tuple[Array, Array]:
        now = {name: curve(min(max(time_s, 0), times_s[-1])) for name, curve in curves.items()}
        pose, leg_m = rig.t_pose(), sum(body.limb_lengths(rig.LEGS[0]))
        rig.turn(pose, rig.HIPS, rotation_about(X, math.radians(now["lean_deg"])))
        rig.turn(pose, rig.SPINE, rotation_about(pose[rig.HIPS] @ Y, math.radians(now["twist_deg"])))
        bones, chest = body.bones(pose), pose[rig.CHEST].copy()
        hips = now["hips"] * leg_m + Y * ANKLE_M - bones[list(rig.LEGS)].mean(axis=0)
        for side, outward, arm, leg in zip(("left", "right"), (1, -1), rig.ARMS, rig.LEGS, strict=True):
            lengths = body.limb_lengths(arm)
            rig.reach(
                pose, arm, lengths, chest @ now[f"{side}_hand"] * sum(lengths), chest @ (0.6 * outward, -0.6, -0.5)
            )
            to_ankle = now[f"{side}_foot"] * leg_m + Y * ANKLE_M - hips - bones[leg]
            rig.reach(pose, leg, body.limb_lengths(leg), to_ankle, Z + 0.6 * Y + 0.1 * outward * X)
            if now[f"{side}_foot"][1] < 0.1 and now["hips"][1] > 0.3:
                pose[rig.BELOW[leg + 2]] = np.eye(3)
        heading = rotation_about(Y, math.radians(now["heading_deg"]))
        return heading @ pose, heading @ hips + (now["spot_m"][0], 0, now["spot_m"][1])

    return animation


def from_clip(
    body: Body, motion: Motion, spot_m: tuple[float, float], heading_deg: float, start_s: float = 0
) -> Animation:
    """The clip from `start_s` on, moved to begin at this position with this heading. It plays back and forth."""
    last, first = len(motion.poses) - 1, round(start_s / motion.frame_time_s)
    turn = rotation_about(Y, math.radians(heading_deg) - heading_rad(motion.poses[first]))
    hips = (motion.hips_legs - motion.hips_legs[first] * (1, 0, 1)) @ turn.T * sum(body.limb_lengths(rig.LEGS[0]))
    soles_m = [hips[k, 1] + body.skin(motion.poses[k]).vertices[:, 1].min() for k in range(0, last, 10)]
    hips += (spot_m[0], -np.median(soles_m), spot_m[1])

    def animation(time_s: float) -> tuple[Array, Array]:
        frame = last - abs((first + time_s / motion.frame_time_s) % (2 * last) - last)
        before = min(int(frame), last - 1)
        weights = np.array([before + 1 - frame, frame - before])
        left, _, right = np.linalg.svd(np.tensordot(weights, motion.poses[before : before + 2], 1))
        return turn @ left @ right, weights @ hips[before : before + 2]

    return animation
