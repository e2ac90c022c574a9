"""Remembering a person's limbs through the frames that do not show them."""

import numpy as np

from hmdmocap.core.skeleton import LIMBS, PARENTS
from hmdmocap.core.transforms import Array, length

# Elbows and knees first, then hands and feet, each with the joint that it hangs from and its limb's root.
_JOINTS = np.array([limb[part] for part in (1, 2) for limb in LIMBS])
_PARENTS, _ROOTS = np.array(PARENTS)[_JOINTS], np.array([limb[0] for limb in LIMBS] * 2)
_SHARP_M = 0.07
_FRESH_M, _AGEING_M_S = 0.04, 0.14  # a memory's error, which grows faster for a limb that was moving
_LENGTH_FRAMES = 30


class LimbMemory:
    def __init__(self) -> None:
        self._offsets = np.zeros((len(_JOINTS), 3))  # from each limb's root, as last seen
        self._seen_s, self._speeds_m_s = np.full(len(_JOINTS), -1e9), np.zeros(len(_JOINTS))
        self._lengths_m, self._counts = np.zeros((2, len(_JOINTS)))

    def complete(
        self, time_s: float, joints: Array, error_m: Array, seen: Array, velocities: Array
    ) -> tuple[Array, Array]:
        """The joints and their errors, with each hidden one weighed against where it was, and at its bone's length."""
        sharp = (seen > 0.5) & (error_m < _SHARP_M)
        shown, measured = sharp[_JOINTS], sharp[_JOINTS] & sharp[_PARENTS]
        self._offsets[shown], self._seen_s[shown] = (joints[_JOINTS] - joints[_ROOTS])[shown], time_s
        self._speeds_m_s[shown] = np.sqrt(((velocities[_JOINTS] - velocities[_ROOTS]) ** 2).sum(axis=1))[shown]
        self._counts = np.minimum(self._counts + measured, _LENGTH_FRAMES)
        lengths_m = np.sqrt(((joints[_JOINTS] - joints[_PARENTS]) ** 2).sum(axis=1))
        self._lengths_m += measured * (lengths_m - self._lengths_m) / np.maximum(self._counts, 1)

        joints, error_m = joints.copy(), error_m.copy()
        for k in np.flatnonzero((seen[_JOINTS] <= 0.5) | (error_m[_JOINTS] > 1.5 * _SHARP_M)).tolist():
            joint, parent = _JOINTS[k], _PARENTS[k]
            memory_m = _FRESH_M + (_AGEING_M_S + self._speeds_m_s[k]) * (time_s - self._seen_s[k])
            share = error_m[joint] ** 2 / (error_m[joint] ** 2 + memory_m**2)
            joints[joint] += share * (joints[_ROOTS[k]] + self._offsets[k] - joints[joint])
            error_m[joint] += share * (min(memory_m, error_m[joint]) - error_m[joint])
            if self._counts[k] >= 3:
                bone = joints[joint] - joints[parent]
                joints[joint] = joints[parent] + bone * (self._lengths_m[k] / max(length(bone), 1e-6))
        return joints, error_m
