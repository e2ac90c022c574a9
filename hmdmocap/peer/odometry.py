"""Our own headset's poses, in the odometry frame."""

import threading
from collections.abc import Callable

from hmdmocap.alignment.odometry_frame import OdometryFrame
from hmdmocap.core.pose_buffer import PoseSample, WearerBuffer
from hmdmocap.core.records import WearerPose
from hmdmocap.core.transforms import Array
from hmdmocap.devices.pose_sampler import PoseSampler


class Odometry:
    """Whichever thread needs a newer pose takes in the new samples, under a lock. All the rest is read without one."""

    def __init__(self, sampler: PoseSampler | None, on_samples: Callable[[list[PoseSample]], None]) -> None:
        self._sampler, self._on_samples, self._lock = sampler, on_samples, threading.Lock()
        self.has_headset = sampler is not None
        self.frame, self.poses = OdometryFrame(), WearerBuffer()
        self.T_world_raw: Array | None = None  # of the latest sample

    def update(self) -> None:
        if self._sampler is None:
            return
        with self._lock:
            samples = self._sampler.new_samples()
            for time_s, wearer in samples:
                self.poses.add(time_s, wearer and self.frame.follow(wearer))
                self.T_world_raw = wearer.T_world_raw if wearer else None
            if samples:
                self._on_samples(samples)

    def at(self, time_s: float) -> WearerPose | None:
        if time_s > self.poses.latest_s:
            self.update()
        return self.poses.at(time_s)
