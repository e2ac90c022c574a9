"""RealSense cameras. Needs the `realsense` extra."""

import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.errors import HmdmocapError, SourceEnded
from hmdmocap.core.records import DepthImage
from hmdmocap.sources.device_clock import DeviceClock
from hmdmocap.sources.openni_camera import Resolution

# Width, height and rate to try, in order. The last lets the camera choose.
_MODES = {
    "320x240": [(424, 240, 60), (480, 270, 60), (320, 240, 30), (0, 0, 0)],
    "640x480": [(848, 480, 30), (640, 480, 30), (0, 0, 0)],
}


class RealsenseCamera:
    """`which` is a serial number, or a file that librealsense recorded; without it, the first camera."""

    def __init__(self, which: str = "", resolution: Resolution = "320x240") -> None:
        try:
            import pyrealsense2 as rs
        except ImportError:
            raise HmdmocapError(
                "RealSense support is not installed. Install hmdmocap with its `realsense` extra."
            ) from None
        from_file = Path(which).suffix in (".bag", ".db3")
        try:
            context = rs.context()
            if not from_file and not len(context.query_devices()):
                raise HmdmocapError("No RealSense camera is plugged in. Plug one of the D400 series into a USB 3 port.")
            self._pipeline = rs.pipeline(context)
            for width, height, fps in _MODES[resolution]:
                config = rs.config()
                if from_file:
                    config.enable_device_from_file(which, repeat_playback=False)
                elif which:
                    config.enable_device(which)
                config.enable_stream(rs.stream.depth, width, height, rs.format.z16, fps)
                if config.can_resolve(self._pipeline):
                    break
            profile = self._pipeline.start(config)
            device = profile.get_device()
            self._unit_m = np.float32(device.first_depth_sensor().get_depth_scale())
            lens = profile.get_stream(rs.stream.depth).as_video_stream_profile().get_intrinsics()
        except RuntimeError as error:
            raise HmdmocapError(
                f"The RealSense {which or 'camera'} does not open ({error}). Close other programs that use it."
            ) from None
        self.name, self._clock = "RealSense camera", DeviceClock()
        self._intrinsics = Intrinsics(lens.fx, lens.fy, lens.ppx, lens.ppy, lens.width, lens.height)
        self._has_ended = lambda: from_file and device.as_playback().current_status() == rs.playback_status.stopped

    def read(self, timeout_s: float) -> DepthImage | None:
        try:
            arrived, frames = self._pipeline.try_wait_for_frames(max(round(1000 * timeout_s), 1))
        except RuntimeError as error:
            raise HmdmocapError(f"The {self.name} failed ({error}).") from None
        if not arrived:
            if self._has_ended():
                raise SourceEnded("The RealSense file is over.")
            return None
        frame = frames.get_depth_frame()
        depth_m = np.multiply(np.asanyarray(frame.get_data()), self._unit_m, dtype=np.float32)  # a copy, which frees it
        return DepthImage(
            self._clock.to_ours(frame.get_timestamp() / 1000, time.perf_counter()), depth_m, self._intrinsics
        )

    def close(self) -> None:
        with suppress(RuntimeError):  # it may be unplugged
            self._pipeline.stop()
