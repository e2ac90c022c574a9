"""The interface of a tracker."""

from collections.abc import Sequence
from typing import Protocol

from hmdmocap.core.records import DepthFrame, Hint, Observation


class Tracker(Protocol):
    def track(self, frame: DepthFrame, hints: Sequence[Hint]) -> Observation:
        """The people in the next frame, in the frame's world. The camera is taken to be level.

        `hints` say where other headsets are. A tracker may ignore them.
        """

    def close(self) -> None: ...
