"""A wearer whose world is not known yet looks like a guest. They are held back for as long as they may be that."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hmdmocap.body.head_path import PairedPaths, Sample, centred, rms_m, sample_of
from hmdmocap.core.evidence import Evidence
from hmdmocap.core.pose_buffer import WearerBuffer
from hmdmocap.core.transforms import Array

_MAX_HEIGHT_GAP_M, _MAX_RESIDUAL_M = 0.15, 0.08
_MIN_WEIGHT = 1.0


class UnalignedWearer(NamedTuple):
    poses: WearerBuffer  # in their world
    same_floor: bool


class WearerMatches:
    """Of one guest."""

    def __init__(self) -> None:
        self._paths: dict[str, PairedPaths] = {}
        self._ruled_out: set[str] = set()

    def may_be_any(self, guest: Sample, wearers: Mapping[str, UnalignedWearer]) -> bool:
        """Takes about ten samples a second."""
        may_be = False
        for name in wearers.keys() - self._ruled_out:
            if (pose := wearers[name].poses.predict(guest.time_s)) is None:
                continue
            devices, paths = Evidence.of_devices(pose), self._paths.setdefault(name, PairedPaths())
            paths.add(guest, sample_of(guest.time_s, devices.joints_world, devices.error_m))
            if _differ(*paths.arrays(), wearers[name].same_floor):
                self._ruled_out.add(name)
            else:
                may_be = True
        return may_be


def _differ(guest: Array, wearer: Array, weights: Array, same_floor: bool) -> bool:
    """In the height of the head, or in their motion however the two worlds are turned."""
    if weights[:, 0].sum() < _MIN_WEIGHT:
        return False
    if same_floor and abs(np.average((guest - wearer)[:, 0, 1], weights=weights[:, 0, 0])) > _MAX_HEIGHT_GAP_M:
        return True
    guest, wearer = centred(guest, weights), centred(wearer, weights)
    guest_xz, wearer_xz = (each[..., :1] + 1j * each[..., 2:] for each in (guest, wearer))
    turn = np.exp(1j * np.angle((weights * guest_xz * wearer_xz.conj()).sum()))
    offsets = np.concatenate([abs(guest_xz - turn * wearer_xz), (guest - wearer)[..., 1:2]], axis=2)
    return rms_m(offsets, weights) > _MAX_RESIDUAL_M
