"""Turning on the spot in small steps, which players do all the time and the clips' performers seldom."""

import numpy as np
from scipy.spatial.transform import Rotation

from hmdmocap.core.transforms import Array, Y
from tools.simulator import rig
from tools.simulator.body import Body
from tools.training.body.signals import eased, smoothed, units


def turning(rng: np.random.Generator, body: Body, standing: Array, step_s: float) -> tuple[Array, Array]:
    """The poses, and where along the floor the hips are."""
    feet_rad, lifts = _steps(rng, len(standing), step_s)
    lead = int(rng.integers(8))  # the trunk turns first
    hips_rad = smoothed(feet_rad.mean(axis=1), rng.uniform(3, 8))[
        np.minimum(np.arange(len(lifts)) + lead, len(lifts) - 1)
    ]
    R_hips, bones, left = _about(Y, hips_rad), body.bones(standing[0]), standing[0, rig.HIPS, :, 0]
    ankles = bones[np.array(rig.LEGS) + 2]
    pivot = ankles.mean(axis=0) * (1, 0, 1) + rng.normal(0, rng.uniform(0, 0.1), 3) * (1, 0, 1)
    # Weight goes onto the foot that stays.
    hips = (
        pivot
        + R_hips @ -pivot
        + (R_hips @ left) * (1, 0, 1) * smoothed(lifts @ (-1, 1), 4)[:, None] * rng.uniform(0, 0.1)
    )
    poses = R_hips[:, None] @ standing
    for side, leg in enumerate(rig.LEGS):
        R_foot, bend_rad = _about(Y, feet_rad[:, side]), rng.uniform(0.25, 0.45) * np.sqrt(lifts[:, side])
        current = R_foot @ (ankles[side] - bones[leg])
        target = pivot + R_foot @ (ankles[side] - pivot) - hips - R_hips @ bones[leg]
        R_leg = Rotation.from_rotvec(np.cross(units(current), units(target))).as_matrix() @ R_foot
        poses[:, leg] = R_leg @ _about(left, -bend_rad) @ standing[:, leg]
        poses[:, leg + 1] = R_leg @ _about(left, bend_rad) @ standing[:, leg + 1]
        poses[:, rig.BELOW[leg + 2]] = R_foot[:, None] @ standing[:, rig.BELOW[leg + 2]]
    return poses.astype(np.float32), hips


def _steps(rng: np.random.Generator, count: int, step_s: float) -> tuple[Array, Array]:
    """Each foot's heading, and how far it is lifted, from 0 to 1."""
    feet_rad, lifts = np.zeros((2, count + 1000, 2))
    frame = int(rng.integers(10, 50))
    while frame < count:
        turn_rad = rng.choice([-1, 1]) * rng.uniform(0.5, 3.4)
        pairs, swing = int(abs(turn_rad) / rng.uniform(0.6, 1.3)) + 1, int(rng.uniform(0.27, 0.45) / step_s)
        pause = int(rng.exponential(0.15) / step_s) % 30
        for side in [int(turn_rad < 0), int(turn_rad > 0)] * pairs:
            feet_rad[frame : frame + swing, side] += turn_rad / pairs * eased(swing)
            feet_rad[frame + swing :, side] += turn_rad / pairs
            lifts[frame : frame + swing, side] = 4 * eased(swing) * (1 - eased(swing))
            frame += swing + pause
        frame += int(rng.integers(20, 100))
    return feet_rad[:count], lifts[:count]


def _about(axis: Array, angles_rad: Array) -> Array:
    return Rotation.from_rotvec(angles_rad[:, None] * axis).as_matrix()
