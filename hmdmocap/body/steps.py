"""Makes steps of creeping.

Of someone who turns unseen, the model can tell where the feet are getting to, but not when each one goes. Its best
guess then creeps along the floor, as no foot does.
"""

import math

import numpy as np

from hmdmocap.core.transforms import Array, Y, length

_CREEP_M_S, _LOW_M = 0.35, 0.06
_LAG_M = 0.06  # how far a foot is left behind before it steps
_STEP_S, _LIFT_M = 0.25, 0.03


class Steps:
    def __init__(self) -> None:
        self._guessed: Array | None = None
        self._lags = np.zeros((2, 3))
        self._stepping, self._left_s = 0, 0.0

    def follow(self, guessed: Array, is_seen: Array, ankle_m: float, elapsed_s: float) -> Array:
        """Where the two feet are. `ankle_m` is the height of one that stands."""
        moves = guessed - (guessed if self._guessed is None else self._guessed)
        self._guessed, lifts = guessed.copy(), np.zeros((2, 3))
        for side, (move, lag) in enumerate(zip(moves, self._lags, strict=True)):
            if self._left_s > 0 and side == self._stepping:
                lag *= max(1 - elapsed_s / self._left_s, 0)
                lifts[side] = Y * _LIFT_M * math.sin(math.pi * max(self._left_s - elapsed_s, 0) / _STEP_S)
            elif not is_seen[side] and length(move) < _CREEP_M_S * elapsed_s and guessed[side, 1] < ankle_m + _LOW_M:
                lag -= move * (1, 0, 1)
            else:
                lag *= max(1 - 0.5 * length(move) / (length(lag) + 1e-9), 0)
        self._left_s -= elapsed_s
        lags_m = [length(lag) for lag in self._lags]
        if self._left_s <= 0 and max(lags_m) > _LAG_M:
            self._stepping, self._left_s = int(lags_m[1] > lags_m[0]), _STEP_S
        return guessed + self._lags + lifts
