"""Finding one peer's world in ours, refining it, and noticing when it no longer holds."""

import math

import numpy as np

from hmdmocap.alignment import moments
from hmdmocap.alignment.search import MAX_YAW_ERROR_RAD, overlap_s, search, yaw_error_rad
from hmdmocap.alignment.trajectories import TICK_S, TICKS, Tracklet, Trajectories
from hmdmocap.core.records import Alignment
from hmdmocap.core.transforms import Array

_SEARCH_TICKS, _REFINE_TICKS = 3, 6
_SHORT_TICKS = 30
_LATE_TICKS = 1  # a peer's newest samples may still be on their way
_MATCH_GATE_M, _BROKEN_GATE_M = 0.10, 0.16
# Worlds drift, so the translation follows the last seconds. The yaw needs a long lever arm, so it has a longer memory.
_MEMORY_S, _YAW_MEMORY_S, _YAW_MEMORY_WEIGHT = 4.0, 40.0, 0.015
_MOVED_M, _FORGETTING_IF_MOVED = 0.04, 0.3
_MAX_FAILED_CHECKS, _CHECKS_TO_RESTORE = 2, 2


class Aligner:
    def __init__(self, peer: str) -> None:
        self._peer = peer
        self.alignment: Alignment | None = None
        self.checked_tick = self._since_tick = -(2**61)  # evidence from before `_since_tick` is used up or void
        self.confirmed_s = -math.inf
        self._recent, self._older, self._seconds = np.zeros((5, 5)), np.zeros((5, 5)), 0.0
        self._matches: dict[tuple[Tracklet, Tracklet], float] = {}  # correspondences that fitted, with residuals
        self._failed_checks = self._passed_checks = self._matched_count = self._searches = 0
        self._suspended: Alignment | None = None  # it is restored if people fit it

    def is_due(self, time_s: float) -> bool:
        ticks = _REFINE_TICKS if self.alignment or self._suspended else _SEARCH_TICKS
        return _end_tick(time_s) - self.checked_tick >= ticks

    def check(self, time_s: float, ours: Trajectories, theirs: Trajectories, same_floor: bool) -> bool:
        """True if the alignment turns out to be broken."""
        first_tick, end_tick = self.checked_tick, _end_tick(time_s)
        self.checked_tick = end_tick
        if self._refine(ours, theirs, first_tick, end_tick):
            self._since_tick, self.confirmed_s = end_tick, time_s
            return False
        if has_broken := bool(self.alignment and self._failed_checks >= _MAX_FAILED_CHECKS):
            self.suspend()
            self._since_tick = first_tick
        # Every other search takes the last seconds alone, since a camera may have converged only lately.
        self._searches += 1
        first_tick = max(self._since_tick, end_tick - (_SHORT_TICKS if self._searches % 2 else TICKS))
        windows = ours.window(first_tick, end_tick), theirs.window(first_tick, end_tick)
        if all(window.keys for window in windows) and (found := search(*windows, same_floor)):
            before, (self._recent, self._seconds) = self.alignment, found
            self._older, self._failed_checks, self._matches = self._recent, 0, {}
            self._update_alignment()
            self.confirmed_s = time_s
            has_broken |= bool(before and moments.residual_m(self._recent, before.T_ours_theirs) > _BROKEN_GATE_M)
        return has_broken

    def suspend(self, alignment: Alignment | None = None) -> None:
        """Withdraws the alignment, or a given one in its place, until people are seen to fit it again."""
        self._suspended, self.alignment = alignment or self.alignment or self._suspended, None
        self._failed_checks = self._passed_checks = 0
        self._since_tick = self.checked_tick

    def agrees_with(self, T_ours_theirs: Array) -> bool:
        """Whether the people seen lately fit this transform about as well as the alignment."""
        alignment = self.alignment
        return bool(alignment and moments.residual_m(self._recent, T_ours_theirs) < alignment.residual_m + _MOVED_M)

    def _refine(self, ours: Trajectories, theirs: Trajectories, *ticks: int) -> bool:
        """Adds the correspondences that fit the current transform. False if none does."""
        (our_keys, our_terms), (their_keys, their_terms) = ours.window(*ticks), theirs.window(*ticks)
        held = self.alignment or self._suspended
        if not (our_keys and their_keys and held):
            return False
        pair_moments = moments.joint_moments(our_terms, their_terms).sum(axis=2)
        seconds = overlap_s(our_terms, their_terms)
        residuals_m = moments.residual_m(pair_moments, held.T_ours_theirs)
        overlapping = seconds > 2.5 * TICK_S

        # A correspondence that fitted before gets a wider gate: if it has moved a little, the fit must follow it.
        our_tracklets, their_tracklets = ours.tracklets(our_keys), theirs.tracklets(their_keys)
        before_m = np.array([[self._matches.get((i, k), np.inf) for k in their_tracklets] for i in our_tracklets])
        known = np.isfinite(before_m)
        matched = overlapping & (residuals_m < np.where(known, _BROKEN_GATE_M, _MATCH_GATE_M))
        broken = (
            overlapping & known & ~matched.any(axis=0) & ~matched.any(axis=1, keepdims=True)
        )  # else ids have swapped
        # After a rotation about one person, that person still fits, so broken correspondences count even beside
        # inliers.
        if broken.sum() >= max(matched.sum(), 1):
            self._failed_checks, self._passed_checks = self._failed_checks + 1, 0
            return False
        if not matched.any():
            self._failed_checks = 0
            return False
        if not self.alignment:
            self._passed_checks += matched.sum() >= min(self._matched_count, 2)
            if self._passed_checks < _CHECKS_TO_RESTORE:
                return False
            self.alignment, self._suspended = held, None
        self._failed_checks, self._matched_count = 0, int(matched.sum())
        self._matches = {
            (our_tracklets[i], their_tracklets[k]): float((residuals_m if matched[i, k] else before_m)[i, k])
            for i, k in np.argwhere(matched | (known & ~overlapping)).tolist()
        }
        elapsed_s, new = float(seconds[matched].max()), pair_moments[matched].sum(axis=0)
        if (residuals_m - np.maximum(before_m, _MOVED_M))[matched].max() > _MOVED_M:
            self._recent, self._older = _FORGETTING_IF_MOVED * self._recent, _FORGETTING_IF_MOVED * self._older
        self._recent = self._recent * math.exp(-elapsed_s / _MEMORY_S) + new
        self._older = self._older * math.exp(-elapsed_s / _YAW_MEMORY_S) + new
        self._seconds += elapsed_s
        self._update_alignment()
        return True

    def _update_alignment(self) -> None:
        fit = moments.fit(self._recent, _YAW_MEMORY_WEIGHT * self._older)
        error_rad = yaw_error_rad(fit, self._seconds)
        # Watching one person who stands still for minutes says nothing new about the yaw.
        if error_rad <= MAX_YAW_ERROR_RAD:
            self.alignment, self._suspended = Alignment(self._peer, fit.T_ours_theirs, fit.residual_m, error_rad), None


def _end_tick(time_s: float) -> int:
    return math.floor(time_s / TICK_S) + 1 - _LATE_TICKS
