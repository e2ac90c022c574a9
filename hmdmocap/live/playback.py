"""A recording in place of the devices."""

import os
import time

from hmdmocap.core.errors import SourceEnded
from hmdmocap.core.mount import Mount
from hmdmocap.core.records import DepthImage, WearerPose
from hmdmocap.core.transforms import upright
from hmdmocap.devices.interfaces import SampledPoses
from hmdmocap.peer.recorded_sources import PlayClock, RecordedDepth, RecordedHeadset
from hmdmocap.peer.recording_loader import open_recording

_LEAD_S = 0.5


class Playback(SampledPoses):
    """Plays a recording in real time, as both a depth source and a pose source.

    Its first frame comes at `start_s` on `time.perf_counter`, or else shortly after it is opened.
    """

    def __init__(self, recording: str | os.PathLike[str], start_s: float | None = None) -> None:
        source = open_recording(recording)
        self.mount = None if source.T_headset_camera is None else Mount.from_matrix(source.T_headset_camera)
        start_s = time.perf_counter() + _LEAD_S if start_s is None else start_s
        clock = PlayClock(time.perf_counter, start_s - float(source.times_s[0]))
        self._depth = RecordedDepth(source, clock, with_poses=bool(source.camera_file.own_poses))
        wearer, T_upright_world = source.recorded_wearer, upright(source.up, source.camera_file.floor)
        self._headset = RecordedHeadset(wearer, T_upright_world, clock) if wearer else None

    def read(self, timeout_s: float) -> DepthImage | None:
        if self._depth.is_over:
            raise SourceEnded("The recording is over.")
        return self._depth.read(timeout_s)

    def sample_times_s(self, after_s: float, now_s: float) -> list[float]:
        return self._headset.sample_times_s(after_s, now_s) if self._headset else []

    def at(self, time_s: float) -> WearerPose | None:
        return self._headset.at(time_s) if self._headset else None

    def close(self) -> None:
        self._depth.close()
