"""Keeping a planted foot where it is."""

import math

import numpy as np

from hmdmocap.core.transforms import Array, Y, interpolate, length, rigid, rotation_about

_PLANT_SPEED_M_S = 0.25
_CONTACT_M = 0.08  # above the ankle's height when standing
_HOLD_M = 0.03  # plus a share of the foot's error
_RELEASE_S = 0.05
_STEADY_S = 0.06
_HEEL_M = 0.03  # a foot that the leg misses by less has only lifted its heel
_TURN_S = 0.08
_MAX_TWIST_RAD = 0.8


class Foot:
    def __init__(self) -> None:
        self.planted = False
        self._place: Array | None = None
        self._wanted = self._steady = self._offset = np.zeros(3)
        self._heading_rad: float | None = None

    def place(self, wanted: Array, error_m: float, ankle_m: float, elapsed_s: float) -> Array:
        wanted = np.maximum(wanted, (-np.inf, 0.8 * ankle_m, -np.inf))
        lag = wanted - (wanted if self._place is None else self._steady)
        self._wanted, self._steady = wanted, wanted - lag * math.exp(-elapsed_s / _STEADY_S)
        if self.planted and self._place is not None:
            self._offset = self._place - wanted
            hold_m = _HOLD_M + 0.4 * min(error_m, 0.15)
            if length(self._place - self._steady) < hold_m and length(self._offset) < 1.6 * hold_m:
                return self._place
        self._offset = self._offset * math.exp(-elapsed_s / _RELEASE_S)
        self._place = wanted + self._offset
        at_rest = length(wanted - self._steady) < _PLANT_SPEED_M_S * _STEADY_S and length(self._offset) < 0.01
        self.planted = at_rest and wanted[1] < ankle_m + _CONTACT_M
        if self.planted:
            self._place = (self._place + self._steady) / 2
        return self._place

    def settle(self, reached: Array, R_world_shin: Array, ankle_m: float, elapsed_s: float) -> Array:
        """Takes where the leg could put the foot. Gives its rotation: flat on the floor, with the shin in the air."""
        if self._place is not None and length(reached - self._place) > _HEEL_M:
            self.planted, self._offset = False, reached - self._wanted
        shin_rad = math.atan2(-R_world_shin[2, 0], R_world_shin[0, 0])
        heading_rad = shin_rad if self._heading_rad is None else self._heading_rad
        twist_rad = math.remainder(shin_rad - heading_rad, math.tau)
        if not self.planted or abs(twist_rad) > _MAX_TWIST_RAD:
            heading_rad += twist_rad * (1 - math.exp(-elapsed_s / _TURN_S))
        self._heading_rad = heading_rad

        flat = rotation_about(Y, heading_rad)
        # A shin that lies down, as in kneeling, takes the foot with it.
        free = min(max((reached[1] - ankle_m - _CONTACT_M) / 0.12, (0.5 - R_world_shin[1, 1]) / 0.4, 0), 1)
        return interpolate(rigid(flat), rigid(R_world_shin), free)[:3, :3] if free else flat
