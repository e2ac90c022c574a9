"""When a headset's own depth was captured, which its app cannot know.

A Quest hands an image over 44 to 72 ms after its capture, with the pose that the head had 26 ms after the capture. So
the moment at which the head had that pose gives the time. Where the head moves too slowly to show it, the lag of the
earlier images holds. An app whose stamps are the moments of their poses knows better, and is believed.
"""

import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from hmdmocap.core.transforms import Array, interpolate, invert

_POSE_AFTER_S, _DISPLAY_AFTER_S = 0.026, 0.058  # the capture
_KEPT_S, _MAX_POSES = 0.4, 128
_LAG_SIGMA_S, _UNKNOWN_LAG_S = 0.015, 0.03
_POSE_SIGMA = 0.0015  # in metres and radians alike
_MAX_MISFIT, _MAX_MISFITS = 0.1, 10
_TELLING_S, _MIN_LAGS, _MAX_LAGS = 0.005, 5, 25  # an image that is timed this well shows the lag
_EXACT_S = 0.01
_MOUNT_MEMORY = 0.97
_MIN_STEP_S = 0.001
_POSE_WEIGHTS = np.array([math.sqrt(0.5)] * 3 + [1.0])  # so that matrices differ by about their angle and distance


class _Match(NamedTuple):
    time_s: float
    T_world_headset: Array
    speed: float  # in metres and radians a second
    misfit: float


class DepthTiming:
    """For one app."""

    def __init__(self) -> None:
        self._times_s, self._poses = deque[float](maxlen=_MAX_POSES), deque[Array](maxlen=_MAX_POSES)
        self._lags_s = deque[float](maxlen=_MAX_LAGS)  # from an image's pose to its stamp
        self._T_headset_camera, self._mount_information = np.eye(4), 0.0
        self._misfits = 0
        self._stamp_s = self._captured_s = -math.inf

    def add_pose(self, time_s: float, T_world_headset: Array) -> None:
        if self._times_s and time_s <= self._times_s[-1]:
            return
        self._times_s.append(time_s)
        self._poses.append(T_world_headset)
        while self._times_s[0] < time_s - _KEPT_S:
            self._times_s.popleft()
            self._poses.popleft()

    def capture_time_s(self, stamp_s: float, T_world_camera: Array, is_display_time: bool) -> float:
        """They rise as the stamps do, also when what is known of the app changes."""
        lag_s, lags_s = self._lag_s(stamp_s, T_world_camera, is_display_time), self._lags_s
        is_late = statistics.median(map(abs, lags_s)) > _EXACT_S if len(lags_s) >= _MIN_LAGS else is_display_time
        # An old browser gives the display's pose, so its images show no lag.
        age_s = lag_s + _POSE_AFTER_S if is_late else _DISPLAY_AFTER_S * is_display_time
        if stamp_s <= self._stamp_s:
            return min(stamp_s - age_s, self._captured_s)
        self._stamp_s, self._captured_s = stamp_s, max(stamp_s - age_s, self._captured_s + _MIN_STEP_S)
        return self._captured_s

    def _lag_s(self, stamp_s: float, T_world_camera: Array, is_display_time: bool) -> float:
        usual_s = (_DISPLAY_AFTER_S - _POSE_AFTER_S) * is_display_time
        if len(self._lags_s) >= _MIN_LAGS:
            usual_s = statistics.median(self._lags_s)
        if len(self._times_s) < 2 or stamp_s > self._times_s[-1] + _KEPT_S:
            return usual_s
        sigma = math.sqrt(_POSE_SIGMA**2 + 1 / self._mount_information) if self._mount_information else 1e3
        match = self._match(T_world_camera, sigma, min(stamp_s - usual_s, self._times_s[-1]))
        if self._mount_information and match.misfit > _MAX_MISFIT:  # the world was recentred, or the camera is another
            self._misfits += 1
            self._mount_information *= self._misfits < _MAX_MISFITS
            return usual_s
        self._misfits = 0
        self._update_mount(match, T_world_camera)
        if match.speed * _TELLING_S > sigma:
            self._lags_s.append(stamp_s - match.time_s)
        return stamp_s - match.time_s

    def _match(self, T_world_camera: Array, sigma: float, expected_s: float) -> _Match:
        """The likeliest moment: the nearest point of the path of the poses, with the time as one more coordinate."""
        times_s, poses = np.array(self._times_s), np.array(self._poses)
        apart = ((poses @ self._T_headset_camera - T_world_camera)[:, :3] * _POSE_WEIGHTS).reshape(-1, 12)
        path = np.column_stack([apart / sigma, (times_s - expected_s) / _LAG_SIGMA_S])
        steps = np.diff(path, axis=0)
        fractions = (-(path[:-1] * steps).sum(axis=1) / (steps**2).sum(axis=1)).clip(0, 1)
        nearest = path[:-1] + fractions[:, None] * steps
        index = int((nearest**2).sum(axis=1).argmin())
        fraction, step_s = float(fractions[index]), float(times_s[index + 1] - times_s[index])
        return _Match(
            float(times_s[index]) + fraction * step_s,
            interpolate(poses[index], poses[index + 1], fraction),
            sigma * float(np.linalg.norm(steps[index, :12])) / step_s,
            sigma * float(np.linalg.norm(nearest[index, :12])),
        )

    def _update_mount(self, match: _Match, T_world_camera: Array) -> None:
        """A slow head shows it best, since a wrong time then does no harm."""
        information = 1 / (_POSE_SIGMA**2 + (_UNKNOWN_LAG_S * match.speed) ** 2)
        self._mount_information = _MOUNT_MEMORY * self._mount_information + information
        T_headset_camera = invert(match.T_world_headset) @ T_world_camera
        self._T_headset_camera = interpolate(
            self._T_headset_camera, T_headset_camera, information / self._mount_information
        )
