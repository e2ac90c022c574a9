"""One person's whole motion: the smoother runs over windows that overlap, and their results are joined."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from hmdmocap import _native
from hmdmocap.body.passes import add_measurements, add_own_hands, play_both_ways
from hmdmocap.body.smoother import RATE_HZ, Smoothed, smooth
from hmdmocap.body.solver import RuleName, fusion_rule
from hmdmocap.core.measurement import Measurement, Source
from hmdmocap.core.skeleton import HEAD
from hmdmocap.core.transforms import Array, interpolate
from hmdmocap.offline.spans import Span, within
from hmdmocap.offline.spool import Scratch, Spool, selected
from hmdmocap.offline.subject import Subject
from hmdmocap.offline.views import resampled

_KEPT, _MARGIN, _FADE, _BLOCK = 1216, 320, 16, 304  # frames
_UNMEASURED_M_S = 0.3  # how fast the error grows of someone whom nothing measures

Floor = Callable[[Subject, Array], Array]


def smooth_subject(scratch: Scratch, subject: Subject, rule: RuleName, floor_at: Floor) -> None:
    spool = Spool(scratch, Smoothed)
    for span in subject.present:
        for kept in _windows(subject, span, rule, floor_at):
            for first in range(0, len(kept.times_s), _BLOCK):
                spool.extend(selected(kept, slice(first, first + _BLOCK)))
    subject.smoothed = spool


def sampled(subject: Subject, times_s: Array) -> tuple[Array, Smoothed | None]:
    """Which of some rising times they are present at, and their estimates at just those."""
    assert subject.smoothed is not None
    is_present = within(subject.present, times_s, 0.5 / RATE_HZ)
    times_s = times_s[is_present]
    frames = subject.smoothed.between(times_s[0] - 3 / RATE_HZ, times_s[-1] + 3 / RATE_HZ) if len(times_s) else None
    if frames is None:
        return np.zeros_like(is_present), None
    position = np.interp(times_s, frames.times_s, np.arange(len(frames.times_s)))
    around = (position.astype(int) + np.arange(-1, 3)[:, None]).clip(0, len(frames.times_s) - 1)
    around = np.where(abs(frames.times_s[around] - times_s) < 2.5 / RATE_HZ, around, around[1])  # not across a gap
    t = position % 1
    linear = np.array([0 * t, 1 - t, t, 0 * t])
    catmull_rom = np.array([-t * (1 - t) ** 2, 2 + t * t * (3 * t - 5), t + t * t * (4 - 3 * t), -t * t * (1 - t)]) / 2
    columns = {
        name: np.einsum("kt,kt...->t...", catmull_rom if name == "pose_world" else linear, values[around])
        for name, values in frames._asdict().items()
    }
    return is_present, Smoothed(**columns)._replace(times_s=times_s)


def _windows(subject: Subject, span: Span, rule: RuleName, floor_at: Floor) -> Iterator[Smoothed]:
    first, end = math.floor(span.start_s * RATE_HZ), math.ceil(span.end_s * RATE_HZ) + 1
    before: Smoothed | None = None
    for start in range(first, end, _KEPT):
        frames = np.arange(max(start - _MARGIN, first), min(start + _KEPT + _MARGIN, end))
        window = selected(_smoothed(subject, frames / RATE_HZ, rule, floor_at), frames >= start)
        if before:
            fade = (np.arange(len(before.times_s)) + 1) / (_FADE + 1)
            for new, old in zip(window[1:], before[1:], strict=True):
                new[: len(fade)] = old + np.einsum("t,t...->t...", fade, new[: len(fade)] - old)
        before = selected(window, slice(_KEPT, _KEPT + _FADE))
        yield selected(window, slice(_KEPT))


def _smoothed(subject: Subject, times_s: Array, rule: RuleName, floor_at: Floor) -> Smoothed:
    episode, is_measured = _native.Episode(len(times_s), 1 / RATE_HZ), np.zeros(len(times_s), bool)
    for observer, views in enumerate(subject.views_around(times_s[0], times_s[-1])):
        is_present, views = resampled(views, times_s)
        episode.add_views(observer, is_present, np.zeros(len(times_s)), *views[1:])
        is_measured |= is_present
    for frame, wearer in enumerate(subject.wearers(times_s)):
        if wearer:
            add_measurements(episode, frame, wearer.all_measurements(), wearer.time_s)
            is_measured[frame] = True
    add_own_hands(episode, subject.own_hands_at(times_s), 1 / RATE_HZ)
    unmeasured_s = _guess_heads(episode, subject, times_s, is_measured)
    passes = play_both_ways(episode, fusion_rule(rule), subject.lengths_m, floor_at(subject, times_s))
    smoothed = smooth(times_s, passes)
    return smoothed._replace(error_m=np.hypot(smoothed.error_m, _UNMEASURED_M_S * unmeasured_s[:, None]))


def _guess_heads(episode: _native.Episode, subject: Subject, times_s: Array, is_measured: Array) -> Array:
    """In a gap the head goes straight from the one end to the other. Returns each frame's time from the nearer end."""
    unmeasured_s = np.zeros(len(times_s))
    measured = [Span(-math.inf, -math.inf), *subject.measured, Span(math.inf, math.inf)]
    for (_, start_s), (end_s, _) in pairwise(measured):
        if end_s < times_s[0] or start_s > times_s[-1]:
            continue
        frames = np.flatnonzero(~is_measured & (start_s <= times_s) & (times_s <= end_s))
        ends = [subject.head_near(each_s) for each_s in (start_s, end_s) if math.isfinite(each_s) and len(frames)]
        unmeasured_s[frames] = np.minimum(times_s[frames] - start_s, end_s - times_s[frames])
        for frame, time_s in zip(frames.tolist(), times_s[frames].tolist(), strict=True):
            T = interpolate(ends[0], ends[1], (time_s - start_s) / (end_s - start_s)) if len(ends) > 1 else ends[0]
            add_measurements(episode, frame, (Measurement(HEAD, Source.HEADSET, time_s, T[:3, 3], T[:3, :3]),), time_s)
    return unmeasured_s
