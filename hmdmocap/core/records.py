"""What the stages pass to each other. Lengths are metres and times seconds."""

from dataclasses import dataclass

import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.transforms import Array

MAX_PEOPLE = 32  # in one observation


@dataclass(frozen=True, eq=False)
class View:
    """A camera at a place."""

    intrinsics: Intrinsics
    T_world_camera: Array


@dataclass(frozen=True, eq=False)
class DepthFrame:
    """One depth image: float32 metres along the camera's z, 0 for no reading."""

    time_s: float
    depth_m: Array
    view: View
    sensor: View | None = None  # the real camera, if this image was redrawn


@dataclass(frozen=True, eq=False)
class Person:
    """One person as one camera saw them. Each array has a row per joint of `JOINTS`."""

    id: int
    joints_world: Array
    error_m: Array  # the expected distance from the true position
    states: Array  # of JointState

    @property
    def confidence(self) -> Array:
        """Roughly the chance that each joint lies within 10 cm of the truth."""
        return confidence_of(self.error_m)


@dataclass(frozen=True, eq=False)
class Observation:
    """Everyone whom one camera saw at one time, in its own world."""

    time_s: float
    people: tuple[Person, ...]


def confidence_of(error_m: Array) -> Array:
    # The distribution function, at 10 cm, of a gamma distribution of shape 2 with this mean.
    scaled = 0.2 / np.maximum(error_m, 1e-4)
    return 1 - (1 + scaled) * np.exp(-scaled)
