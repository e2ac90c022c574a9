"""An OpenNI2 camera whose frames we supply, through the driver in native/openni_driver."""

import ctypes

import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array
from hmdmocap.system.openni_library import load_openni

URI = "hmdmocap://virtual"
_FOCAL_WIDTHS = 120 / (0.1052 * 1280)  # as the driver's properties give it
_MAX_MM = 10_000


class VirtualCamera:
    """A process has one. Its optics are a Kinect's, in a 4:3 image unless `height` crops it."""

    def __init__(
        self, width: int = 320, fps: int = 30, starts_mirrored: bool = False, height: int | None = None
    ) -> None:
        height, focal_px = height or width * 3 // 4, _FOCAL_WIDTHS * width
        self.intrinsics = Intrinsics(focal_px, focal_px, width / 2, height / 2, width, height)
        self._driver = ctypes.CDLL(str(load_openni()))
        if self._driver.hmdmocap_plug(width, height, fps, starts_mirrored):
            raise HmdmocapError("The virtual camera is in use, or OpenNI2 did not load it. Use NiTE once in a process.")

    def push(self, depth_m: Array, time_s: float) -> bool:
        """Whether any stream took it. `time_s` counts from 0."""
        if depth_m.shape != (self.intrinsics.height, self.intrinsics.width):
            raise ValueError(f"the virtual camera cannot serve an image of shape {depth_m.shape}")
        depth_mm = np.rint(1000 * depth_m)
        depth_mm = np.ascontiguousarray(np.where(depth_mm <= _MAX_MM, depth_mm, 0), np.uint16)
        return bool(
            self._driver.hmdmocap_push(ctypes.c_void_p(depth_mm.ctypes.data), ctypes.c_uint64(round(1e6 * time_s)))
        )

    def close(self) -> None:
        self._driver.hmdmocap_unplug()
