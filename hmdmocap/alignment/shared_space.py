"""An alignment from a space that two headsets' runtimes say that they share.

Quests that give one name have been found to mean different frames, so it holds only until sight contradicts it.
"""

import math

from hmdmocap.alignment.aligner import Aligner
from hmdmocap.alignment.search import PRECISE_YAW_RAD
from hmdmocap.core.records import Alignment, NamedFrame
from hmdmocap.core.transforms import Array, invert, pose_distance

_YAW_ERROR_RAD = math.radians(1.5)
_SAME_M, _SAME_RAD = 0.15, math.radians(5)


class SharedSpaceAlignment:
    """With one peer."""

    def __init__(self) -> None:
        self.alignment: Alignment | None = None  # None also where sight knows better
        self._T_refuted: Array | None = None

    def update(self, peer: str, ours: NamedFrame | None, theirs: NamedFrame | None, aligner: Aligner) -> None:
        self.alignment = None
        if not (ours and theirs and ours.id == theirs.id):
            return
        T_ours_theirs, seen = ours.T_parent_frame @ invert(theirs.T_parent_frame), aligner.alignment
        if seen:
            self._T_refuted = None if aligner.agrees_with(T_ours_theirs) else T_ours_theirs
        if not (self._is_refuted(T_ours_theirs) or (seen and seen.yaw_error_rad <= PRECISE_YAW_RAD)):
            self.alignment = Alignment(peer, T_ours_theirs, 0.0, _YAW_ERROR_RAD)

    def refute(self) -> None:
        """Until the runtimes say something else."""
        if self.alignment:
            self._T_refuted, self.alignment = self.alignment.T_ours_theirs, None

    def _is_refuted(self, T_ours_theirs: Array) -> bool:
        if self._T_refuted is None:
            return False
        apart_m, apart_rad = pose_distance(self._T_refuted, T_ours_theirs)
        return apart_m < _SAME_M and apart_rad < _SAME_RAD
