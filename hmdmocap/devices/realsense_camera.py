"""RealSense cameras. Needs the `realsense` extra."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.errors import HmdmocapError, SourceEnded
from hmdmocap.core.records import DepthImage
from hmdmocap.devices.device_clock import DeviceClock
from hmdmocap.devices.openni_camera import Resolution

# Width, height and rate to try, in order. Stereo is only as precise as the images that it matches, so the camera runs
# at the size that its maker advises, and we decimate its depth. The later ones suit USB 2.
_MODES = {
    "320x240": [(848, 480, 60), (848, 480, 30), (640, 480, 30), (480, 270, 30)],
    "640x480": [(848, 480, 30), (640, 480, 30)],
}
_D415_MODE = (1280, 720, 30)


def configure_device(rs: Any, device: Any, resolution: Resolution) -> tuple[int, int, int]:
    """Sets the device's options, and gives the width, height and rate to run it at: zeros let it choose."""
    sensor = device.first_depth_sensor()
    # A camera keeps what the last program set. The preset goes first, since it overwrites the others.
    for option, value in (
        (rs.option.visual_preset, int(rs.rs400_visual_preset.default)),
        (rs.option.enable_auto_exposure, 1),
        (rs.option.emitter_enabled, 1),
        (rs.option.laser_power, None),  # all of it, for dark clothes at 4 m
    ):
        with suppress(RuntimeError):  # not every model has each, and it works without
            sensor.set_option(option, sensor.get_option_range(option).max if value is None else value)

    depth = (each.as_video_stream_profile() for each in sensor.get_stream_profiles() if each.format() == rs.format.z16)
    offered = {(each.width(), each.height(), each.fps()) for each in depth}
    is_d415 = device.supports(rs.camera_info.name) and "D415" in device.get_info(rs.camera_info.name)
    return next((mode for mode in [_D415_MODE] * is_d415 + _MODES[resolution] if mode in offered), (0, 0, 0))


def _decimated_intrinsics(native_intrinsics: Any, factor: int) -> Intrinsics:
    """The library's own figures for a decimated image are off by a fraction of a pixel, and count its padding."""
    cx, cy = ((centre + 0.5) / factor - 0.5 for centre in (native_intrinsics.ppx, native_intrinsics.ppy))
    return Intrinsics(
        native_intrinsics.fx / factor,
        native_intrinsics.fy / factor,
        cx,
        cy,
        native_intrinsics.width // factor,
        native_intrinsics.height // factor,
    )


class RealsenseCamera:
    """A serial number, or a file that librealsense recorded; without either, the first camera."""

    def __init__(self, serial_or_path: str = "", resolution: Resolution = "320x240") -> None:
        try:
            import pyrealsense2 as rs
        except ImportError:
            raise HmdmocapError(
                "RealSense support is not installed. Install hmdmocap with its `realsense` extra."
            ) from None
        from_file = Path(serial_or_path).suffix in (".bag", ".db3")
        try:
            context = rs.context()
            if not from_file and not len(context.query_devices()):
                raise HmdmocapError("No RealSense camera is plugged in. Plug one of the D400 series into a USB 3 port.")
            self._pipeline = rs.pipeline(context)
            config = rs.config()
            if from_file:
                config.enable_device_from_file(serial_or_path, repeat_playback=False)
            elif serial_or_path:
                config.enable_device(serial_or_path)
            config.enable_stream(rs.stream.depth, 0, 0, rs.format.z16, 0)
            width, height, fps = configure_device(rs, config.resolve(self._pipeline).get_device(), resolution)
            config.enable_stream(rs.stream.depth, width, height, rs.format.z16, fps)
            profile = self._pipeline.start(config)
            device = profile.get_device()
            self._unit_m = np.float32(device.first_depth_sensor().get_depth_scale())
            native_intrinsics = profile.get_stream(rs.stream.depth).as_video_stream_profile().get_intrinsics()
        except RuntimeError as error:
            raise HmdmocapError(
                f"The RealSense {serial_or_path or 'camera'} does not open ({error}). Close other programs that use it."
            ) from None
        self.name, self._clock = "RealSense camera", DeviceClock()
        factor = max(round(native_intrinsics.height / int(resolution.split("x")[1])), 1)
        self._intrinsics = _decimated_intrinsics(native_intrinsics, factor)
        self._decimation = rs.decimation_filter(factor) if factor > 1 else None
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
        decimated = self._decimation.process(frame) if self._decimation else frame
        units = np.asanyarray(decimated.get_data())[: self._intrinsics.height, : self._intrinsics.width]
        depth_m = np.multiply(units, self._unit_m, dtype=np.float32)  # a copy, which frees it
        return DepthImage(
            self._clock.to_ours(frame.get_timestamp() / 1000, time.perf_counter()), depth_m, self._intrinsics
        )

    def close(self) -> None:
        with suppress(RuntimeError):  # it may be unplugged
            self._pipeline.stop()
