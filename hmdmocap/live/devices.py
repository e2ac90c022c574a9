"""A headset's camera and poses together: frames with the pose at which each was taken."""

import logging
import math
import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from hmdmocap.app_server.endpoint import Endpoint
from hmdmocap.calibration.tripod import pose_over_floor
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.mount import Mount
from hmdmocap.core.problems import Problem, Problems
from hmdmocap.core.records import DepthFrame, DepthImage, View, WearerPose
from hmdmocap.core.transforms import Array, Y, Z, level_rotation, rigid
from hmdmocap.devices.cameras import NO_FRAMES, PluggableCamera, is_camera_name
from hmdmocap.devices.from_app import AppDepth, AppPoses
from hmdmocap.devices.interfaces import DepthSource, PoseSource
from hmdmocap.devices.openni_camera import Resolution
from hmdmocap.devices.openvr_poses import OpenvrPoses
from hmdmocap.devices.polled_poses import PolledPoses
from hmdmocap.devices.pushed import PushedPoses
from hmdmocap.devices.validated import ValidatedDepth, ValidatedPoses
from hmdmocap.live.playback import Playback

CameraChoice = DepthSource | str | os.PathLike[str] | None
PoseChoice = PoseSource | str | None
_FLOOR_TRIES = 15
_SILENCE_S = 3.0
_SILENT_CAMERA = "The camera sends no frames, so you track nobody. Check its cable, and the program that feeds it."
_SILENT_APP = (
    "Your headset sends no depth, so you track nobody, though the others can track you. "
    "On a Quest 3, allow the page to use spatial data."
)
_NO_SERVER = "Only `hmdmocap run` takes poses and depth from an app, and only with --send app://. Add that."

log = logging.getLogger(__name__)


class _DeviceProblems(Problems):
    """Looks for silence when it is read, too, since a camera that hangs holds up the thread that would tell."""

    def __init__(self, clock: Callable[[], float]) -> None:
        super().__init__(clock)
        self.camera: ValidatedDepth | None = None
        self.silence = _SILENT_CAMERA

    def watch(self) -> None:
        if self.camera and self._clock() - self.camera.heard_s > _SILENCE_S:
            self.report(NO_FRAMES, self.silence)
        elif self.camera:
            self.clear(NO_FRAMES)

    def current(self) -> list[Problem]:
        self.watch()
        return super().current()


class Devices:
    """All that `camera` and `poses` give is checked, and `poses` answers for the last 2 s, on any thread.

    It closes the sources, also those that it was given.
    """

    def __init__(
        self,
        camera: CameraChoice,
        poses: PoseChoice,
        mount: Mount | None,
        resolution: Resolution,
        need_camera: bool = False,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self.problems, self._clock = _DeviceProblems(clock), clock
        with ExitStack() as stack:
            depth_source = _open_camera(camera, resolution, need_camera, self.problems)
            if depth_source is not None:
                stack.enter_context(closing(depth_source))
            pose_source = _open_poses(poses, depth_source)
            if pose_source is not None and pose_source is not depth_source:
                stack.enter_context(closing(pose_source))
            if depth_source is None and (need_camera or pose_source is None):
                raise HmdmocapError("There is nothing to do without a camera here. Choose one with --camera.")
            self._resources = stack.pop_all()
        self.camera = None if depth_source is None else ValidatedDepth(depth_source, self.problems, clock)
        if not isinstance(depth_source, PluggableCamera):  # which knows the cause, and says it
            self.problems.camera = self.camera
        if isinstance(depth_source, AppDepth):
            self.problems.silence = _SILENT_APP
        self.poses: PoseSource | None = None
        if pose_source is not None:
            self.poses = ValidatedPoses(pose_source, self.problems, clock)
            if not isinstance(pose_source, Playback | PushedPoses | AppPoses):  # these know their past best
                self.poses = PolledPoses(self.poses, clock)
        # A recording knows its own mount, and its timestamps have had the delay taken off.
        self.mount = (depth_source.mount if isinstance(depth_source, Playback) else None) or mount or Mount()
        self._T_headset_camera = self.mount.T_headset_camera
        self._T_world_tripod: Array | None = None
        self._floor_tries, self._last_s = 0, -math.inf

    def next_frame(self, timeout_s: float) -> tuple[DepthFrame, WearerPose | None] | None:
        """None if no good image came in time, or the headset was lost when it was taken. The frames' times rise."""
        assert self.camera
        image = self.camera.read(timeout_s)
        self.problems.watch()
        if isinstance(self.poses, PolledPoses):
            self.poses.fill()
        if image is None:
            return None
        has_pose = (T_world_camera := image.T_world_camera) is not None
        if (time_s := min(image.time_s - (0 if has_pose else self.mount.delay_s), self._clock())) <= self._last_s:
            return None
        wearer = self.poses.at(time_s) if self.poses else None
        if not has_pose:
            T_world_camera = wearer.T_world_headset @ self._T_headset_camera if wearer else self._tripod_pose(image)
        if T_world_camera is None or (self.poses and not wearer):
            return None
        self._last_s = time_s
        return DepthFrame(time_s, image.depth_m, View(image.intrinsics, T_world_camera), None, has_pose), wearer

    def close(self) -> None:
        self._resources.close()

    def _tripod_pose(self, image: DepthImage) -> Array | None:
        if self.poses is None and self._T_world_tripod is None:
            self._T_world_tripod, self._floor_tries = pose_over_floor(image), self._floor_tries + 1
            if self._T_world_tripod is None and self._floor_tries == _FLOOR_TRIES:
                log.warning("The fixed camera sees no floor, so it is taken to be level. Tilt it down a little.")
                self._T_world_tripod = rigid(level_rotation(-Z, Y))
        return self._T_world_tripod


def from_apps(
    camera: CameraChoice, poses: PoseChoice, endpoints: Sequence[Endpoint]
) -> tuple[CameraChoice, PoseChoice]:
    """In place of each choice "app", a source that these seats fill. An app that gives depth gives the poses too."""
    if endpoints and (poses == "app" or (camera, poses) == ("app", "auto")):
        poses = app_poses = AppPoses()
        for endpoint in endpoints:
            endpoint.take_poses = app_poses.put
    if endpoints and camera == "app":
        camera = app_depth = AppDepth()
        for endpoint in endpoints:
            endpoint.take_depth = app_depth.put
    return camera, poses


def plays_recording(camera: CameraChoice) -> bool:
    if isinstance(camera, str):
        return camera != "none" and not is_camera_name(camera)
    return isinstance(camera, os.PathLike | Playback)


def _open_camera(choice: CameraChoice, resolution: Resolution, needed: bool, problems: Problems) -> DepthSource | None:
    if choice is None or choice == "none":
        return None
    if isinstance(choice, str) and is_camera_name(choice):
        return PluggableCamera(choice, resolution, required=needed or choice != "auto", problems=problems)
    if isinstance(choice, str | os.PathLike):
        if choice == "app" and not Path(choice).exists():
            raise HmdmocapError(_NO_SERVER)
        if not Path(choice).exists():
            raise HmdmocapError(
                f"The camera {choice} is unknown. Choose auto, openni, realsense, app, none, or a recording."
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
    if choice == "app":
        raise HmdmocapError(_NO_SERVER)
    if isinstance(choice, str):
        raise HmdmocapError(
            f"The pose source {choice!r} is unknown. Choose auto, openvr, app, or none for a fixed camera."
        )
    return choice
