"""The headset's trajectory as a spline, to be evaluated at many times at once."""

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from hmdmocap.core.pose_buffer import MAX_GAP_S, are_covered
from hmdmocap.core.transforms import Array


class PoseSpline:
    def __init__(self, times_s: Array, poses_world_headset: Array) -> None:
        quaternions = Rotation.from_matrix(poses_world_headset[:, :3, :3]).as_quat()
        quaternions[1:] *= np.cumprod(np.where((quaternions[1:] * quaternions[:-1]).sum(axis=1) < 0, -1, 1))[:, None]
        self._times_s = times_s
        self._curve = make_interp_spline(times_s, np.hstack([poses_world_headset[:, :3, 3], quaternions]))
        self._max_gap_s = max(MAX_GAP_S, 1.5 * float(np.median(np.diff(times_s))))

    def at(self, times_s: Array) -> Array:
        """`T_world_headset` (n, 4, 4). Only of use where `covers` says so."""
        rows = self._curve(times_s.clip(self._times_s[0], self._times_s[-1]))
        T_world_headset = np.tile(np.eye(4), (len(rows), 1, 1))
        T_world_headset[:, :3, :3], T_world_headset[:, :3, 3] = Rotation.from_quat(rows[:, 3:]).as_matrix(), rows[:, :3]
        return T_world_headset

    def covers(self, times_s: Array) -> Array:
        return are_covered(self._times_s, times_s, self._max_gap_s, reach_s=0)  # a spline does not extrapolate
