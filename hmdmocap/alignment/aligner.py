"""Finding one peer's world in ours, refining it, and noticing when it no longer holds."""

import math

import numpy as np

from hmdmocap.alignment import moments
from hmdmocap.alignment.search import MAX_YAW_ERROR_RAD, search, watched_s, yaw_error_rad
from hmdmocap.alignment.trajectories import TICK_S, TICKS, Spell, Traces
from hmdmocap.core.records import Alignment
from hmdmocap.core.transforms import Array

_SEARCH_TICKS, _REFINE_TICKS = 3, 6
_SHORT_TICKS = 30
_LATE_TICKS = 1  # a peer's newest samples may still be on their way
_MATCH_M, _BROKEN_M = 0.10, 0.16
# Worlds drift, so the place follows the last seconds. The yaw needs people far apart, so it draws on older ones too.
_MEMORY_S, _YAW_MEMORY_S, _YAW_SHARE = 4.0, 40.0, 0.015
_MOVED_M, _KEPT_IF_MOVED = 0.04, 0.3
_STRIKES, _CHECKS_TO_RESTORE = 2, 2


class Aligner:
    def __init__(self, peer: str) -> None:
        self._peer = peer
        self.alignment: Alignment | None = None
        self.checked_tick = self._since_tick = -(2**61)  # evidence from before `_since_tick` is used up or void
        self.confirmed_s = -math.inf
        self._recent, self._older, self._seconds = np.zeros((5, 5)), np.zeros((5, 5)), 0.0
        self._matches: dict[tuple[Spell, Spell], float] = {}  # the links that have fitted, and how well
        self._strikes = self._fitting_checks = self._matched_count = self._searches = 0
        self._doubted: Alignment | None = None  # it is taken up again if people fit it

    def is_due(self, time_s: float) -> bool:
        ticks = _REFINE_TICKS if self.alignment or self._doubted else _SEARCH_TICKS
        return _end_tick(time_s) - self.checked_tick >= ticks

    def check(self, time_s: float, ours: Traces, theirs: Traces, same_floor: bool) -> bool:
        """True if the alignment turns out to be broken."""
        first_tick, end_tick = self.checked_tick, _end_tick(time_s)
        self.checked_tick = end_tick
        if self._refine(ours, theirs, first_tick, end_tick):
            self._since_tick, self.confirmed_s = end_tick, time_s
            return False
        if has_broken := bool(self.alignment and self._strikes >= _STRIKES):
            self.doubt()
            self._since_tick = first_tick
        # Every other search takes the last seconds alone, since a camera may have come right only lately.
        self._searches += 1
        first_tick = max(self._since_tick, end_tick - (_SHORT_TICKS if self._searches % 2 else TICKS))
        windows = ours.window(first_tick, end_tick), theirs.window(first_tick, end_tick)
        if windows[0][0] and windows[1][0] and (found := search(*windows, same_floor)):
            before, (self._recent, self._seconds) = self.alignment, found
            self._older, self._strikes, self._matches = self._recent, 0, {}
            self._publish()
            self.confirmed_s = time_s
            has_broken |= bool(before and moments.residual_m(self._recent, before.T_ours_theirs) > _BROKEN_M)
        return has_broken

    def doubt(self, alignment: Alignment | None = None) -> None:
        """Gives up the alignment until people are seen to fit it again; or sets one from elsewhere on that footing."""
        self._doubted, self.alignment = alignment or self.alignment or self._doubted, None
        self._strikes = self._fitting_checks = 0
        self._since_tick = self.checked_tick

    def agrees_with(self, T_ours_theirs: Array) -> bool:
        """Whether the people seen lately fit this transform about as well as the alignment."""
        alignment = self.alignment
        return bool(alignment and moments.residual_m(self._recent, T_ours_theirs) < alignment.residual_m + _MOVED_M)

    def _refine(self, ours: Traces, theirs: Traces, *ticks: int) -> bool:
        """Adds whoever lies at one place in both worlds. False if nobody does."""
        (our_keys, our_terms), (their_keys, their_terms) = ours.window(*ticks), theirs.window(*ticks)
        held = self.alignment or self._doubted
        if not (our_keys and their_keys and held):
            return False
        links, seconds = moments.joint_moments(our_terms, their_terms).sum(axis=2), watched_s(our_terms, their_terms)
        apart_m = moments.residual_m(links, held.T_ours_theirs)
        watched = seconds > 2.5 * TICK_S

        # A link that fitted before may have been moved a little, and then it is what the fit must follow.
        our_spells, their_spells = ours.spells(our_keys), theirs.spells(their_keys)
        before_m = np.array([[self._matches.get((i, k), np.inf) for k in their_spells] for i in our_spells])
        known = np.isfinite(before_m)
        matched = watched & (apart_m < np.where(known, _BROKEN_M, _MATCH_M))
        broken = watched & known & ~matched.any(axis=0) & ~matched.any(axis=1, keepdims=True)  # else ids have swapped
        # After a turn about one person, that person still fits, so the broken links count even beside whole ones.
        if broken.sum() >= max(matched.sum(), 1):
            self._strikes, self._fitting_checks = self._strikes + 1, 0
            return False
        if not matched.any():
            self._strikes = 0
            return False
        if not self.alignment:
            self._fitting_checks += matched.sum() >= min(self._matched_count, 2)
            if self._fitting_checks < _CHECKS_TO_RESTORE:
                return False
            self.alignment, self._doubted = held, None
        self._strikes, self._matched_count = 0, int(matched.sum())
        self._matches = {
            (our_spells[i], their_spells[k]): float((apart_m if matched[i, k] else before_m)[i, k])
            for i, k in np.argwhere(matched | (known & ~watched)).tolist()
        }
        elapsed_s, new = float(seconds[matched].max()), links[matched].sum(axis=0)
        if (apart_m - np.maximum(before_m, _MOVED_M))[matched].max() > _MOVED_M:
            self._recent, self._older = _KEPT_IF_MOVED * self._recent, _KEPT_IF_MOVED * self._older
        self._recent = self._recent * math.exp(-elapsed_s / _MEMORY_S) + new
        self._older = self._older * math.exp(-elapsed_s / _YAW_MEMORY_S) + new
        self._seconds += elapsed_s
        self._publish()
        return True

    def _publish(self) -> None:
        fit = moments.fit(self._recent, _YAW_SHARE * self._older)
        error_rad = yaw_error_rad(fit, self._seconds)
        # Watching one person who stands still for minutes says nothing new about the yaw.
        if error_rad <= MAX_YAW_ERROR_RAD:
            self.alignment, self._doubted = Alignment(self._peer, fit.T_ours_theirs, fit.residual_m, error_rad), None


def _end_tick(time_s: float) -> int:
    return math.floor(time_s / TICK_S) + 1 - _LATE_TICKS
