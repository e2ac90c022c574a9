"""Which way is up in a recording's world, from its surfaces and from how its camera is held."""

import math

import numpy as np

from hmdmocap.calibration.surfaces import surface_map
from hmdmocap.core.records import DepthFrame
from hmdmocap.core.transforms import Array
from hmdmocap.formats.directions import AXES

_NORMALS = 1500
_NORMAL_SIGMA_RAD = math.radians(5)
# A camera is held with little roll, and looks a little down.
_ROLL_SIGMA_RAD, _USUAL_TILT_RAD, _TILT_SIGMA_RAD = math.radians(15), math.radians(15), math.radians(30)
_PRIOR_WEIGHT, _AXIS_BONUS = 0.03, 0.04


def estimate_up(frames: list[DepthFrame], rights_ups_aheads: Array) -> Array:
    """`rights_ups_aheads` is (poses, 3, 3): the directions of whatever is usually upright, in the world.

    Floors and walls give three axes exactly, and a prior on how a camera is held says which of them is up.
    """
    normals = np.vstack([np.empty((0, 3)), *map(_normals_world, frames)])
    normals = normals[:: len(normals) // _NORMALS + 1]

    def best(ups: Array, sigma_rad: float = _NORMAL_SIGMA_RAD, bonus: Array | float = 0) -> Array:
        ups = ups / np.linalg.norm(ups, axis=1, keepdims=True)
        cosines = np.einsum("nk,uk->nu", normals, ups).astype(np.float32)
        support = (1 + 0.1 * cosines) * np.exp((abs(cosines) - 1) / sigma_rad**2) + np.exp(
            -(cosines**2) / (2 * sigma_rad**2)
        )
        right, up, ahead = np.einsum("pak,uk->apu", rights_ups_aheads, ups)
        roll_rad, tilt_rad = np.arcsin(right.clip(-1, 1)), np.arctan2(-ahead, up)
        prior_cost = (
            2 * np.log1p((roll_rad / _ROLL_SIGMA_RAD) ** 2 / 2) + ((tilt_rad - _USUAL_TILT_RAD) / _TILT_SIGMA_RAD) ** 2
        )
        scores = support.sum(axis=0) / max(len(normals), _NORMALS / 5) - _PRIOR_WEIGHT * prior_cost.mean(axis=0)
        return ups[np.argmax(scores + bonus)]

    rng = np.random.default_rng(0)
    up = best(rng.normal(size=(4000, 3)), 2 * _NORMAL_SIGMA_RAD)
    for spread_rad in (0.04, 0.01):
        up = best(up + rng.normal(0, spread_rad, (200, 3)))
    return best(np.vstack([up, AXES]), bonus=_AXIS_BONUS * (np.arange(7) > 0))


def _normals_world(frame: DepthFrame) -> Array:
    readings_m = frame.depth_m[frame.depth_m > 0]
    if not len(readings_m):
        return np.empty((0, 3))
    # Angles do not depend on the unit of depth, which may be unknown too.
    surfaces = surface_map(frame.depth_m * (2.5 / np.median(readings_m)), frame.view.intrinsics)[0].reshape(-1, 6)
    return surfaces[surfaces[:, 2] > 0, 3:] @ frame.view.T_world_camera[:3, :3].T
