"""Finding one peer's world in ours, refining it, and noticing when it no longer holds."""

import math

import numpy as np

from hmdmocap.alignment import moments
from hmdmocap.alignment.search import MAX_YAW_ERROR_RAD, search, watched_s, yaw_error_rad
from hmdmocap.alignment.traces import TICK_S, Traces
from hmdmocap.core.records import Alignment
from hmdmocap.core.transforms import Array

_SEARCH_TICKS, _REFINE_TICKS = 3, 6
_LATE_TICKS = 1  # a peer's newest samples may still be on their way
_MATCH_M, _BROKEN_M = 0.10, 0.16
_MEMORY_S = 40.0
_STRIKES = 2

Window = tuple[list[int], Array]


class Aligner:
    def __init__(self, peer: str) -> None:
        self._peer = peer
        self.alignment: Alignment | None = None
        self.checked_tick = self._since_tick = -(2**61)  # evidence from before `_since_tick` is used up or void
        self._moments, self._seconds = np.zeros((5, 5)), 0.0
        self._matches: set[tuple[int, int]] = set()
        self._strikes = 0

    def is_due(self, time_s: float) -> bool:
        return _end_tick(time_s) - self.checked_tick >= (_REFINE_TICKS if self.alignment else _SEARCH_TICKS)

    def check(self, time_s: float, ours: Traces, theirs: Traces, same_floor: bool) -> None:
        first_tick, end_tick = self.checked_tick, _end_tick(time_s)
        self.checked_tick = end_tick
        if self.alignment and self._refine(ours.window(first_tick, end_tick), theirs.window(first_tick, end_tick)):
            self._since_tick = end_tick
            return
        if self._strikes >= _STRIKES:
            self.alignment, self._strikes, self._since_tick, self._matches = None, 0, first_tick, set()
        windows = ours.window(self._since_tick, end_tick), theirs.window(self._since_tick, end_tick)
        if windows[0][0] and windows[1][0] and (found := search(*windows, same_floor)):
            self._moments, self._seconds = found
            self._strikes = 0
            self._publish()

    def _refine(self, ours: Window, theirs: Window) -> bool:
        """Adds whoever lies at one place in both worlds. False if nobody does."""
        (our_keys, our_terms), (their_keys, their_terms) = ours, theirs
        if not (our_keys and their_keys and self.alignment):
            return False
        links, seconds = moments.joint_moments(our_terms, their_terms).sum(axis=2), watched_s(our_terms, their_terms)
        apart_m = moments.residual_m(links, self.alignment.T_ours_theirs)
        watched = seconds > 2.5 * TICK_S

        def pairs(chosen: Array) -> set[tuple[int, int]]:
            return {(our_keys[i], their_keys[k]) for i, k in np.argwhere(watched & chosen).tolist()}

        matched = watched & (apart_m < _MATCH_M)
        # After a turn about one person, that person still fits, so the broken links count even beside whole ones.
        broken = pairs(apart_m > _BROKEN_M) & self._matches
        if len(broken) >= max(matched.sum(), 1):
            self._strikes += 1
            return False
        if not matched.any():
            return False
        self._strikes, self._matches = 0, pairs(matched)
        elapsed_s = float(seconds[matched].max())
        self._moments = self._moments * math.exp(-elapsed_s / _MEMORY_S) + links[matched].sum(axis=0)
        self._seconds += elapsed_s
        self._publish()
        return True

    def _publish(self) -> None:
        fit = moments.fit(self._moments)
        error_rad = yaw_error_rad(fit, self._seconds)
        # Watching one person who stands still for minutes says nothing new about the yaw.
        if error_rad <= MAX_YAW_ERROR_RAD:
            self.alignment = Alignment(self._peer, fit.T_ours_theirs, fit.residual_m, error_rad)


def _end_tick(time_s: float) -> int:
    return math.floor(time_s / TICK_S) + 1 - _LATE_TICKS
