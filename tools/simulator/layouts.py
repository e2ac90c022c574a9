"""The kinds of scene that the tracker learns from: how many people, where, and how the camera looks at them."""

from dataclasses import dataclass

import numpy as np

from hmdmocap.core.transforms import Array, Y, Z, length, rotation_about
from tools.simulator.poses import AT_DESK, CALM, USUAL, PoseDistribution


@dataclass(frozen=True)
class Layout:
    """A float without a unit is a probability."""

    counts: tuple[int, ...]  # of people, each as likely
    first_m: tuple[float, float]  # how far away the first stands
    others_m: tuple[float, float] = (0.8, 5.2)
    distribution: PoseDistribution = USUAL
    rare: float = 0.1  # that a pose is a rare one instead
    facing_camera: float = 0.3
    close_together: float = 0.22  # that someone is within a metre of another
    at_edge: float = 0.15  # that the image's side cuts the first
    pitches_rad: tuple[float, float] | None = None  # without them, the camera looks at the first
    worn: float = 0.2  # that the wearer's own body is there
    background_removed: float = 0.0  # that the camera has removed all but the people
    desk: bool = False

    def place(self, rng: np.random.Generator, taken: list[Array]) -> Array:
        """A free position on the floor. The camera stands over the origin, and the first person along +z."""
        if not taken:
            return Z * rng.uniform(*self.first_m)
        while True:
            position = (
                rotation_about(Y, rng.uniform(-0.65, 0.65)) @ Z * rng.triangular(self.others_m[0], 2, self.others_m[1])
            )
            if rng.random() < self.close_together:
                beside = rotation_about(Y, rng.uniform(0, 7)) @ Z * rng.uniform(0.4, 1.0)
                position = taken[rng.integers(len(taken))] + beside
            if position[2] > 0.4 and all(length(position - other) > 0.4 for other in taken):
                return position


PLAY = Layout((1, 1, 2, 2, 2, 3, 3, 4), (0.9, 3.6), rare=0.25, facing_camera=0.4, at_edge=0.1, background_removed=0.2)
FAR = Layout((1, 2, 2, 3), (2.5, 5.2), rare=0.2, background_removed=0.1)
NEAR = Layout((1, 2, 2, 3), (0.4, 1.1), at_edge=0.25, background_removed=0.05)
CROWD = Layout((3, 4, 5, 6), (0.5, 2.2), (0.6, 4.5), CALM, 0, 0.1, 0.45, 0.35, pitches_rad=(-0.45, 0.1), worn=0.1)
BEHIND_DESK = Layout((1, 2, 2, 3), (1.0, 4.0), distribution=AT_DESK, rare=0, desk=True)
LOOKING_DOWN = Layout((0, 0, 1, 2), (0.6, 1.8), pitches_rad=(-1.4, -0.5), worn=1)
EMPTY = Layout((0,), (1, 1), worn=0.4)

_FRACTIONS = {PLAY: 0.36, FAR: 0.11, NEAR: 0.14, CROWD: 0.14, BEHIND_DESK: 0.11, LOOKING_DOWN: 0.06, EMPTY: 0.08}


def random_layout(rng: np.random.Generator) -> Layout:
    return list(_FRACTIONS)[rng.choice(len(_FRACTIONS), p=list(_FRACTIONS.values()))]
