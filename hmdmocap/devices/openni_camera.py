"""The Xtion and similar cameras, through OpenNI2."""

import time
from contextlib import ExitStack
from typing import Any, Literal, get_args

import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import DepthImage
from hmdmocap.core.transforms import Array
from hmdmocap.devices.device_clock import DeviceClock
from hmdmocap.formats.openni import MILLIMETRES, TENTHS, openni_intrinsics
from hmdmocap.system import virtual_camera
from hmdmocap.system.openni_library import load_openni

Resolution = Literal["320x240", "640x480"]


def read_stream(stream: Any, timeout_s: float) -> tuple[float, Array] | None:
    """The next frame's timestamp and its depth in metres, unmirrored."""
    from openni import openni2

    if openni2.wait_for_any_stream([stream], timeout_s) is None:  # reading alone would wait for ever
        return None
    with stream.read_frame() as frame:
        raw = np.frombuffer(frame.get_buffer_as_uint16(), np.uint16, frame.height * frame.stride // 2)
        raw = raw.reshape(frame.height, -1)[:, : frame.width]
        unit_m = 1e-4 if frame.videoMode.pixelFormat.value == TENTHS else 1e-3
        depth_m = np.multiply(raw[:, ::-1] if is_mirrored(stream) else raw, np.float32(unit_m), dtype=np.float32)
        return frame.timestamp / 1e6, depth_m


def is_mirrored(stream: Any) -> bool:
    from openni import openni2

    try:
        return bool(stream.get_mirroring_enabled())
    except openni2.OpenNIError:
        return False


def stream_intrinsics(stream: Any) -> Intrinsics:
    mode = stream.get_video_mode()
    return openni_intrinsics(mode.resolutionX, mode.resolutionY, stream.get_horizontal_fov(), stream.get_vertical_fov())


class OpenniCamera:
    """The camera with this URI, or else the first that is plugged in."""

    def __init__(self, uri: str = "", resolution: Resolution = "320x240") -> None:
        load_openni()
        from openni import openni2

        self._error, self._clock = openni2.OpenNIError, DeviceClock()
        try:
            plugged = [each.decode(errors="replace") for each in openni2.Device.enumerate_uris()]
            real = [each for each in plugged if each != virtual_camera.URI]
            if not (uri in plugged if uri else real):
                raise HmdmocapError(f"OpenNI2 finds no camera {uri}".rstrip() + ". Plug it into a USB port.")
            with ExitStack() as stack:
                device = stack.enter_context(openni2.Device((uri or real[0]).encode()))
                self.name = f"OpenNI2 camera {device.get_device_info().name.decode(errors='replace')}"
                if not device.has_sensor(openni2.SENSOR_DEPTH):
                    raise HmdmocapError(
                        f"The {self.name} has no depth sensor. Choose another with --camera openni:URI."
                    )
                self._stream = stack.enter_context(device.create_depth_stream())
                self._configure(resolution)
                self._resources = stack.pop_all()
        except self._error as error:
            raise HmdmocapError(
                f"The OpenNI2 camera does not open ({_describe(error)}). Close other programs that use it; "
                "on Linux, join the group that its udev rule names."
            ) from None

    def read(self, timeout_s: float) -> DepthImage | None:
        try:
            frame = read_stream(self._stream, timeout_s)
        except self._error as error:
            raise HmdmocapError(f"The {self.name} failed ({_describe(error)}).") from None
        return frame and DepthImage(self._clock.to_ours(frame[0], time.perf_counter()), frame[1], self._intrinsics)

    def close(self) -> None:
        self._resources.close()

    def _configure(self, resolution: Resolution) -> None:
        stream = self._stream
        modes = stream.get_sensor_info().videoModes
        modes = [mode for mode in modes if mode.pixelFormat.value == MILLIMETRES and mode.fps <= 60]
        if not modes:
            raise HmdmocapError(f"The {self.name} gives no depth in millimetres. Choose another with --camera.")
        usual = {f"{mode.resolutionX}x{mode.resolutionY}" for mode in modes} & set(get_args(Resolution))
        if usual and resolution not in usual:
            raise HmdmocapError(f"The {self.name} has no {resolution}. Set --resolution to {usual.pop()}.")
        width, height = map(int, resolution.split("x"))

        def mode_cost(mode: Any) -> tuple[bool, int, int]:  # some Astras have only sizes such as 640x400
            return mode.resolutionX < width, abs(mode.resolutionX - width) + abs(mode.resolutionY - height), -mode.fps

        stream.set_video_mode(min(modes, key=mode_cost))
        if is_mirrored(stream):  # it starts so, whatever its settings file says
            stream.set_mirroring_enabled(False)
        self._intrinsics = stream_intrinsics(stream)
        stream.start()


def _describe(error: Any) -> str:
    """An OpenNIError's own message, on one line."""
    text = error.args[1] if len(error.args) > 1 and error.args[1] else error.args[0]
    return " ".join((text.decode(errors="replace") if isinstance(text, bytes) else str(text)).split())
