"""How good a take is, as far as that can be told with no truth: how much was seen, and how well it all agrees."""

import numpy as np

from hmdmocap.core.quality import Quality
from hmdmocap.core.records import Body
from hmdmocap.core.skeleton import HEAD, JOINTS, JointState
from hmdmocap.core.transforms import Array
from hmdmocap.offline.spans import Span, merged, spans_of, within
from hmdmocap.offline.subject import Subject
from hmdmocap.offline.views import resampled

_GAP_S = 0.21


class QualityMeter:
    """It is given one person's bodies, in the room, a block at a time."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._bodies = self._in_view = self._joints_seen = 0
        self._errors_m = 0.0
        self._residuals_m, self._residual_counts = np.zeros((2, len(JOINTS)))

    def add(self, bodies: list[Body]) -> None:
        if not bodies:
            return
        times_s, joints = np.array([each.time_s for each in bodies]), np.array([each.joints_world for each in bodies])
        is_in_view = np.zeros(len(bodies), bool)
        for views in self._subject.views_around(times_s[0], times_s[-1]):
            is_present, views = resampled(views, times_s)
            is_seen = is_present[:, None] & (views.states == JointState.SEEN)
            self._residuals_m += (is_seen * np.linalg.norm(views.joints - joints, axis=2)).sum(axis=0)
            self._residual_counts += is_seen.sum(axis=0)
            is_in_view |= is_present
        self._bodies += len(bodies)
        self._in_view += int(is_in_view.sum())
        self._joints_seen += int(np.count_nonzero([each.states == JointState.SEEN for each in bodies]))
        self._errors_m += float(np.mean([each.error_m for each in bodies], axis=1).sum())

    def result(self, whole: Span) -> Quality | None:
        """None for someone who was never there."""
        if not self._bodies:
            return None
        subject, has_head = self._subject, self._subject.is_wearer
        present = [Span(max(start_s, whole.start_s), min(end_s, whole.end_s)) for start_s, end_s in subject.present]
        present = [each for each in present if each.end_s >= each.start_s]
        return Quality(
            present_s=round(sum(end_s - start_s for start_s, end_s in present), 1),
            in_view_pct=round(100 * self._in_view / self._bodies, 1),
            joints_seen_pct=round(100 * self._joints_seen / (len(JOINTS) * self._bodies), 1),
            longest_unseen_s=round(_longest_unseen_s(subject, present), 1),
            view_residual_cm=_mean_cm(self._residuals_m.sum(), self._residual_counts.sum()),
            head_residual_cm=_mean_cm(self._residuals_m[HEAD], has_head * self._residual_counts[HEAD]),
            expected_error_cm=round(100 * self._errors_m / self._bodies, 2),
        )


def _longest_unseen_s(subject: Subject, present: list[Span]) -> float:
    seen = merged((span for views in subject.all_views() for span in spans_of(views.times_s, _GAP_S)), _GAP_S)
    edges_s: Array = np.unique([*seen, *present])
    middles_s = (edges_s[1:] + edges_s[:-1]) / 2
    return float(np.diff(edges_s)[within(present, middles_s) & ~within(seen, middles_s)].max(initial=0))


def _mean_cm(total_m: float, count: float) -> float | None:
    return round(100 * float(total_m / count), 2) if count else None
