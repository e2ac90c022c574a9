"""A recording's depth and poses as sources, each given when its time has come. Their world is made upright."""

import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hmdmocap.core.records import DepthImage, WearerPose
from hmdmocap.core.transforms import Array, upright
from hmdmocap.datasets.depth_image import BrokenFrame
from hmdmocap.datasets.recorded_wearer import RecordedWearer
from hmdmocap.datasets.recording import Recording
from hmdmocap.devices.interfaces import SampledPoses, due_times_s

# A runtime gives the pose of any moment, so the next sample of a file may stand in for that, if it is this near.
POSE_LEAD_S = 0.017
_MAX_AGE_S = 0.06  # a frame that is this late is passed over for a newer one


class PlayClock(NamedTuple):
    clock: Callable[[], float]
    offset_s: float = 0.0  # the clock's reading, minus the recording's
    lookahead_s: float = math.inf  # no pose further ahead of now is used

    def recording_s(self) -> float:
        return self.clock() - self.offset_s


class RecordedDepth:
    """`with_poses`, each image brings the pose that the recording gives it."""

    def __init__(self, recording: Recording, clock: PlayClock, with_poses: bool) -> None:
        self._recording, self._clock, self._with_poses = recording, clock, with_poses
        self._T_upright_world = upright(recording.up, recording.camera_file.floor)
        self._next = self.passed_over = 0
        self._broken, self._first_cause = 0, ""

    @property
    def is_over(self) -> bool:
        return self._next >= len(self._recording)

    def read(self, timeout_s: float) -> DepthImage | None:
        times_s, now_s = self._recording.times_s, self._clock.recording_s()
        wait_s = math.inf if self.is_over else times_s[self._next] - now_s
        if min(wait_s, timeout_s) > 0:
            time.sleep(min(wait_s, timeout_s))
        if wait_s > timeout_s:
            return None
        index = self._next
        if -wait_s > _MAX_AGE_S:
            index = int(times_s.searchsorted(now_s, "right")) - 1
        self.passed_over, self._next = self.passed_over + index - self._next, index + 1
        try:
            return self._image(index)
        except BrokenFrame as broken:
            self._broken, self._first_cause = self._broken + 1, self._first_cause or str(broken)
            return None

    def close(self) -> None:
        if self._broken:
            self._recording.warn_of_skipped(self._broken, self._first_cause)

    def _image(self, index: int) -> DepthImage:
        recording = self._recording
        time_s = float(recording.times_s[index]) + self._clock.offset_s
        if not self._with_poses:
            return DepthImage(time_s, recording.depth_m(index), recording.intrinsics)
        frame = recording.frame(index, self._clock.recording_s() + self._clock.lookahead_s)
        T_upright_camera = self._T_upright_world @ frame.view.T_world_camera
        return DepthImage(time_s, frame.depth_m, recording.intrinsics, T_upright_camera)


class RecordedHeadset(SampledPoses):
    def __init__(self, wearer: RecordedWearer, T_upright_world: Array, clock: PlayClock) -> None:
        self._wearer, self._clock = wearer, clock
        self._T_upright_world = None if np.array_equal(T_upright_world, np.eye(4)) else T_upright_world
        self._times_s: Sequence[float] = (wearer.dense_times_s + clock.offset_s).data  # whose items are plain floats

    def sample_times_s(self, after_s: float, now_s: float) -> list[float]:
        return due_times_s(self._times_s, after_s, now_s, POSE_LEAD_S)

    def at(self, time_s: float) -> WearerPose | None:
        clock = self._clock
        if (wearer := self._wearer.at(time_s - clock.offset_s, clock.recording_s() + clock.lookahead_s)) is None:
            return None
        if self._T_upright_world is not None:
            wearer = wearer.moved(self._T_upright_world)
        return wearer.at_time(time_s)
