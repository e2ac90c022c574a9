"""Finding one peer's world in ours, refining it, and noticing when it no longer holds."""

import math
from dataclasses import replace

import numpy as np

from hmdmocap.alignment import moments
from hmdmocap.alignment.search import PRECISE_YAW_RAD, overlap_s, search, yaw_error_rad
from hmdmocap.alignment.trajectories import TICK_S, TICKS, Tracklet, Trajectories
from hmdmocap.core.records import Alignment, Anchor
from hmdmocap.core.transforms import Array, angle_between_rad

_SEARCH_TICKS, _REFINE_TICKS = 3, 6
_SHORT_TICKS = 30
_LATE_TICKS = 1  # a peer's newest samples may still be on their way
_MATCH_GATE_M, _BROKEN_GATE_M = 0.10, 0.16
# Worlds drift, so the translation follows the last seconds. The yaw needs a long lever arm, so it has a longer memory.
_MEMORY_S, _YAW_MEMORY_S, _YAW_MEMORY_WEIGHT = 4.0, 40.0, 0.015
_MOVED_M, _FORGETTING_IF_MOVED = 0.04, 0.3
_MAX_FAILED_CHECKS, _CHECKS_TO_RESTORE = 2, 2
_SETTLED_S = 6.0
_ANCHOR_ERROR_M, _DRIFT_M_PER_SQRT_S = 0.012, 0.003


class Aligner:
    """The search goes on beside the refinement until the yaw is precise, and has held for some seconds."""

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
        if is_confirmed := self._refine(ours, theirs, first_tick, end_tick):
            self.confirmed_s = time_s
            if self._is_settled:
                self._since_tick = end_tick
                return False
        elif self._is_precise:
            self._since_tick = max(self._since_tick, _end_tick(self.confirmed_s))
        self._age(time_s)
        has_broken = False
        if self.alignment and self._failed_checks >= _MAX_FAILED_CHECKS:
            has_broken = self._is_precise
            self.suspend()
            self._since_tick = first_tick
        # Every other search takes the last seconds alone, since a camera may have converged only lately.
        self._searches += 1
        first_tick = max(self._since_tick, end_tick - (_SHORT_TICKS if self._searches % 2 else TICKS))
        windows = ours.window(first_tick, end_tick), theirs.window(first_tick, end_tick)
        if all(window.keys for window in windows) and (found := search(*windows, same_floor)):
            has_broken |= self._adopt(time_s, *found, is_confirmed)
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

    @property
    def _is_precise(self) -> bool:
        return bool(self.alignment and self.alignment.yaw_error_rad <= PRECISE_YAW_RAD)

    @property
    def _is_settled(self) -> bool:
        return self._is_precise and self._seconds > _SETTLED_S

    def _age(self, time_s: float) -> None:
        """Two worlds drift apart while nobody checks them."""
        if self.alignment and (anchor := self.alignment.anchor):
            error_m = math.hypot(_ANCHOR_ERROR_M, _DRIFT_M_PER_SQRT_S * math.sqrt(max(time_s - self.confirmed_s, 0)))
            self.alignment = replace(self.alignment, anchor=anchor._replace(error_m=error_m))

    def _adopt(self, time_s: float, found: Array, seconds: float, is_confirmed: bool) -> bool:
        """Takes what a search found, if that is news. True if it shows that a world has moved."""
        before, was_precise, fit = self.alignment, self._is_precise, moments.fit(found)
        error_rad = yaw_error_rad(fit, seconds)
        if before:
            is_refuted = angle_between_rad(before.T_ours_theirs, fit.T_ours_theirs) > 3 * math.hypot(
                error_rad, before.yaw_error_rad
            )
            is_better = not was_precise and error_rad < before.yaw_error_rad
            is_renewal = not is_confirmed and error_rad <= PRECISE_YAW_RAD
            if not (is_better or is_renewal or (is_refuted and not self._is_settled)):
                return False
        self._recent, self._older, self._seconds, self.confirmed_s = found, found, seconds, time_s
        self.alignment, self._failed_checks, self._matches = None, 0, {}
        self._update_alignment()
        return bool(before and was_precise and moments.residual_m(found, before.T_ours_theirs) > _BROKEN_GATE_M)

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
        if self.alignment is None or error_rad <= max(self.alignment.yaw_error_rad, PRECISE_YAW_RAD):
            anchor = Anchor(self._recent[1:4, 0] / self._recent[0, 0], _ANCHOR_ERROR_M)
            self.alignment = Alignment(self._peer, fit.T_ours_theirs, fit.residual_m, error_rad, anchor)
            self._suspended = None


def _end_tick(time_s: float) -> int:
    return math.floor(time_s / TICK_S) + 1 - _LATE_TICKS
