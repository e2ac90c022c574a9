"""Pose jumps of a headset that no head could make, and that the runtime says nothing of.

A jump is the world's, so it is taken out at once. A recentring stays out. Inside-out tracking also jumps and then
slides back, and that jump is put in again as it slides, until nothing is left of it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmdmocap._native import pose_step
from hmdmocap.core.records import EYES_TO_HEAD_M, WearerPose
from hmdmocap.core.transforms import Array, Y, length, rigid, rotation_about

_MAX_STEP_S, _FROZEN_S = 0.12, 0.25
_SETTLING_S = 1.0  # tracking that has just begun jumps to the right place
# How far from its last speed a head may get in a step: a margin, half its top acceleration, and a time at its speed.
_GATE_M, _GATE_RAD = (0.06, 30.0, 0.03), (0.12, 150.0, 0.04)
_UNKNOWN_M_S, _UNKNOWN_RAD_S = 4.0, 12.0
_GLITCH_TURN_RAD = 0.1
_ONSET_S, _ONSET_M_S, _SLIDE_S, _SLOWEST_SLIDE_S = 0.15, 0.2, 3.0, 10.0


@dataclass
class _Glitch:
    """A jump without a turn, which may yet slide back."""

    start_s: float
    back: Array  # the direction in which it would
    size_m: float
    earlier_m_s: float  # the head's own speed that way
    slid_m: float = 0.0
    restored_m: float = 0.0
    onset_m_s: float | None = None  # how much faster than that it went at first

    def follow(self, time_s: float, moved: Array) -> tuple[float, bool]:
        """How much more of the jump to put back in, and whether that is the end of it."""
        self.slid_m, age_s = self.slid_m + moved @ self.back, time_s - self.start_s
        if self.onset_m_s is None and age_s > _ONSET_S:
            self.onset_m_s = self.slid_m / age_s - self.earlier_m_s
        began_at_once = (self.onset_m_s or 0) > _ONSET_M_S
        is_upright = abs(self.back[1]) > 0.7  # heads go up and down far less than they go about
        is_on_its_way = is_upright and self.slid_m > self.size_m * age_s / _SLOWEST_SLIDE_S
        before_m, is_over = self.restored_m, age_s > _SLIDE_S and not is_on_its_way
        if began_at_once or is_upright:
            # The head's own movement hides the slide, which still ends about when its first speed says.
            least_m = 0.7 * (self.onset_m_s or 0) * age_s * began_at_once
            self.restored_m = min(max(self.slid_m, least_m), self.size_m)
            is_over |= self.restored_m == self.size_m
        if is_over:
            has_slid = began_at_once or (is_upright and self.slid_m > 0.6 * self.size_m)
            has_slid = has_slid or abs(self.slid_m - self.size_m) < 0.1 * self.size_m
            self.restored_m = self.size_m if has_slid else 0.0
        return self.restored_m - before_m, is_over


class _Rates(NamedTuple):
    """From one step."""

    moved: Array
    moved_m: float
    turned_rad: float
    step_s: float

    @property
    def velocity(self) -> Array:
        return self.moved / self.step_s

    @property
    def speed_m_s(self) -> float:
        return self.moved_m / self.step_s

    @property
    def spin_rad_s(self) -> float:
        return self.turned_rad / self.step_s


_AT_REST = _Rates(np.zeros(3), 0.0, 0.0, 1.0)


class JumpDetector:
    def __init__(self) -> None:
        self._last: WearerPose | None = None
        self._rates: _Rates | None = None
        self._first_s = self._changed_s = -math.inf
        self._glitch: _Glitch | None = None

    def undo(self, wearer: WearerPose) -> Array | None:
        """What to move this pose by, and all later ones."""
        if self._last is None:
            self._first_s = wearer.time_s
        T_corrected_given = self._correction(self._last, wearer) if self._last else None
        self._last = wearer if T_corrected_given is None else wearer.moved(T_corrected_given)
        return T_corrected_given

    def _correction(self, last: WearerPose, now: WearerPose) -> Array | None:
        step_s = now.time_s - last.time_s
        moved, moved_m, turned_rad = pose_step(last.T_world_headset, now.T_world_headset, EYES_TO_HEAD_M)
        if 0 < step_s < _MAX_STEP_S and now.time_s - self._first_s > _SETTLING_S:
            # A source that repeats one pose for a while then catches up, and has not jumped.
            frozen_s = last.time_s - self._changed_s if last.time_s - self._changed_s < _FROZEN_S else 0.0
            rates = self._rates or _AT_REST
            unknown_s = frozen_s if self._rates else frozen_s + step_s
            spin_rad = turned_rad - rates.spin_rad_s * step_s
            gate_m = _gate(_GATE_M, step_s, rates.speed_m_s) + _UNKNOWN_M_S * unknown_s
            gate_rad = _gate(_GATE_RAD, step_s, abs(rates.spin_rad_s)) + _UNKNOWN_RAD_S * unknown_s
            has_shifted = moved_m > gate_m and length(moved - rates.velocity * step_s) > gate_m
            if has_shifted or min(abs(turned_rad), abs(spin_rad)) > gate_rad:
                return self._take_out(now, moved - rates.velocity * step_s, spin_rad, rates.velocity)
            if step_s > 0.004 and not frozen_s:
                self._rates = _Rates(moved, moved_m, turned_rad, step_s)
        elif step_s:
            self._rates = None
        if abs(turned_rad) + moved_m > 1e-12:
            self._changed_s = now.time_s
        if glitch := self._glitch:
            restored_m, is_over = glitch.follow(now.time_s, moved)
            self._glitch = None if is_over else glitch
            return rigid(translation=-restored_m * glitch.back) if restored_m else None
        return None

    def _take_out(self, now: WearerPose, jump: Array, spin_rad: float, velocity: Array) -> Array:
        earlier, self._glitch, self._changed_s = self._glitch, None, now.time_s
        if abs(spin_rad) > _GLITCH_TURN_RAD:
            rotation = rotation_about(Y, -spin_rad)
            return rigid(rotation, now.head_world - jump - rotation @ now.head_world)
        left = np.zeros(3) if earlier is None else (earlier.restored_m - earlier.size_m) * earlier.back
        if length(left + jump) < 0.3 * length(jump):  # it jumped back
            return rigid(translation=left)
        back = -(left + jump) / length(left + jump)
        self._glitch = _Glitch(now.time_s, back, length(left + jump), float(velocity @ back))
        return rigid(translation=-jump)


def _gate(terms: tuple[float, float, float], step_s: float, speed: float) -> float:
    margin, half_acceleration, slack_s = terms
    return margin + half_acceleration * step_s**2 + slack_s * speed
