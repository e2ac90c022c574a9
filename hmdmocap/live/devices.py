"""A headset's camera and poses together: frames with the pose at which each was taken."""

import logging
import os
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from hmdmocap.calibration.tripod import pose_over_floor
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.mount import Mount
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import DepthFrame, DepthImage, View, WearerPose
from hmdmocap.core.transforms import Array, Y, Z, level_rotation, rigid
from hmdmocap.sources.cameras import PluggableCamera, is_camera_name
from hmdmocap.sources.interfaces import DepthSource, PoseSource
from hmdmocap.sources.openni_camera import Resolution
from hmdmocap.sources.openvr_poses import OpenvrPoses
from hmdmocap.sources.playback import Playback

CameraChoice = DepthSource | str | os.PathLike[str] | None
PoseChoice = PoseSource | str | None
_FLOOR_TRIES = 15

log = logging.getLogger(__name__)


class Devices:
    """It closes the sources, also those that it was given."""

    def __init__(
        self,
        camera: CameraChoice,
        poses: PoseChoice,
        mount: Mount | None,
        resolution: Resolution,
        need_camera: bool = False,
    ) -> None:
        self.problems = Problems()
        with ExitStack() as stack:
            self.camera = _open_camera(camera, resolution, need_camera)
            if self.camera:
                stack.enter_context(closing(self.camera))
            self.poses = _open_poses(poses, self.camera)
            if self.poses and self.poses is not self.camera:
                stack.enter_context(closing(self.poses))
            if self.camera is None and (need_camera or self.poses is None):
                raise HmdmocapError("There is nothing to do without a camera here. Choose one with --camera.")
            self._resources = stack.pop_all()
        # A recording knows its own mount, and its timestamps have had the delay taken off.
        self.mount = (self.camera.mount if isinstance(self.camera, Playback) else None) or mount or Mount()
        self._T_headset_camera = self.mount.T_headset_camera
        self._T_world_tripod: Array | None = None
        self._floor_tries = 0

    def next_frame(self, timeout_s: float) -> tuple[DepthFrame, WearerPose | None] | None:
        """None if no image came in time, or the headset was lost when it was taken."""
        assert self.camera
        if (image := self.camera.read(timeout_s)) is None:
            return None
        time_s = min(image.time_s - self.mount.delay_s, time.perf_counter())
        wearer = self.poses.at(time_s) if self.poses else None
        T_world_camera = wearer.T_world_headset @ self._T_headset_camera if wearer else self._tripod_pose(image)
        if T_world_camera is None:
            return None
        return DepthFrame(time_s, np.asarray(image.depth_m, np.float32), View(image.intrinsics, T_world_camera)), wearer

    def close(self) -> None:
        self._resources.close()

    def _tripod_pose(self, image: DepthImage) -> Array | None:
        if self.poses is None and self._T_world_tripod is None:
            self._T_world_tripod, self._floor_tries = pose_over_floor(image), self._floor_tries + 1
            if self._T_world_tripod is None and self._floor_tries == _FLOOR_TRIES:
                log.warning("The fixed camera sees no floor, so it is taken to be level. Tilt it down a little.")
                self._T_world_tripod = rigid(level_rotation(-Z, Y))
        return self._T_world_tripod


def _open_camera(choice: CameraChoice, resolution: Resolution, needed: bool) -> DepthSource | None:
    if choice is None or choice == "none":
        return None
    if isinstance(choice, str) and is_camera_name(choice):
        return PluggableCamera(choice, resolution, required=needed or choice != "auto")
    if isinstance(choice, str | os.PathLike):
        if not Path(choice).exists():
            raise HmdmocapError(
                f"The camera {choice} is unknown. Choose auto, openni, realsense, none, or a recording."
            )
        return Playback(choice)
    return choice


def _open_poses(choice: PoseChoice, camera: DepthSource | None) -> PoseSource | None:
    if choice == "auto" and isinstance(camera, Playback):
        return camera if camera.mount else None
    if choice in ("auto", "openvr"):
        return OpenvrPoses()
    if choice is None or choice == "none":
        return None
    if isinstance(choice, str):
        raise HmdmocapError(f"The pose source {choice!r} is unknown. Choose auto, openvr, or none for a fixed camera.")
    return choice
