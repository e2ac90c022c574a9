"""A result file at a steady rate, which most formats need. Lines at a steady rate are taken as they are."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array
from hmdmocap.formats.results import Line, ResultFile
from hmdmocap.takes.arrays import take_of

MIN_RATE_HZ, MAX_RATE_HZ = 1, 1000
_BLOCK_FRAMES = 500
_MAX_GAP_S, _MAX_GAP_STEPS = 0.25, 2.5  # between two lines that are interpolated
_MAX_FRAMES_A_LINE, _SPARE_FRAMES = 40, 20_000


class Block(NamedTuple):
    """Some frames. Each lies between two of `lines`."""

    lines: list[Line]
    before: Array
    after: Array
    fraction: Array  # NaN in a gap

    def blend(self, values: Array) -> Array:
        """From a row for each line to one for each frame. Next to a row of NaN, the nearer is taken."""
        first, second = values[self.before], values[self.after]
        fraction = self.fraction.reshape(-1, *[1] * (values.ndim - 1))
        blended, nearer = first + fraction * (second - first), np.where(fraction < 0.5, first, second)
        return np.where(np.isnan(blended) & ~np.isnan(fraction), nearer, blended)


class Frames:
    def __init__(
        self, lines: ResultFile, names: Sequence[str], fps: float | None, advance: Callable[[int], None]
    ) -> None:
        """`advance` is told how many lines have been read."""
        self._lines, self.names, self._advance, self.path = lines, names, advance, lines.path
        self._times_s = lines.times_s - lines.times_s[0]
        steps_s = np.diff(np.unique(self._times_s))
        self._step_s = float(np.median(steps_s)) if len(steps_s) else 1 / 30
        own_hz = _steady_rate_hz(self._times_s)
        self.rate_hz = fps or own_hz or float(np.clip(round(1 / self._step_s), MIN_RATE_HZ, MAX_RATE_HZ))
        if self.rate_hz == own_hz:
            self._times_s = np.arange(len(lines)) / own_hz
        span_s = float(self._times_s[-1])
        if not span_s * self.rate_hz < _MAX_FRAMES_A_LINE * len(lines) + _SPARE_FRAMES:
            raise HmdmocapError(
                f"{lines.path} has {len(lines):,} lines over {span_s:,.0f} s, so most frames would be empty. "
                "Split it where it pauses, check that `t` is in seconds, or export it as .csv."
            )
        self.count = int((span_s + 0.25 * min(self._step_s, 1 / self.rate_hz)) * self.rate_hz) + 1

    def blocks(self) -> Iterator[Block]:
        times_s, read = self._times_s, 0
        for first in range(0, self.count, _BLOCK_FRAMES):
            frames_s = np.arange(first, min(first + _BLOCK_FRAMES, self.count)) / self.rate_hz
            after = times_s.searchsorted(frames_s - 1e-6).clip(max=len(times_s) - 1)
            before = np.where(times_s[after] < frames_s + 1e-6, after, after - 1)
            gaps_s = times_s[after] - times_s[before]
            fraction = ((frames_s - times_s[before]) / (gaps_s + 1e-12)).clip(0, 1)
            is_gap = gaps_s > max(_MAX_GAP_S, _MAX_GAP_STEPS * self._step_s)
            is_near = np.minimum(fraction, 1 - fraction) * gaps_s < 0.5 / self.rate_hz
            fraction = np.where(is_gap, np.where(is_near, fraction.round(), np.nan), fraction)
            needed, rows = np.unique([before, after], return_inverse=True)
            before, after = rows.reshape(2, -1)
            yield Block([self._lines[each] for each in needed], before, after, fraction)
            self._advance(int(needed[-1]) + 1 - read)
            read = int(needed[-1]) + 1

    def joints_world(self) -> Iterator[Array]:
        """Blocks of (frames, people, 15, 3)."""
        return (each.blend(take_of(each.lines, self.names).joints_world.swapaxes(0, 1)) for each in self.blocks())


def _steady_rate_hz(times_s: Array) -> float | None:
    """None unless every line is near its place at one rate."""
    if not times_s[-1] > 0:
        return None
    rate_hz = (len(times_s) - 1) / float(times_s[-1])
    for each_hz in (float(round(rate_hz)), round(rate_hz, 4)):
        if MIN_RATE_HZ <= each_hz <= MAX_RATE_HZ and abs(times_s * each_hz - np.arange(len(times_s))).max() < 0.2:
            return each_hz
    return None
