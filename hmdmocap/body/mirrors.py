"""Wall mirrors. A depth camera sees a second room in one, with a second copy of each person.

A mirror is found when a guest has moved as another person's reflection in one fixed, upright plane. From then on,
whoever is seen through it is a reflection, at once and even when still.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hmdmocap.body.head_path import PairedPaths, Sample, centred, rms_m
from hmdmocap.core.transforms import Array, Y, cross, length

_SWAP_HANDS = [0, 2, 1]
_MIN_SAMPLES, _FIT_EVERY = 12, 4
_MAX_HEAD_GAP_M = 0.15  # in height
_MIN_MOTION_M, _MIN_MOTION_RATIO, _MAX_RESIDUAL_M, _MAX_OFFSET_M = 0.05, 2.5, 0.06, 0.12
_MIN_BEHIND_M = 0.15
_SAME_PLANE_M, _SAME_PLANE_COSINE = 0.3, 0.97
_MATCH_M, _MARGIN_M = 0.25, 0.1
_MISMATCH_M, _MAX_MISMATCHES = 0.5, 10  # a pair who dance as each other's mirror stop some time
_MAX_MIRRORS = 4


class Seen(NamedTuple):
    """A guest, as one camera has them."""

    sample: Sample
    camera: Array


@dataclass(eq=False)
class _Mirror:
    normal: Array  # toward the room
    offset_m: float
    first_m: float = np.inf  # along it, the stretch in which reflections have been seen
    last_m: float = -np.inf

    def before_m(self, point: Array) -> float:
        return float(point @ self.normal) - self.offset_m

    def reflected(self, points: Array) -> Array:
        return points - 2 * (points @ self.normal - self.offset_m)[..., None] * self.normal

    def crossing_m(self, seen: Seen) -> float | None:
        """Where along it the camera looks through it at the head, if it does."""
        camera_m, head_m = self.before_m(seen.camera), self.before_m(seen.sample.joints[0])
        if camera_m <= 0 or head_m > -_MIN_BEHIND_M:
            return None
        crossing = seen.camera + (seen.sample.joints[0] - seen.camera) * camera_m / (camera_m - head_m)
        return float(crossing @ cross(Y, self.normal))


@dataclass
class Suspicion:
    """What is known of one guest: whom they may mirror, and whom they do."""

    paths: dict[Hashable, PairedPaths] = field(default_factory=dict)
    count: int = 0
    source: tuple[Hashable, _Mirror] | None = None
    mismatches: int = 0


class Mirrors:
    def __init__(self) -> None:
        self._mirrors: list[_Mirror] = []

    def __len__(self) -> int:
        return len(self._mirrors)

    def is_reflection(self, seen: Seen, others: Mapping[Hashable, Sample], suspicion: Suspicion) -> bool:
        """Takes about ten samples a second. `others` are everyone else, at the same time."""
        self._check_source(seen, others, suspicion)
        if suspicion.source is None:
            self._search(seen, others, suspicion)
        for mirror in self._mirrors:
            if (along_m := mirror.crossing_m(seen)) is None:
                continue
            for key, other in others.items():
                if length(mirror.reflected(other.joints[0]) - seen.sample.joints[0]) < _MATCH_M:
                    mirror.first_m, mirror.last_m = min(mirror.first_m, along_m), max(mirror.last_m, along_m)
                    suspicion.source, suspicion.mismatches = (key, mirror), 0
                    return True
            if suspicion.source or mirror.first_m + _MARGIN_M < along_m < mirror.last_m - _MARGIN_M:
                return True
        return False

    def _check_source(self, seen: Seen, others: Mapping[Hashable, Sample], suspicion: Suspicion) -> None:
        """A reflection that goes its own way was a person, and there is no mirror."""
        if suspicion.source is None:
            return
        key, mirror = suspicion.source
        if key in others and length(mirror.reflected(others[key].joints[0]) - seen.sample.joints[0]) > _MISMATCH_M:
            suspicion.mismatches += 1
        if suspicion.mismatches > _MAX_MISMATCHES and mirror in self._mirrors:
            self._mirrors.remove(mirror)
        if mirror not in self._mirrors or mirror.crossing_m(seen) is None:
            suspicion.source, suspicion.mismatches, suspicion.paths = None, 0, {}

    def _search(self, seen: Seen, others: Mapping[Hashable, Sample], suspicion: Suspicion) -> None:
        as_high = [
            key for key, other in others.items() if abs(other.joints[0, 1] - seen.sample.joints[0, 1]) < _MAX_HEAD_GAP_M
        ]
        suspicion.paths = {key: suspicion.paths.get(key) or PairedPaths() for key in as_high}
        suspicion.count += 1
        for key, paths in suspicion.paths.items():
            other = others[key]
            paths.add(seen.sample, Sample(other.time_s, other.joints[_SWAP_HANDS], other.weights[_SWAP_HANDS]))
            if len(paths) >= _MIN_SAMPLES and suspicion.count % _FIT_EVERY == 0:
                mirror = _fitted(*paths.arrays())
                if mirror and mirror.crossing_m(seen) is not None:
                    self._add(mirror)

    def _add(self, found: _Mirror) -> None:
        """It takes the place of one that it was before the worlds drifted."""
        others = [
            each
            for each in self._mirrors
            if each.normal @ found.normal < _SAME_PLANE_COSINE or abs(each.offset_m - found.offset_m) > _SAME_PLANE_M
        ]
        self._mirrors = [*others, found][-_MAX_MIRRORS:]


def _fitted(guest: Array, source: Array, weights: Array) -> _Mirror | None:
    """The upright plane that best reflects the one onto the other, if it does so well and they have moved."""
    middle = (weights * (guest + source)).sum(axis=(0, 1)) / (2 * weights.sum())
    moments = np.einsum("sji,sjk->ik", (weights * (guest - middle))[..., ::2], (source - middle)[..., ::2])
    x, z = np.linalg.eigh(moments + moments.T)[1][:, 0]
    normal = np.array([x, 0, z])
    normal *= np.sign((source[-1, 0] - middle) @ normal)
    mirror = _Mirror(normal, float(middle @ normal))
    offsets = mirror.reflected(source) - guest
    residual_m, motion_m = rms_m(centred(offsets, weights), weights), rms_m(centred(source, weights), weights)
    has_moved = motion_m > max(_MIN_MOTION_M, _MIN_MOTION_RATIO * residual_m)
    return mirror if has_moved and residual_m < _MAX_RESIDUAL_M and rms_m(offsets, weights) < _MAX_OFFSET_M else None
