"""Random single poses: frames of the clips, mixed with each other and with the gestures that the clips lack."""

import math
from dataclasses import dataclass

import numpy as np

from hmdmocap.core.transforms import Array, X, Y, Z, quaternion_to_matrix, rotation_about, unit
from tools.simulator import rig
from tools.simulator.body import Body
from tools.simulator.motion import Motion

_STANCES = {"clip": 0.56, "stand": 0.18, "sit": 0.11, "squat": 0.06, "lunge": 0.05, "kick": 0.04}
_RARE_STANCES = {"clip": 0.1, "stand": 0.25, "squat": 0.2, "lunge": 0.1, "high kick": 0.15, "floor": 0.2}


@dataclass(frozen=True, eq=False)
class PoseDistribution:
    """How likely each stance is, and each change to it."""

    stances: dict[str, float]
    gesturing: float = 1.0
    lying: float = 0.0
    reaching_ahead: float = 0.0


USUAL = PoseDistribution(_STANCES, lying=0.05)
RARE = PoseDistribution(_RARE_STANCES, lying=0.25, reaching_ahead=0.45)  # seldom done, and hard to track
CALM = PoseDistribution({"clip": 0.75, "stand": 0.25}, gesturing=0.4)
AT_DESK = PoseDistribution({"clip": 0.25, "stand": 0.3, "sit": 0.45}, gesturing=0.8)
REACHING = PoseDistribution(_STANCES, reaching_ahead=0.45)


def random_rotation(rng: np.random.Generator, sigma_deg: float | tuple[float, float, float]) -> Array:
    """A small random rotation, with this standard deviation about each axis."""
    return quaternion_to_matrix([*(rng.normal(size=3) * np.radians(sigma_deg) / 2), 1.0])


def heading_rad(pose: Array) -> float:
    """The turn about y from facing +z."""
    left = pose[rig.HIPS][:, 0] + pose[rig.CHEST][:, 0]
    return math.atan2(-left[2], left[0])


class PoseSampler:
    def __init__(self, motions: list[Motion], rare: bool = False) -> None:
        self._distribution = RARE if rare else USUAL
        self._poses = np.concatenate([motion.poses for motion in motions])

    def sample(
        self, rng: np.random.Generator, body: Body, distribution: PoseDistribution | None = None
    ) -> tuple[Array, bool]:
        """A pose that faces +z, and whether it needs a seat."""
        pose, distribution = self._frame(rng), distribution or self._distribution
        stance = rng.choice(list(distribution.stances), p=list(distribution.stances.values()))
        if stance != "clip":
            pose = rig.t_pose()
            _stand_in(rng, pose, stance)
        if stance != "clip" or rng.random() < 0.25:
            donor = self._frame(rng)
            bone = rig.LOWER_BACK if stance == "clip" else rig.CHEST
            anchor = rig.PARENTS[bone]
            pose[rig.BELOW[bone]] = pose[anchor] @ donor[anchor].T @ donor[rig.BELOW[bone]]
        if rng.random() < distribution.gesturing * (0.3 if stance == "clip" else 0.8):
            _gesture(rng, pose, body)
        if rng.random() < distribution.reaching_ahead:
            _reach_ahead(rng, pose, body)
        _randomise_extremities(rng, pose)
        if stance != "floor" and rng.random() < distribution.lying * (1 if stance != "high kick" else 0.1):
            lie = rotation_about(Y, rng.uniform(0, 7)) @ rotation_about(X, np.pi / 2) @ random_rotation(rng, 6)
            return lie @ rotation_about(Y, rng.choice(4) * np.pi / 2) @ pose, False
        return pose, stance == "sit"

    def _frame(self, rng: np.random.Generator) -> Array:
        pose = self._poses[rng.integers(len(self._poses))].astype(float)
        return rotation_about(Y, -heading_rad(pose)) @ pose


def _stand_in(rng: np.random.Generator, pose: Array, stance: str) -> None:
    """Sets the trunk's lean and both legs. A leg is its thigh's swing forward and outward, and its knee's bend."""
    u, depth = rng.uniform, rng.random()
    lean, legs = {
        "stand": (u(-5, 8), [(u(-2, 6), u(-3, 5) + 14 * depth**3, u(1, 10)) for _ in range(2)]),
        "sit": (u(-22, 40), [(65 + 25 * depth + u(-3, 3), u(-4, 25), u(50, 115)) for _ in range(2)]),
        "squat": (u(0.3, 1) * 55 * depth, [(15 + 95 * depth, u(2, 22), 25 + u(100, 115) * depth) for _ in range(2)]),
        "lunge": (u(-5, 25), [(25 + 60 * depth, u(0, 10), 15 + 85 * depth), (u(-30, -5), u(0, 8), 10 + 75 * depth)]),
        "kick": (u(-25, 10), [(u(-20, 120), u(0, 75) * depth, u(2, 120)), (u(-5, 10), u(-3, 5), u(2, 20))]),
        "high kick": (
            u(-30, 5),
            [(u(70, 140), u(0, 90) * depth**2, 2 + 80 * u() ** 2), (u(-5, 10), u(-3, 5), u(2, 15))],
        ),
        "floor": (u(-90, 20), [(92 + 50 * depth**2, u(0, 25), 4 + 100 * depth**2 * u(0.8, 1)) for _ in range(2)]),
    }[stance]
    hips_fraction = 1.0 if stance == "floor" else 0.6
    rig.turn(pose, rig.HIPS, rotation_about(X, math.radians(lean * hips_fraction)))
    rig.turn(
        pose,
        rig.LOWER_BACK,
        rotation_about(X, math.radians(lean * (1 - hips_fraction))) @ random_rotation(rng, (3, 7, 3)),
    )
    for side, (swing, spread, bend) in zip(rng.permutation(2), legs, strict=True):
        limb, outward = rig.LEGS[side], 1 - 2 * side
        sideways = rotation_about(Z if swing < 45 else unit(Y + 0.4 * Z), outward * math.radians(spread))
        upper, lower = (sideways @ rotation_about(X, -math.radians(angle)) @ -Y for angle in (swing, swing - bend))
        rig.aim(pose, limb, upper, lower)
        if stance not in ("kick", "high kick", "floor") and bend - swing < 50:
            pose[rig.BELOW[limb + 2]] = rotation_about(Y, outward * u(0, 0.4))


