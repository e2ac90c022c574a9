"""The interfaces of live sources. Their times are `time.perf_counter`'s. Either may raise SourceEnded."""

from typing import Protocol

from hmdmocap.core.records import DepthImage, WearerPose


class DepthSource(Protocol):
    def read(self, timeout_s: float) -> DepthImage | None:
        """The next image, or None if none came in time."""

    def close(self) -> None: ...


class PoseSource(Protocol):
    def at(self, time_s: float) -> WearerPose | None:
        """The devices now or up to 0.1 s ago, with y up and the floor at 0. None while tracking is lost.

        Two threads call this.
        """

    def close(self) -> None: ...
