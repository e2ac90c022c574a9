"""How well views of a person fit that person's bones and any person's joints. Joints are (views, 15, 3)."""

import numpy as np

from hmdmocap.body.proportions import ENDS, STARTS, bone_lengths_m
from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import Array

_SLACK_M, _TOLERANCE_M = 0.015, 0.06
_ROOTS, _MIDDLES, _TIPS = np.array(sk.LIMBS).T
_NEXT, _PREVIOUS = [1, 2, 0], [2, 0, 1]


def _reaches(bone: int, joint: int) -> bool:
    """Whether the joint is an end of this trunk bone, or lies outward of this limb bone."""
    start, end = STARTS[bone], ENDS[bone]
    if sk.PARENTS[end] != start or start in (sk.TORSO, sk.NECK):
        return joint in (start, end)
    return end in (joint, sk.PARENTS[joint])


_BONE_REACHES = np.array(
    [[_reaches(bone, joint) for joint in range(len(sk.JOINTS))] for bone in range(len(STARTS))], float
)
_LIMB_REACHES = np.array([[joint in limb[1:] for joint in range(len(sk.JOINTS))] for limb in sk.LIMBS], float)


def bone_misfit_m(joints: Array, bones_m: Array) -> Array:
    return np.maximum(abs(bone_lengths_m(joints) - bones_m) - _SLACK_M, 0)


def chain_agreement(misfit_m: Array) -> Array:
    """From 0 to 1 for each joint. A wrong upper arm casts doubt on the hand too."""
    return np.exp(-np.log1p((misfit_m / _TOLERANCE_M) ** 2) @ _BONE_REACHES)


def range_agreement(joints: Array, head_left: Array) -> Array:
    """From 0 to 1 for each joint: low past a limb folded too far or bent backward, or if the body faces away."""
    middles = joints[:, _MIDDLES]
    upper, lower = _unit(middles - joints[:, _ROOTS]), _unit(joints[:, _TIPS] - middles)
    excess = np.maximum(-0.88 - (upper * lower).sum(axis=2), 0) * 4
    hinges = upper[..., _NEXT] * lower[..., _PREVIOUS] - upper[..., _PREVIOUS] * lower[..., _NEXT]
    left = _unit(joints[:, sk.L_SHOULDER] - joints[:, sk.R_SHOULDER] + joints[:, sk.L_HIP] - joints[:, sk.R_HIP])
    # A raised thigh can turn so far that its knee points any way, so only a hanging one is judged.
    hanging = (upper[:, 2:] * _unit(joints[:, sk.TORSO] - joints[:, sk.NECK])[:, None]).sum(axis=2).clip(0) ** 2
    excess[:, 2:] += hanging * np.maximum(-0.2 - (hinges[:, 2:] * left[:, None]).sum(axis=2), 0)
    turned_away = np.maximum(-0.2 - (left * head_left).sum(axis=1), 0)
    return np.exp(-6 * excess @ _LIMB_REACHES - 8 * turned_away[:, None])


def _unit(vectors: Array) -> Array:
    return vectors / np.sqrt((vectors * vectors).sum(axis=-1, keepdims=True) + 1e-12)
