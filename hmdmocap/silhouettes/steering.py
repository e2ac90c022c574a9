"""Playing a clip at the pace of the person who is watched, which is smooth where their own pose would shake."""

import math

import numpy as np

from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import Array
from hmdmocap.silhouettes import body_model

_AHEAD_S, _BEHIND_S = 0.3, 0.3
_CATCH_UP_S, _EASE_S = 0.3, 0.08
_TOP_SPEED, _LEARNING = 2.5, 3.0


class Steering:
    """The clip loops. Its poses face +z."""

    def __init__(self, poses: Array, frame_time_s: float) -> None:
        self._poses, self._frame_time_s = poses, frame_time_s
        self._pace = 1.0  # the person's own, against the clip's
        self._lead_s = 0.0  # how far the person is ahead of the clip
        self._frame: float | None = None
        self._speed, self._heading_rad, self._place = 1.0, 0.0, np.zeros(3)

    def follow(self, joints: Array, height_m: float, elapsed_s: float) -> Array:
        """The clip's joints, where the person is and facing their way."""
        pose, count = body_model.pose_of(joints), len(self._poses)
        heading_rad, ease = float(body_model.heading_rad(pose)), 1 - math.exp(-elapsed_s / _EASE_S)
        likeness = (self._poses * body_model.turned(pose, -heading_rad)).sum(axis=(1, 2))
        if self._frame is None:
            self._height_m = height_m
            self._frame, self._heading_rad, self._place = float(likeness.argmax()), heading_rad, joints[sk.TORSO].copy()
        leads = np.arange(-round(_BEHIND_S / self._frame_time_s), round(_AHEAD_S / self._frame_time_s) + 1)
        leads_s = leads * self._frame_time_s
        fits = likeness[(round(self._frame) + leads) % count] - 0.3 * abs(leads_s)
        weights = np.exp(10 * (fits - fits.max()))
        lead_s = self._lead_s = self._lead_s + ease * (weights @ leads_s / weights.sum() - self._lead_s)
        self._pace = min(max(self._pace + _LEARNING * elapsed_s * min(max(lead_s, -0.1), 0.1), 0), _TOP_SPEED)
        self._speed += ease * (min(max(self._pace + lead_s / _CATCH_UP_S, 0), _TOP_SPEED) - self._speed)
        self._frame = (self._frame + self._speed * elapsed_s / self._frame_time_s) % count
        self._heading_rad += 0.3 * ease * math.remainder(heading_rad - self._heading_rad, math.tau)
        self._place += 0.5 * ease * (joints[sk.TORSO] - self._place)

        self._height_m += 0.1 * ease * (height_m - self._height_m)

        before, share = int(self._frame), self._frame % 1
        shown = body_model.normalised((1 - share) * self._poses[before] + share * self._poses[(before + 1) % count])
        points = self._height_m * body_model.points_of(body_model.turned(shown, self._heading_rad)[None])[
            0, :15
        ].astype(float)
        return points - points[sk.TORSO] + self._place
