"""A recording has one world and one lens, though live frames may change either."""

from dataclasses import replace

import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.records import DepthFrame, View, WearerPose
from hmdmocap.core.transforms import Array, invert, rigid


class Normalizer:
    """Keeps to the first lens, and to the first world through any drag or recentring that the runtime reports."""

    def __init__(self) -> None:
        self._lens: Intrinsics | None = None
        self._T_first_raw: Array | None = None
        self._T_first_world = rigid()

    def wearer(self, wearer: WearerPose) -> WearerPose:
        return wearer.moved(self._into_first_world(wearer))

    def frame(self, frame: DepthFrame, wearer: WearerPose | None) -> DepthFrame:
        """`wearer` is of the frame's time and world."""
        self._lens = lens = self._lens or frame.view.intrinsics
        if frame.view.intrinsics != lens:
            depth_m = _resampled(frame.depth_m, frame.view.intrinsics, lens)
            frame = replace(frame, depth_m=depth_m, view=View(lens, frame.view.T_world_camera))
        return frame.moved(self._into_first_world(wearer))

    def _into_first_world(self, wearer: WearerPose | None) -> Array:
        if wearer and wearer.T_world_raw is not None:
            if self._T_first_raw is None:
                self._T_first_raw = wearer.T_world_raw
            self._T_first_world = self._T_first_raw @ invert(wearer.T_world_raw)
        return self._T_first_world


def _resampled(depth_m: Array, source: Intrinsics, target: Intrinsics) -> Array:
    columns = np.rint((np.arange(target.width) - target.cx) * source.fx / target.fx + source.cx).astype(int)
    rows = np.rint((np.arange(target.height) - target.cy) * source.fy / target.fy + source.cy).astype(int)
    # What the source did not see falls on a border with no readings.
    return np.pad(depth_m, 1)[np.ix_(rows.clip(-1, source.height) + 1, columns.clip(-1, source.width) + 1)]
