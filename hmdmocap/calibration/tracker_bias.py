"""What one camera's tracker gets steadily wrong, learnt from the heads and hands that wearers' devices give.

Swollen edges, a depth that is scaled, or clothes unlike those of training shift a whole person along the camera's ray.
A visor of another size, or a headset with its origin elsewhere, shifts a head along the way that it faces.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hmdmocap.calibration.fault_hypotheses import PeerEvidence
from hmdmocap.core.pose_buffer import WearerBuffer
from hmdmocap.core.records import Hint, Person
from hmdmocap.core.skeleton import HEAD, L_HAND, R_HAND, TORSO, JointState
from hmdmocap.core.transforms import Array, length, transform, unit

_EVERY_S = 0.19
_GATE_M, _MAX_BIAS_M = 0.15, 0.05
# Standard deviations. Errors last over several samples, so a sample's noise is taken to be its whole error, and more.
_RANGE_SIGMA_M, _VISOR_SIGMA_M, _ALIGNMENT_SIGMA_M, _SHARED_ORIGIN_SIGMA_M = 0.012, 0.03, 0.04, 0.03
_NOISES_M = {HEAD: 0.0, L_HAND: 0.03, R_HAND: 0.03}
_THEIR_VIEW_NOISE_M = 0.04
_DRIFT_M_PER_SQRT_S, _ALIGNMENT_S = 0.001, 30.0
_MAX_WEARERS = 6
_RANGE, _BLOCK = 0, 4


class TrackerBias:
    """A Kalman filter. Its state is the bias in range, then for each wearer that of the head and the alignment's error.

    An alignment takes up any steady offset, even between two who face each other. What tells a bias from that is a
    head that turns, a view from another side, a shared origin, and where the wearer's own camera sees our head.
    """

    def __init__(self) -> None:
        self._names: list[str] = []
        self._mean, self._covariance = np.zeros(1), np.full((1, 1), _RANGE_SIGMA_M**2)
        self._visors_m: dict[str, float] = {}
        self._updated_s = -math.inf
        self.range_m = 0.0

    def visor_m(self, name: str) -> float:
        """How far ahead this wearer's head is put. Until that is known, it is taken to be like the others'."""
        if name in self._visors_m:
            return self._visors_m[name]
        return sum(self._visors_m.values()) / max(len(self._visors_m), 1)

    def removed(self, people: tuple[Person, ...], hints: Sequence[Hint], camera_world: Array) -> tuple[Person, ...]:
        if not self._names:
            return people
        forwards, corrected = {hint.name: hint.forward_world for hint in hints}, []
        for person in people:
            joints_world = person.joints_world - self.range_m * _ray(person, camera_world)
            if person.wearer and (forward_world := forwards.get(person.wearer)) is not None:
                joints_world[HEAD] -= self.visor_m(person.wearer) * forward_world
            corrected.append(replace(person, joints_world=joints_world))
        return tuple(corrected)

    def update(
        self,
        time_s: float,
        people: Sequence[Person],
        hints: Sequence[Hint],
        camera_world: Array,
        our_poses: WearerBuffer,
        others: Mapping[str, PeerEvidence],
    ) -> None:
        """Takes named people, as the tracker gave them."""
        if not hints or 0 <= time_s - self._updated_s < _EVERY_S:
            return
        self._predict(min(abs(time_s - self._updated_s), 60))
        self._updated_s, named = time_s, {person.wearer: person for person in people}
        for hint in [hint for hint in hints if hint.name in named][:_MAX_WEARERS]:
            self._measure(named[hint.name], hint, _ray(named[hint.name], camera_world))
        for name in self._names:
            if name in others and others[name].shares_origin:
                self._correct(self._alignment_jacobian(name), np.zeros(3), _SHARED_ORIGIN_SIGMA_M)
            elif (offset := _offset_of_us(time_s, our_poses, others.get(name))) is not None:
                self._correct(self._alignment_jacobian(name), -offset, _THEIR_VIEW_NOISE_M)
        self._mean = self._mean.clip(-_MAX_BIAS_M, _MAX_BIAS_M)
        self.range_m = float(self._mean[_RANGE])
        self._visors_m = dict(zip(self._names, self._mean[1::_BLOCK].tolist(), strict=True))

    def _predict(self, elapsed_s: float) -> None:
        kept, drift_m2 = math.exp(-elapsed_s / _ALIGNMENT_S), _DRIFT_M_PER_SQRT_S**2 * elapsed_s
        renewed_m2 = _ALIGNMENT_SIGMA_M**2 * (1 - kept**2)
        decays = np.array([1, *[1, kept, kept, kept] * len(self._names)])
        noises_m2 = [drift_m2, *[drift_m2, renewed_m2, renewed_m2, renewed_m2] * len(self._names)]
        self._mean, self._covariance = (
            decays * self._mean,
            np.outer(decays, decays) * self._covariance + np.diag(noises_m2),
        )

    def _measure(self, person: Person, hint: Hint, ray: Array) -> None:
        if hint.joints_world is None or hint.forward_world is None:
            return
        for joint, noise_m in _NOISES_M.items():
            if person.states[joint] == JointState.SEEN and hint.has_device(joint):
                jacobian = self._alignment_jacobian(hint.name)
                jacobian[:, _RANGE], jacobian[:, self._block_of(hint.name)] = ray, hint.forward_world * (joint == HEAD)
                offset = person.joints_world[joint] - hint.joints_world[joint]
                self._correct(jacobian, offset, math.hypot(person.error_m[joint], noise_m))

    def _alignment_jacobian(self, name: str) -> Array:
        first = self._block_of(name)
        return np.eye(3, len(self._mean), first + 1)

    def _correct(self, jacobian: Array, offset: Array, noise_m: float) -> None:
        if length(offset) < _GATE_M:
            shared = jacobian @ self._covariance
            gain = np.linalg.solve(shared @ jacobian.T + noise_m**2 * np.eye(3), shared).T
            self._mean = self._mean + gain @ (offset - jacobian @ self._mean)
            self._covariance = self._covariance - gain @ shared

    def _block_of(self, name: str) -> int:
        """The index at which a wearer's part of the state starts. The first to come makes room for a new one."""
        if name not in self._names:
            if len(self._names) == _MAX_WEARERS:
                kept = [_RANGE, *range(1 + _BLOCK, len(self._mean))]
                self._names, self._mean = self._names[1:], self._mean[kept]
                self._covariance = self._covariance[np.ix_(kept, kept)]
            self._names.append(name)
            self._mean = np.append(self._mean, (self.visor_m(name), 0, 0, 0))
            self._covariance = np.pad(self._covariance, (0, _BLOCK))
            self._covariance[-_BLOCK:, -_BLOCK:] = np.diag([_VISOR_SIGMA_M, *[_ALIGNMENT_SIGMA_M] * 3]) ** 2
        return 1 + _BLOCK * self._names.index(name)


def _offset_of_us(time_s: float, our_poses: WearerBuffer, other: PeerEvidence | None) -> Array | None:
    """How far from our head a peer has just seen it."""
    if other is None or other.saw_us is None or other.T_ours_theirs is None or time_s - other.saw_us[0] > 2 * _EVERY_S:
        return None
    seen_s, head_theirs = other.saw_us
    head = our_poses.head_at(seen_s)
    return None if head is None else transform(other.T_ours_theirs, head_theirs) - head


def _ray(person: Person, camera_world: Array) -> Array:
    """Level, since a floor that is a little off would pass for a bias along a ray that dips."""
    return unit((person.joints_world[TORSO] - camera_world) * (1, 0, 1))
