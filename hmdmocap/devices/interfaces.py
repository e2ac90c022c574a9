"""The interfaces of sources. Live, their times are `time.perf_counter`'s. Either may raise SourceEnded."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Sequence
from typing import Protocol

from hmdmocap.core.records import DepthImage, WearerPose

POSE_MEMORY_S = 0.1  # SteamVR keeps no more, so no more is asked of any source


class DepthSource(Protocol):
    def read(self, timeout_s: float) -> DepthImage | None:
        """The next image, or None if none came in time."""

    def close(self) -> None: ...


class PoseSource(Protocol):
    def at(self, time_s: float) -> WearerPose | None:
        """The devices now or up to 0.1 s ago, with y up and the floor at 0. None while tracking is lost.

        Controllers are given at the palm. Several threads call this, one at a time.
        """

    def close(self) -> None: ...


def due_times_s(times_s: Sequence[float], after_s: float, now_s: float, lead_s: float) -> list[float]:
    """Of rising times, those after `after_s` and up to now; and the next, if it is within `lead_s`."""
    first, end = bisect_right(times_s, after_s), bisect_right(times_s, now_s)
    has_next = end < len(times_s) and times_s[end] <= now_s + lead_s
    return list(times_s[first : end + has_next])


class SampledPoses(ABC):
    """A pose source that holds samples. It is asked at their times only, so that no estimate passes for a sample."""

    @abstractmethod
    def sample_times_s(self, after_s: float, now_s: float) -> list[float]:
        """The rising times of the samples after `after_s` that have come by now."""

    @abstractmethod
    def at(self, time_s: float) -> WearerPose | None: ...

    def close(self) -> None:  # noqa: B027
        """It holds nothing open."""
