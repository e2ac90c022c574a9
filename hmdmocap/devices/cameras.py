"""Choosing a depth camera by name, and getting it back after it was unplugged."""

import logging
import time
from collections.abc import Callable

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import DepthImage
from hmdmocap.devices.openni_camera import OpenniCamera, Resolution
from hmdmocap.devices.realsense_camera import RealsenseCamera

NO_FRAMES = "no camera frames"
Camera = OpenniCamera | RealsenseCamera
_KINDS: dict[str, Callable[[str, Resolution], Camera]] = {"openni": OpenniCamera, "realsense": RealsenseCamera}
_SILENCE_S, _START_S, _RETRY_S = 1.0, 4.0, 1.0

log = logging.getLogger(__name__)


def is_camera_name(name: str) -> bool:
    return name == "auto" or name.partition(":")[0] in _KINDS


def open_camera(name: str, resolution: Resolution) -> Camera:
    """`auto`, `openni[:URI]` or `realsense[:SERIAL]`."""
    kind, _, which = name.partition(":")
    if kind in _KINDS:
        return _KINDS[kind](which, resolution)
    causes = []
    for open_kind in _KINDS.values():
        try:
            return open_kind("", resolution)
        except HmdmocapError as error:
            causes.append(str(error))
    raise HmdmocapError(f"No depth camera was found. {' '.join(causes)}")


class PluggableCamera:
    """Says once that the camera is gone, and goes on when it is back. Unless `required`, it may start out gone."""

    def __init__(self, name: str, resolution: Resolution, required: bool, problems: Problems | None = None) -> None:
        self._name, self._resolution, self._problems = name, resolution, problems or Problems()
        self._camera: Camera | None = None
        self._missed, self._due_s = False, 0.0
        try:
            self._open()
        except HmdmocapError as error:
            if required:
                raise
            self._lose(str(error))

    def read(self, timeout_s: float) -> DepthImage | None:
        try:
            if self._camera is None:
                if time.perf_counter() < self._due_s:
                    time.sleep(timeout_s)
                    return None
                self._open()
            assert self._camera
            image = self._camera.read(timeout_s)
            if image is None and time.perf_counter() > self._due_s:
                raise HmdmocapError(f"The {self._camera.name} sends no frames. Check its cable.")
        except HmdmocapError as error:
            self._lose(str(error))
            return None
        if image:
            if self._missed:
                log.info(f"The {self._camera.name} is sending.")
                self._problems.clear(NO_FRAMES)
            self._missed, self._due_s = False, time.perf_counter() + _SILENCE_S
        return image

    def close(self) -> None:
        if self._camera:
            self._camera.close()
        self._camera = None

    def _open(self) -> None:
        self._camera = open_camera(self._name, self._resolution)
        self._due_s = time.perf_counter() + _START_S

    def _lose(self, cause: str) -> None:
        self._problems.report(NO_FRAMES, f"{cause} Going on without a camera until it is there.")
        self.close()
        self._missed, self._due_s = True, time.perf_counter() + _RETRY_S
