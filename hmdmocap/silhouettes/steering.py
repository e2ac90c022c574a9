"""Playing a clip at the pace of the person who is watched, which is smooth where their own pose would shake."""

import math

import numpy as np

from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import Array
from hmdmocap.silhouettes import body_model

_AHEAD_S, _BEHIND_S = 0.3, 0.3
_CATCH_UP_S, _SMOOTHING_S = 0.3, 0.08
_MAX_SPEED, _PACE_GAIN = 2.5, 3.0


class Steering:
    """The clip loops. Its poses face +z."""

    def __init__(self, poses: Array, frame_time_s: float) -> None:
        self._poses, self._frame_time_s = poses, frame_time_s
        self._pace = 1.0  # the person's own, against the clip's
        self._lead_s = 0.0  # how far the person is ahead of the clip
        self._frame: float | None = None
        self._speed, self._heading_rad, self._position = 1.0, 0.0, np.zeros(3)

    def follow(self, joints: Array, height_m: float, elapsed_s: float) -> Array:
        """The clip's joints, where the person is and facing their way."""
        pose, count = body_model.pose_of(joints), len(self._poses)
        heading_rad, gain = float(body_model.heading_rad(pose)), 1 - math.exp(-elapsed_s / _SMOOTHING_S)
        similarities = (self._poses * body_model.yawed(pose, -heading_rad)).sum(axis=(1, 2))
        if self._frame is None:
            self._height_m = height_m
            self._frame, self._heading_rad, self._position = (
                float(similarities.argmax()),
                heading_rad,
                joints[sk.TORSO].copy(),
            )
        leads = np.arange(-round(_BEHIND_S / self._frame_time_s), round(_AHEAD_S / self._frame_time_s) + 1)
        leads_s = leads * self._frame_time_s
        scores = similarities[(round(self._frame) + leads) % count] - 0.3 * abs(leads_s)
        weights = np.exp(10 * (scores - scores.max()))
        lead_s = self._lead_s = self._lead_s + gain * (weights @ leads_s / weights.sum() - self._lead_s)
        self._pace = min(max(self._pace + _PACE_GAIN * elapsed_s * min(max(lead_s, -0.1), 0.1), 0), _MAX_SPEED)
        self._speed += gain * (min(max(self._pace + lead_s / _CATCH_UP_S, 0), _MAX_SPEED) - self._speed)
        self._frame = (self._frame + self._speed * elapsed_s / self._frame_time_s) % count
        self._heading_rad += 0.3 * gain * math.remainder(heading_rad - self._heading_rad, math.tau)
        self._position += 0.5 * gain * (joints[sk.TORSO] - self._position)

        self._height_m += 0.1 * gain * (height_m - self._height_m)

        before, fraction = int(self._frame), self._frame % 1
        shown = body_model.normalised(
            (1 - fraction) * self._poses[before] + fraction * self._poses[(before + 1) % count]
        )
        points = self._height_m * body_model.points_of(body_model.yawed(shown, self._heading_rad)[None])[0, :15].astype(
            float
        )
        return points - points[sk.TORSO] + self._position
