"""One moment's depth, as the sensor took it, and levelled only if a network is to look at it."""

from collections.abc import Callable

from hmdmocap.core.records import DepthFrame
from hmdmocap.tracking.inputs import downsampled


class Frames:
    def __init__(self, taken: DepthFrame, level: Callable[[DepthFrame], DepthFrame]) -> None:
        self.time_s, self.taken, self.sensor = taken.time_s, taken, taken.sensor or taken.view
        self._level = level
        self._levelled: DepthFrame | None = None

    @property
    def levelled(self) -> DepthFrame:
        self._levelled = self._levelled or downsampled(self._level(self.taken))
        return self._levelled
