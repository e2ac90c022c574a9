"""The interfaces of live sources. Their times are `time.perf_counter`'s. Either may raise SourceEnded."""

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
