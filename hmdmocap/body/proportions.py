"""A person's bone lengths, learnt while they are seen, and then fixed until someone else seems to be there."""

import numpy as np

from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import Array

_STANDING = [0, 1, 6, 7]
_ANKLE_SHARE = 0.052

# Every measurable bone: which length it has, and the joints at its ends.
_KINDS, STARTS, ENDS = np.array(
    [
        (0, sk.NECK, sk.HEAD),
        (1, sk.TORSO, sk.NECK),
        (2, sk.L_SHOULDER, sk.R_SHOULDER),
        (3, sk.L_HIP, sk.R_HIP),
        *((4 + 2 * (k // 2) + half, limb[half], limb[half + 1]) for k, limb in enumerate(sk.LIMBS) for half in (0, 1)),
    ]
).T
_SHARES = np.where(_KINDS == 1, 0.5, 1.0)  # the torso is halfway down the spine
_SUM_BY_KIND = np.eye(len(sk.TYPICAL_LENGTHS))[_KINDS].T

_GOOD_M = 0.03
_PRIOR_S = 0.15  # the typical length counts as this long a good view
_SETTLED_S = 20.0
_LATELY_S, _OTHER_PERSON = 2.5, 0.04  # of good views, and the share by which their size then differs
_TALLER_M, _TALLER_S = 0.12, 4.0
_OTHER_SIZE, _OTHER_SIZE_S = 0.12, 0.4


def bone_lengths_m(joints: Array) -> Array:
    """(..., 12): the length of each bone from `STARTS` to `ENDS`."""
    spans = joints[..., ENDS, :] - joints[..., STARTS, :]
    return np.sqrt((spans * spans).sum(axis=-1))


def bones_of(lengths_m: Array) -> Array:
    """What `bone_lengths_m` should measure."""
    return lengths_m[..., _KINDS] * _SHARES


def standing_height_m(lengths_m: Array) -> Array:
    """Of the head joint."""
    return lengths_m[..., _STANDING].sum(axis=-1) / (sk.TYPICAL_LENGTHS[_STANDING].sum())


def measure_lengths_m(joints: Array) -> Array:
    """(..., 8), with left and right averaged."""
    return (bone_lengths_m(joints) / _SHARES) @ _SUM_BY_KIND.T / _SUM_BY_KIND.sum(axis=1)


class Proportions:
    def __init__(self) -> None:
        self._sums, self._weights_s = np.zeros((2, len(sk.TYPICAL_LENGTHS)))
        self._late_sums, self._late_weights_s = np.zeros((2, len(sk.TYPICAL_LENGTHS)))
        self._highest_m = self._taller_s = self._other_size_s = 0.0
        self.height_m = 1.6
        self.lengths_m = self.height_m * sk.TYPICAL_LENGTHS

    @property
    def ankle_m(self) -> float:
        return _ANKLE_SHARE * self.height_m

    @property
    def bones_m(self) -> Array:
        return bones_of(self.lengths_m)

    def doubt(self) -> None:
        """Someone else may wear the headset now. What was learnt holds only until a second of views says otherwise."""
        share = np.minimum(2 * _PRIOR_S / np.maximum(self._weights_s, 1e-9), 1)
        self._sums, self._weights_s = share * self._sums, share * self._weights_s
        self._late_sums[:] = self._late_weights_s[:] = self._highest_m = 0

    def forget_height(self) -> None:
        self._highest_m = 0.0

    def size_up(self, joints: Array, error_m: Array, elapsed_s: float) -> None:
        """From the observers' views as they came. One of a child fits no bone of an adult's, and is trusted too little
        to learn from.
        """
        clear = np.maximum(error_m[:, STARTS], error_m[:, ENDS]) < 2 * _GOOD_M
        ratios = (bone_lengths_m(joints) / self.bones_m)[clear]
        if len(ratios) < len(STARTS) / 2:
            return
        is_other = max((ratios > 1 + _OTHER_SIZE).mean(), (ratios < 1 - _OTHER_SIZE).mean()) > 0.7
        self._other_size_s = self._other_size_s + elapsed_s if is_other else 0.0
        if self._other_size_s > _OTHER_SIZE_S:
            self.doubt()
            self.height_m = float(np.clip(self.height_m * np.median(ratios), 0.7, 2.2))
            self.lengths_m, self._other_size_s = self.height_m * sk.TYPICAL_LENGTHS, 0.0
            self._sums, self._weights_s = _PRIOR_S * self.lengths_m, np.full(len(self.lengths_m), _PRIOR_S)

    def learn(self, joints: Array, error_m: Array, head_height_m: float, elapsed_s: float) -> None:
        measured_m = bone_lengths_m(joints) / _SHARES
        weights_s = elapsed_s * np.minimum(_GOOD_M / np.maximum(error_m[STARTS], error_m[ENDS]), 1) ** 4
        weights_s /= 1 + ((measured_m / self.lengths_m[_KINDS] - 1) / 0.2) ** 4
        sums, weights_s = _SUM_BY_KIND @ (weights_s * measured_m), _SUM_BY_KIND @ weights_s
        self._notice_another(sums, weights_s, head_height_m, elapsed_s)
        learning = self._weights_s < _SETTLED_S
        if not learning.any():
            return
        self._sums += learning * sums
        self._weights_s += learning * weights_s

        # Bones not yet seen take their size from those that were, or else from how high the head has been.
        # That height creeps up, so that a jump adds little; a low one is taken for an adult who sits.
        rise_m = 0.1 * elapsed_s if self._highest_m else 9.0
        self._highest_m = min(max(self._highest_m, head_height_m + 0.02), self._highest_m + rise_m, 2.0)
        guess_m = self._highest_m if self._highest_m > 1.3 else 1.5
        height_m = (self._sums.sum() + 0.2 * guess_m) / (self._weights_s @ sk.TYPICAL_LENGTHS + 0.2)
        lengths_m = (self._sums + _PRIOR_S * height_m * sk.TYPICAL_LENGTHS) / (self._weights_s + _PRIOR_S)
        self.lengths_m = np.where(learning, lengths_m, self.lengths_m)
        self.height_m = float(standing_height_m(self.lengths_m))

    def _notice_another(self, sums: Array, weights_s: Array, head_height_m: float, elapsed_s: float) -> None:
        """A headset may change heads without a sign from the runtime."""
        kept = np.exp(-weights_s.mean() / _LATELY_S)
        self._late_sums, self._late_weights_s = kept * self._late_sums + sums, kept * self._late_weights_s + weights_s
        self._taller_s = self._taller_s + elapsed_s if head_height_m > self.height_m + _TALLER_M else 0.0
        expected = self._late_weights_s @ self.lengths_m
        if self._late_weights_s.mean() > _LATELY_S / 2 and abs(self._late_sums.sum() / expected - 1) > _OTHER_PERSON:
            self.doubt()
        elif self._taller_s > _TALLER_S and weights_s[6:].sum() < elapsed_s / 20:  # and nobody sees the legs
            self._sums[:] = self._weights_s[:] = self._highest_m = self._taller_s = 0
