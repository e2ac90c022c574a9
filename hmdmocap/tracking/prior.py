"""What is known of a person before a frame is looked at: from their track, and from their own headset's hint."""

from typing import NamedTuple

import numpy as np

from hmdmocap.core.records import Hint
from hmdmocap.core.skeleton import HEAD, JOINTS
from hmdmocap.core.transforms import Array

_MIN_ERROR_M = 0.03  # as in training, even for a device
_SOLVED_ERROR_SCALE = 1.5  # a solved body is partly made from our own views, and so is no second opinion
_WELL_SEEN_M = 0.06


class Prior(NamedTuple):
    joints_world: Array
    error_m: Array  # infinite where nothing is known
    visor_forward_world: Array = np.zeros(3)
    left_world: Array | None = None  # of their head

    def with_hint(self, hint: Hint | None) -> "Prior":
        """Each joint from whichever knows it better. Where the head is, we believe our own eyes."""
        if hint is None:
            return self
        joints_world, error_m = _expected(hint)
        if self.error_m[HEAD] < _WELL_SEEN_M:
            joints_world = joints_world + (self.joints_world[HEAD] - joints_world[HEAD])
        is_better = error_m < self.error_m
        forward_world = self.visor_forward_world if hint.forward_world is None else hint.forward_world
        joints_world = np.where(is_better[:, None], joints_world, self.joints_world)
        return Prior(joints_world, np.minimum(error_m, self.error_m), forward_world, hint.left_world)


NO_PRIOR = Prior(np.zeros((len(JOINTS), 3)), np.full(len(JOINTS), np.inf))


def _expected(hint: Hint) -> tuple[Array, Array]:
    if hint.joints_world is not None and hint.error_m is not None:
        return hint.joints_world, np.maximum(_SOLVED_ERROR_SCALE * hint.error_m, _MIN_ERROR_M)
    error_m = NO_PRIOR.error_m.copy()
    error_m[HEAD] = _MIN_ERROR_M
    return np.broadcast_to(hint.head_world, NO_PRIOR.joints_world.shape), error_m
