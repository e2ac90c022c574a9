"""The bones that can be measured between joints, in the order of `SPANS` in native/core/skeleton.h."""

import numpy as np

from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import Array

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
_FRACTIONS = np.where(_KINDS == 1, 0.5, 1.0)  # the torso is halfway down the spine
_SUM_BY_KIND = np.eye(len(sk.TYPICAL_LENGTHS))[_KINDS].T


def bone_lengths_m(joints: Array) -> Array:
    """(..., 12): the length of each bone from `STARTS` to `ENDS`."""
    spans = joints[..., ENDS, :] - joints[..., STARTS, :]
    return np.sqrt((spans * spans).sum(axis=-1))


def bones_of(lengths_m: Array) -> Array:
    """What `bone_lengths_m` should measure."""
    return lengths_m[..., _KINDS] * _FRACTIONS


def measure_lengths_m(joints: Array) -> Array:
    """(..., 8), with left and right averaged."""
    return (bone_lengths_m(joints) / _FRACTIONS) @ _SUM_BY_KIND.T / _SUM_BY_KIND.sum(axis=1)
