"""How much too far one camera's tracker puts people, learnt from the heads and hands that their devices give.

Swollen edges, a depth that is scaled, or clothes unlike those of training all shift a person along the camera's ray.
Where only one of two peers sees the other, their alignment takes that up, and this stays as it is.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hmdmocap.core.records import Hint, Person
from hmdmocap.core.skeleton import HEAD, L_HAND, R_HAND, TORSO, JointState
from hmdmocap.core.transforms import Array, unit

_DEVICE_JOINTS = HEAD, L_HAND, R_HAND
_DEVICE_ERROR_M = 0.016  # a joint that its wearer knows this well comes from a device
_EVERY_S = 0.19
_GOOD_M, _MAX_RESIDUAL_M, _GATE_M = 0.03, 0.04, 0.12
_PRIOR_SAMPLES, _MAX_SAMPLES = 10.0, 150.0
_MAX_BIAS_M = 0.05


class RangeBias:
    def __init__(self) -> None:
        self.bias_m = 0.0
        self._samples, self._updated_s = _PRIOR_SAMPLES, -math.inf

    def removed(self, people: tuple[Person, ...], camera_world: Array) -> tuple[Person, ...]:
        if not self.bias_m:
            return people
        return tuple(
            replace(person, joints_world=person.joints_world - self.bias_m * _ray(person, camera_world))
            for person in people
        )

    def update(self, time_s: float, people: Sequence[Person], hints: Sequence[Hint], camera_world: Array) -> None:
        """Takes named people, from whom the present estimate has been removed."""
        if 0 <= time_s - self._updated_s < _EVERY_S:
            return
        self._updated_s, named = time_s, {person.wearer: person for person in people}
        for hint in hints:
            if (person := named.get(hint.name)) and hint.joints_world is not None and hint.error_m is not None:
                offsets, ray = person.joints_world - hint.joints_world, _ray(person, camera_world)
                for joint in _DEVICE_JOINTS:
                    is_clear = person.states[joint] == JointState.SEEN and np.abs(offsets[joint]).max() < _GATE_M
                    if is_clear and hint.error_m[joint] < _DEVICE_ERROR_M:
                        self._add(float(offsets[joint] @ ray), float(person.error_m[joint]))

    def _add(self, residual_m: float, error_m: float) -> None:
        weight = min(_GOOD_M / error_m, 1) ** 2
        self._samples = min(self._samples + weight, _MAX_SAMPLES)
        step_m = weight / self._samples * min(max(residual_m, -_MAX_RESIDUAL_M), _MAX_RESIDUAL_M)
        self.bias_m = min(max(self.bias_m + step_m, -_MAX_BIAS_M), _MAX_BIAS_M)


def _ray(person: Person, camera_world: Array) -> Array:
    """Level, since a floor that is a little off would pass for a bias along a ray that dips."""
    return unit((person.joints_world[TORSO] - camera_world) * (1, 0, 1))