def _gesture(rng: np.random.Generator, pose: Array, body: Body) -> None:
    together, shared = rng.random() < 0.35, _arm_target(rng)
    for limb, mirror in zip(rig.ARMS, (np.ones(3), np.array([-1, 1, 1])), strict=True):
        if not together and rng.random() < 0.15:
            continue
        to_wrist, elbow_toward = shared if together else _arm_target(rng)
        lengths = body.limb_lengths(limb)
        to_wrist = (to_wrist + rng.normal(0, 0.04, 3)) * mirror * sum(lengths)
        trunk = pose[rig.SPINE]
        rig.reach(pose, limb, lengths, trunk @ to_wrist, trunk @ (elbow_toward * mirror))


def _reach_ahead(rng: np.random.Generator, pose: Array, body: Body) -> None:
    """Arms that point at whoever faces them show as little more than a hand."""
    shared = rng.normal((-0.1, -0.05, 1), (0.13, 0.25, 0))
    for limb, mirror in zip(rig.ARMS, (np.ones(3), np.array([-1, 1, 1])), strict=True):
        if rng.random() < 0.85:
            lengths = body.limb_lengths(limb)
            to_wrist = unit(shared + rng.normal(0, 0.05, 3)) * sum(lengths) * rng.uniform(0.85, 1.08)
            rig.reach(pose, limb, lengths, to_wrist * mirror, rng.normal((0.7, -0.7, 0), 0.3) * mirror)


def _arm_target(rng: np.random.Generator) -> tuple[Array, Array]:
    """For the left arm: the wrist, in arm lengths from the shoulder, and where the elbow points."""
    u, kind = rng.uniform, rng.random()
    elbow = rng.normal((0.5, -0.8, -0.3), 0.3)
    if kind < 0.33:  # hanging
        return unit(u((0.06, -1, -0.1), (0.3, -1, 0.3))) * u(0.95, 1.05), rng.normal((0.3, 0, -1), 0.2)
    if kind < 0.43:  # across the chest or belly
        return u((-0.85, -0.55, 0.3), (-0.3, 0.1, 0.5)), rng.normal((0.3, -0.8, 0.5), 0.2)
    if kind < 0.55:  # on guard, or at the face
        return u((-0.35, -0.2, 0.3), (0.25, 0.45, 0.65)), elbow
    if kind < 0.61:  # on the hip or in the lap
        return u((-0.15, -0.85, -0.1), (0.15, -0.65, 0.55)), rng.normal((1, 0, -0.5), 0.2)
    if kind < 0.72:  # waving, or overhead
        return u((-0.1, 0.15, -0.25), (0.75, 1.0, 0.45)), rng.normal((1, -0.5, 0.3), 0.25)
    direction = unit(rng.normal((0.4, -0.1, 0.7), 0.6))
    if direction[0] < 0.1:
        direction[2] = abs(direction[2]) + 0.3  # not through the trunk
    return unit(direction) * u(0.55, 1.1), elbow


def _randomise_extremities(rng: np.random.Generator, pose: Array) -> None:
    """Adds what the clips do not record or vary: shrugs, wrists, fists, and a head that looks about."""
    for limb, outward in zip(rig.ARMS, (1, -1), strict=True):
        raised = (pose[rig.CHEST].T @ pose[limb] @ X * outward)[1]
        shrug_rad = rng.normal(0, 0.05) + rng.uniform(0, 0.4) * max(raised + 0.2, 0)
        pose[limb - 1] = pose[limb - 1] @ rotation_about(Z, outward * shrug_rad) @ random_rotation(rng, (0, 5, 0))
        rig.turn(pose, limb + 2, pose[limb + 2] @ random_rotation(rng, (35, 8, 12)) @ pose[limb + 2].T)
        curl = pose[limb + 2] @ rotation_about(Z, -outward * rng.uniform(0, 1.7) * rng.integers(2)) @ pose[limb + 2].T
        rig.turn(pose, limb + 5, curl)
    if rng.random() < 0.5:
        pose[rig.BELOW[rig.NECK]] = pose[rig.CHEST]
    rig.turn(pose, rig.NECK, random_rotation(rng, (7, 6, 3)))
    rig.turn(pose, rig.HEAD, random_rotation(rng, (8, 18, 4)))
