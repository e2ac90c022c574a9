"""The floor in a depth image: the lowest large plane that is about level. The work is in native/calibration/."""

from collections.abc import Sequence
from typing import NamedTuple

from hmdmocap import _native
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.ground import OTHER_LEVEL_M
from hmdmocap.core.transforms import Array


class Plane(NamedTuple):
    normal_camera: Array  # toward the camera
    distance_m: float  # from the camera
    normal_covariance: Array
    centre_camera: Array  # of the part in view, which is known far better than the rest
    span_m: float  # how far that part reaches
    upper_levels_m: Sequence[float] = ()  # how far above it the other level surfaces in view are


def find_floor(depth_m: Array, camera: Intrinsics, up_camera: Array, max_tilt_rad: float) -> Plane | None:
    """The largest plane within this angle of level that has nothing under it."""
    found = _native.find_floor(depth_m, camera, up_camera, max_tilt_rad, OTHER_LEVEL_M)
    return found and Plane(*found)
