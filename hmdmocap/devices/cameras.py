"""Choosing a depth camera by name, and reopening it after it was unplugged."""

import logging
import time
from collections.abc import Callable

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import DepthImage
from hmdmocap.devices.depth_input import NO_FRAMES
from hmdmocap.devices.openni_camera import OpenniCamera, Resolution
from hmdmocap.devices.realsense_camera import RealsenseCamera

Camera = OpenniCamera | RealsenseCamera
_KINDS: dict[str, Callable[[str, Resolution], Camera]] = {"openni": OpenniCamera, "realsense": RealsenseCamera}
_FRAME_TIMEOUT_S, _FIRST_FRAME_TIMEOUT_S, _RETRY_S = 1.0, 4.0, 1.0

log = logging.getLogger(__name__)


def is_camera_name(name: str) -> bool:
    return name == "auto" or name.partition(":")[0] in _KINDS


def open_camera(name: str, resolution: Resolution) -> Camera:
    """`auto`, `openni[:URI]` or `realsense[:SERIAL]`."""
    kind, _, device_id = name.partition(":")
    if kind in _KINDS:
        return _KINDS[kind](device_id, resolution)
    causes = {}
    for kind, open_kind in _KINDS.items():
        try:
            return open_kind("", resolution)
        except HmdmocapError as error:
            causes[kind] = str(error)
    usual = causes.pop("realsense")
    raise HmdmocapError(f"No depth camera was found. {usual} If yours is another kind: {' '.join(causes.values())}")


class PluggableCamera:
    """Reports once that the camera is missing, and reopens it. Unless `required`, it may be missing at the start."""

    def __init__(self, name: str, resolution: Resolution, required: bool, problems: Problems | None = None) -> None:
        self._name, self._resolution, self._problems = name, resolution, problems or Problems()
        self._camera: Camera | None = None
        self._was_lost, self._deadline_s = False, 0.0
        try:
            self._open()
        except HmdmocapError as error:
            if required:
                raise
            self._on_lost(str(error))

    def read(self, timeout_s: float) -> DepthImage | None:
        try:
            if self._camera is None:
                if time.perf_counter() < self._deadline_s:
                    time.sleep(timeout_s)
                    return None
                self._open()
            assert self._camera
            image = self._camera.read(timeout_s)
            if image is None and time.perf_counter() > self._deadline_s:
                raise HmdmocapError(f"The {self._camera.name} sends no frames. Check its cable.")
        except HmdmocapError as error:
            self._on_lost(str(error))
            return None
        if image:
            if self._was_lost:
                log.info(f"The {self._camera.name} is sending.")
                self._problems.clear(NO_FRAMES)
            self._was_lost, self._deadline_s = False, time.perf_counter() + _FRAME_TIMEOUT_S
        return image

    def close(self) -> None:
        if self._camera:
            self._camera.close()
        self._camera = None

    def _open(self) -> None:
        self._camera = open_camera(self._name, self._resolution)
        self._deadline_s = time.perf_counter() + _FIRST_FRAME_TIMEOUT_S

    def _on_lost(self, cause: str) -> None:
        self._problems.report(NO_FRAMES, f"{cause} Going on without a camera until it is there.")
        self.close()
        self._was_lost, self._deadline_s = True, time.perf_counter() + _RETRY_S
