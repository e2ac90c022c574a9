"""When each person is in the take: while they are measured, across gaps, and a little before and after."""

import math
from collections.abc import Mapping

import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.records import View
from hmdmocap.core.transforms import Array, Y, length
from hmdmocap.offline.journal import Frames
from hmdmocap.offline.spans import Span
from hmdmocap.offline.spool import Spool
from hmdmocap.offline.subject import Subject

_FILLED_S = 10.0  # a gap up to this long is filled, whatever happened in it
_STAYED_S, _STAYED_M = 120.0, 1.0  # and one up to this, if they were then where they had been
_NOTICED_S = 1.0  # someone who is in view for this long has been found
_TO_CHEST_M = 0.3


class Coverage:
    """Where the cameras looked."""

    def __init__(self, frames: Mapping[str, Spool[Frames]], lenses: Mapping[str, Intrinsics]) -> None:
        self._frames, self._lenses = frames, lenses

    def watched_s(self, subject: Subject, head_s: float, span: Span) -> Array:
        """The times in the span at which some camera faced the place that they had at `head_s`."""
        geometry, times_s = subject.geometry, [np.empty(0)]
        chest = subject.head_near(head_s)[None, :3, 3] - _TO_CHEST_M * Y
        for name, lens in self._lenses.items():
            if name in geometry.cameras and name != subject.name and (frames := self._frames[name].between(*span)):
                camera = geometry.cameras[name].at(frames.times_s, frames.T_odom_camera)
                times_s.append(camera.times_s[[View(lens, T).sees(chest)[0] for T in camera.T_room_camera]])
        return np.unique(np.concatenate(times_s))


def find_presence(subject: Subject, whole: Span, coverage: Coverage) -> None:
    """Nobody is kept in a place that a camera saw to be empty."""
    subject.find_measured()
    spans: list[Span] = []
    for span in subject.measured:
        if spans and _is_filled(subject, Span(spans[-1].end_s, span.start_s), coverage):
            spans[-1] = Span(spans[-1].start_s, span.end_s)
        else:
            spans.append(span)
    if spans:
        first_s, last_s = spans[0].start_s, spans[-1].end_s
        spans[0] = spans[0]._replace(start_s=_held_until_s(subject, first_s, whole.start_s, coverage))
        spans[-1] = spans[-1]._replace(end_s=_held_until_s(subject, last_s, whole.end_s, coverage))
    subject.present = spans


def _is_filled(subject: Subject, gap: Span, coverage: Coverage) -> bool:
    if gap.end_s - gap.start_s <= _FILLED_S:
        return True
    if gap.end_s - gap.start_s > _STAYED_S:
        return False
    before, after = (subject.head_near(each_s)[:3, 3] for each_s in gap)
    inner = Span(gap.start_s + _NOTICED_S, gap.end_s - _NOTICED_S)
    return (
        length(after - before) < _STAYED_M and _duration_s(coverage.watched_s(subject, gap.start_s, inner)) < _NOTICED_S
    )


def _held_until_s(subject: Subject, known_s: float, edge_s: float, coverage: Coverage) -> float:
    """Toward the take's start or its end. Someone who cannot be kept that far has come or gone."""
    if abs(edge_s - known_s) > _FILLED_S:
        return known_s
    if abs(edge_s - known_s) <= _NOTICED_S:
        return edge_s
    near_s = known_s + math.copysign(_NOTICED_S, edge_s - known_s)
    watched_s = coverage.watched_s(subject, known_s, Span(min(near_s, edge_s), max(near_s, edge_s)))
    return edge_s if _duration_s(watched_s) < _NOTICED_S else known_s


def _duration_s(times_s: Array) -> float:
    steps_s = np.diff(times_s)
    return float(steps_s[steps_s < 0.25].sum())
