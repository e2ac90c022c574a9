"""The interface of a tracker."""

from typing import Protocol

from hmdmocap.core.records import DepthFrame, Observation


class Tracker(Protocol):
    def track(self, frame: DepthFrame) -> Observation:
        """The people in the next frame, in the frame's world. The camera is taken to be level."""
