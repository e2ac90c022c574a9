"""A recording in place of the devices."""

import os
import time
from dataclasses import replace

from hmdmocap.core.errors import SourceEnded
from hmdmocap.core.mount import Mount
from hmdmocap.core.records import DepthImage, WearerPose
from hmdmocap.core.transforms import upright
from hmdmocap.datasets.depth_image import BrokenFrame
from hmdmocap.peer.recording_loader import open_recording

_LEAD_S = 0.5


class Playback:
    """Plays a recording in real time, as both a depth source and a pose source.

    Its first frame comes at `start_s` on `time.perf_counter`, or else shortly after it is opened.
    """

    def __init__(self, recording: str | os.PathLike[str], start_s: float | None = None) -> None:
        self._recording = source = open_recording(recording)
        self.mount = None if source.T_headset_camera is None else Mount.from_matrix(source.T_headset_camera)
        self._offset_s = (time.perf_counter() + _LEAD_S if start_s is None else start_s) - float(source.times_s[0])
        self._T_upright_world = upright(source.up, source.camera_file.floor)
        self._next = 0

    def read(self, timeout_s: float) -> DepthImage | None:
        times_s, now_s = self._recording.times_s, time.perf_counter() - self._offset_s
        index = max(self._next, int(times_s.searchsorted(now_s)) - 1)  # like a camera, it keeps only its newest
        if index >= len(times_s):
            raise SourceEnded("The recording is over.")
        time.sleep(min(max(times_s[index] - now_s, 0), timeout_s))
        if times_s[index] - now_s > timeout_s:
            return None
        self._next = index + 1
        try:
            frame = self._recording.frame(index)
        except BrokenFrame:
            return None
        return DepthImage(frame.time_s + self._offset_s, frame.depth_m, frame.view.intrinsics)

    def at(self, time_s: float) -> WearerPose | None:
        wearer = self._recording.wearer(time_s - self._offset_s)
        return wearer and replace(wearer.moved(self._T_upright_world), time_s=time_s)

    def close(self) -> None:
        """It holds nothing open."""
