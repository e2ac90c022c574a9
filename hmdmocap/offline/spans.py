"""Stretches of time."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hmdmocap.core.transforms import Array


class Span(NamedTuple):
    start_s: float
    end_s: float


def spans_of(times_s: Array, max_gap_s: float) -> list[Span]:
    runs = np.split(times_s, np.flatnonzero(np.diff(times_s) > max_gap_s) + 1)
    return [Span(float(run[0]), float(run[-1])) for run in runs if len(run)]


def merged(spans: Iterable[Span], max_gap_s: float) -> list[Span]:
    joined: list[Span] = []
    for span in sorted(spans):
        if joined and span.start_s - joined[-1].end_s <= max_gap_s:
            joined[-1] = Span(joined[-1].start_s, max(joined[-1].end_s, span.end_s))
        else:
            joined.append(span)
    return joined


def within(spans: list[Span], times_s: Array, margin_s: float = 0.0) -> Array:
    """Whether each time lies in one of these spans, which are in order."""
    starts_s, ends_s = np.array([(-math.inf, -math.inf), *spans]).T
    return times_s <= ends_s[starts_s.searchsorted(times_s + margin_s, "right") - 1] + margin_s
