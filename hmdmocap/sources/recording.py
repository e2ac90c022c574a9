"""Reading a recording in the TUM RGB-D layout, one frame at a time."""

import logging
import math
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.pose_history import HAND, HEAD, MAX_EXTRAPOLATION_S, PoseHistory, pose_row, row_pose
from hmdmocap.core.records import DepthFrame, View, WearerPose
from hmdmocap.core.transforms import Array, Y, Z, invert, level_rotation, rigid, unit
from hmdmocap.sources.camera_file import CAMERA_FILE, CameraFile, read_camera_file
from hmdmocap.sources.depth_png import BrokenFrame
from hmdmocap.sources.image_folder import FRAME_LIST, ImageFolder
from hmdmocap.sources.oni_file import OniFile
from hmdmocap.sources.tables import read_poses

POSE_LIST = "groundtruth.txt"
CONTROLLER_LISTS = ("left_controller.txt", "right_controller.txt")

log = logging.getLogger(__name__)


class Recording:
    """A folder of depth images and camera poses, or an .oni file. Iterating gives its frames in order of time."""

    def __init__(self, folder: str | os.PathLike[str], lookahead_s: float = math.inf) -> None:
        self._lookahead_s = lookahead_s
        self.folder = folder = Path(folder)
        self._images: ImageFolder | OniFile
        if folder.suffix.lower() == ".oni" and folder.is_file():
            self.camera_file, self._images = CameraFile(units_per_metre=1000, up=(0, 1, 0)), OniFile(folder)
        elif (folder / FRAME_LIST).is_file():
            self.camera_file = read_camera_file(folder / CAMERA_FILE)
            self._images = ImageFolder(folder, self.camera_file)
        else:
            cause = (
                f"holds no {FRAME_LIST}" if folder.is_dir() else "is a file" if folder.exists() else "does not exist"
            )
            raise HmdmocapError(
                f"{folder} {cause}. Name a recording: a folder with {FRAME_LIST} in it, or an .oni file."
            )
        self.times_s, self.intrinsics = self._images.times_s, self._images.intrinsics
        self.up, mount = unit(np.array(self.camera_file.up)), self.camera_file.T_headset_camera
        self.T_headset_camera = None if mount is None else row_pose(pose_row(np.array(mount)))  # made exactly rigid
        self.poses = self._read_camera_poses()
        self._controllers = [self._read_controller(folder / name) for name in CONTROLLER_LISTS]
        self._T_controller_palm = rigid(translation=self.camera_file.palm_m)

    def __len__(self) -> int:
        return len(self.times_s)

    def __iter__(self) -> Iterator[DepthFrame]:
        skipped, first_cause = 0, ""
        for index in range(len(self)):
            try:
                frame = self.frame(index)
            except BrokenFrame as broken:
                skipped, first_cause = skipped + 1, first_cause or str(broken)
            else:
                yield frame
        if skipped:
            self.warn_of_skipped(skipped, first_cause)

    def warn_of_skipped(self, skipped: int, first_cause: str) -> None:
        log.warning(f"{self.folder}: skipped {skipped} of {len(self)} frames. The first: {first_cause}.")

    def frame(self, index: int) -> DepthFrame:
        """Raises BrokenFrame if its image or its pose is missing."""
        time_s, camera = float(self.times_s[index]), self.intrinsics
        if (T_world_camera := self.poses.at(time_s, self._lookahead_s)) is None:
            raise BrokenFrame(f"{POSE_LIST} has no pose near {time_s:.3f} s")
        return DepthFrame(time_s, self._images.read(index), View(camera, T_world_camera))

    def wearer(self, time_s: float) -> WearerPose | None:
        """The headset, and the controllers at the palms. None if the camera is not worn, or has no pose then."""
        T_world_camera = self.poses.at(time_s, self._lookahead_s)
        if self.T_headset_camera is None or T_world_camera is None:
            return None
        held = (poses.at(time_s, self._lookahead_s) if poses else None for poses in self._controllers)
        left, right = (None if T is None else T @ self._T_controller_palm for T in held)
        return WearerPose(time_s, T_world_camera @ invert(self.T_headset_camera), (left, right))

    def camera_poses(self) -> Iterator[Array]:
        """`T_world_camera` of each frame that has one."""
        return (pose for time_s in self.times_s if (pose := self.poses.at(time_s)) is not None)

    def _read_camera_poses(self) -> PoseHistory:
        path, times_s = self.folder / POSE_LIST, self.times_s
        if not path.exists():
            log.warning(f"{self.folder} has no poses, so the camera is taken to be fixed and level, at the origin.")
            T_world_camera = rigid(level_rotation(Y if abs(self.up[2]) > 0.7 else -Z, self.up))
            return PoseHistory.still(T_world_camera, times_s[0], times_s[-1])
        poses = read_poses(path, HEAD)
        first_s, last_s = poses.times_s[[0, -1]]
        beyond = np.mean((times_s < first_s - MAX_EXTRAPOLATION_S) | (times_s > last_s + MAX_EXTRAPOLATION_S))
        sampled_s = times_s[:: len(times_s) // 200 + 1]
        if beyond <= 0.1 and np.mean([poses.covers(time_s) for time_s in sampled_s]) >= 0.5:
            return poses
        if last_s - first_s > 200 * (times_s[-1] - times_s[0]) > 0 and beyond:
            cure = "The timestamps seem to be in different units: write both in seconds."
        elif beyond == 1:
            cure = "The timestamps seem to be on different clocks or epochs: shift one file onto the other's."
        else:
            cure = f"Remove the frames without a pose from {FRAME_LIST}, or delete {POSE_LIST} if the camera was fixed."
        raise HmdmocapError(
            f"{path}: the poses ({len(poses.times_s)}, from {first_s:.3f} to {last_s:.3f} s) do not cover the frames "
            f"({times_s[0]:.3f} to {times_s[-1]:.3f} s). {cure}"
        )

    def _read_controller(self, path: Path) -> PoseHistory | None:
        """A controller may be off for any part of a recording, or for all of it."""
        if not path.exists():
            return None
        try:
            poses = read_poses(path, HAND)
        except HmdmocapError as error:
            log.warning(f"{error} Going on without this controller.")
            return None
        if poses.times_s[0] > self.times_s[-1] or poses.times_s[-1] < self.times_s[0]:
            log.warning(f"{path} has no pose during the frames. Write its timestamps in seconds, on the frames' clock.")
        return poses
