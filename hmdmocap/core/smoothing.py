"""Smoothing points over time without lagging behind fast ones."""

import numpy as np

from hmdmocap.core.transforms import Array

_CALM = 0.004  # the density of a resting joint's acceleration, in m^2/s^3
_AGILITY = 900.0  # how much that grows with the squared drift of the measurements from the prediction
_SPEED_AGILITY = 1.0  # and with the squared speed
_DRIFT_S = 0.06
_COAST_S = 0.25  # without measurements, a joint slows down over this time
_NOISE_SHARE = 0.3  # of a measurement's expected error, the part that changes from frame to frame


class PointFilter:
    """A constant-velocity Kalman filter for each of several points, stiff at rest and loose as soon as they move."""

    def __init__(self, positions: Array, error_m: Array) -> None:
        self.positions = positions.copy()
        self.velocities = np.zeros_like(positions)
        self._drift = np.zeros_like(positions)
        self._position_m2 = (_NOISE_SHARE * error_m) ** 2
        self._shared = np.zeros(len(positions))
        self._velocity_m2_s2 = np.full(len(positions), 0.3)

    def predict(self, elapsed_s: float) -> Array:
        return self.positions + self.velocities * _travel_s(elapsed_s)

    def update(self, measured: Array, error_m: Array, elapsed_s: float) -> None:
        travel_s = _travel_s(elapsed_s)
        predicted = self.predict(elapsed_s)
        surprise = measured - predicted
        noise_m2 = (_NOISE_SHARE * error_m) ** 2
        self._drift += (1 - np.exp(-elapsed_s / _DRIFT_S)) * (surprise - self._drift)
        drift_m2 = np.maximum((self._drift**2).sum(axis=1) - noise_m2, 0)
        density = _CALM + _AGILITY * drift_m2 + _SPEED_AGILITY * (self.velocities**2).sum(axis=1)

        position_m2 = self._position_m2 + travel_s * (2 * self._shared + travel_s * self._velocity_m2_s2)
        position_m2 += density * elapsed_s**3 / 3
        shared = self._shared + travel_s * self._velocity_m2_s2 + density * elapsed_s**2 / 2
        gain, velocity_gain = position_m2 / (position_m2 + noise_m2), shared / (position_m2 + noise_m2)
        self.positions = predicted + gain[:, None] * surprise
        self.velocities = self.velocities * np.exp(-elapsed_s / _COAST_S) + velocity_gain[:, None] * surprise
        self._position_m2, self._shared = (1 - gain) * position_m2, (1 - gain) * shared
        self._velocity_m2_s2 = self._velocity_m2_s2 + density * elapsed_s - velocity_gain * shared


def _travel_s(elapsed_s: float) -> float:
    return _COAST_S * (1 - np.exp(-elapsed_s / _COAST_S))
