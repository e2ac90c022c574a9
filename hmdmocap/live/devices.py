"""Opening a headset's camera and poses by name."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from hmdmocap.app_server.endpoint import Endpoint
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.mount import Mount
from hmdmocap.core.problems import Problems
from hmdmocap.devices.cameras import PluggableCamera, is_camera_name
from hmdmocap.devices.depth_input import SILENT_CAMERA, DeviceProblems
from hmdmocap.devices.interfaces import DepthSource, PoseSource
from hmdmocap.devices.openni_camera import Resolution
from hmdmocap.devices.openvr_poses import OpenvrPoses
from hmdmocap.devices.pushed import PushedDepth, PushedPoses
from hmdmocap.live.playback import Playback
from hmdmocap.peer.sources import Sources

CameraChoice = DepthSource | str | os.PathLike[str] | None
PoseChoice = PoseSource | str | None
_NO_SERVER = "Only `hmdmocap run` takes poses and depth from an app, and only with --send app://. Add that."


@contextmanager
def open_devices(
    camera: CameraChoice,
    poses: PoseChoice,
    mount: Mount | None,
    resolution: Resolution,
    need_camera: bool = False,
    apps: Sequence[Endpoint] = (),
) -> Iterator[Sources]:
    """It closes the sources, also those that it was given. The `apps` fill those that are chosen as "app"."""
    problems, from_app = DeviceProblems(time.perf_counter), camera == "app" and bool(apps)
    camera, poses = _from_apps(camera, poses, apps)
    with ExitStack() as stack:
        depth_source = _open_camera(camera, resolution, need_camera, problems)
        if depth_source is not None:
            stack.enter_context(closing(depth_source))
        pose_source = _open_poses(poses, depth_source)
        if pose_source is not None and pose_source is not depth_source:
            stack.enter_context(closing(pose_source))
        if depth_source is None and (need_camera or pose_source is None):
            raise HmdmocapError("There is nothing to do without a camera here. Choose one with --camera.")
        # A recording knows its own mount, and its timestamps have had the delay taken off.
        if isinstance(depth_source, Playback):
            mount = depth_source.mount or mount
        yield Sources(
            time.perf_counter,
            depth_source,
            pose_source,
            mount,
            floor_known=pose_source is not None,
            silence=None if isinstance(depth_source, PluggableCamera) else SILENT_CAMERA,  # it reports the cause itself
            from_app=from_app,
            problems=problems,
        )


def _from_apps(camera: CameraChoice, poses: PoseChoice, apps: Sequence[Endpoint]) -> tuple[CameraChoice, PoseChoice]:
    """An app that gives depth gives the poses too."""
    if apps and (poses == "app" or (camera, poses) == ("app", "auto")):
        poses = pushed_poses = PushedPoses()
        for endpoint in apps:
            endpoint.take_poses = pushed_poses.put
    if apps and camera == "app":
        camera = pushed_depth = PushedDepth()
        for endpoint in apps:
            endpoint.take_depth = pushed_depth.put
    return camera, poses


def plays_recording(camera: CameraChoice) -> bool:
    if isinstance(camera, str):
        return camera not in ("none", "app") and not is_camera_name(camera)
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
    if choice == "vrchat":
        raise HmdmocapError("Only `hmdmocap run` and `start` take poses from VRChat. To record, use `run --record`.")
    if isinstance(choice, str):
        raise HmdmocapError(
            f"The pose source {choice!r} is unknown. Choose auto, openvr, app, vrchat, or none for a fixed camera."
        )
    return choice
