"""Reading a recording in the TUM RGB-D layout, one frame at a time."""

import logging
import math
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.pose_history import MAX_EXTRAPOLATION_S, PoseHistory, pose_row, row_pose
from hmdmocap.core.records import DepthFrame, View, WearerPose
from hmdmocap.core.transforms import Array, Y, Z, invert, level_rotation, rigid, unit
from hmdmocap.sources.camera_file import read_camera_file
from hmdmocap.sources.depth_png import BrokenFrame, read_depth
from hmdmocap.sources.tables import read_frame_list, read_poses

FRAME_LIST, POSE_LIST, CAMERA_FILE = "depth.txt", "groundtruth.txt", "camera.json"
CONTROLLER_LISTS = ("left_controller.txt", "right_controller.txt")
_PROBES = 5

log = logging.getLogger(__name__)


class Recording:
    """A folder of depth images and camera poses. Iterating over it gives its frames in order of time."""

    def __init__(self, folder: str | os.PathLike[str], lookahead_s: float = math.inf) -> None:
        self._lookahead_s = lookahead_s
        self.folder = folder = Path(folder)
        if not (folder / FRAME_LIST).is_file():
            cause = (
                f"holds no {FRAME_LIST}" if folder.is_dir() else "is a file" if folder.exists() else "does not exist"
            )
            raise HmdmocapError(f"{folder} {cause}. Name the folder of one recording, the one with {FRAME_LIST} in it.")
        self.camera_file = read_camera_file(folder / CAMERA_FILE)
        self.up = unit(np.array(self.camera_file.up))
        mount = self.camera_file.T_headset_camera
        self.T_headset_camera = None if mount is None else row_pose(pose_row(np.array(mount)))  # made exactly rigid
        self.times_s, self._names = read_frame_list(folder / FRAME_LIST)
        self._poses = self._read_camera_poses()
        self._controllers = [self._read_controller(folder / name) for name in CONTROLLER_LISTS]
        probes = self._probe()
        self._check_unit(probes)
        self.intrinsics = self.camera_file.intrinsics(folder / CAMERA_FILE, probes[0].shape[1], probes[0].shape[0])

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
        if (T_world_camera := self._poses.at(time_s, self._lookahead_s)) is None:
            raise BrokenFrame(f"{POSE_LIST} has no pose near {time_s:.3f} s")
        depth_m = self._read_depth(index)
        if depth_m.shape != (camera.height, camera.width):
            raise HmdmocapError(
                f"{self.folder / self._names[index]} is {depth_m.shape[1]}x{depth_m.shape[0]}, but the first frame is "
                f"{camera.width}x{camera.height}. Put frames of each size in a recording of their own."
            )
        return DepthFrame(time_s, depth_m, View(camera, T_world_camera))

    def wearer(self, time_s: float) -> WearerPose | None:
        """The headset and controllers. None if the camera is not worn, or has no pose then."""
        T_world_camera = self._poses.at(time_s, self._lookahead_s)
        if self.T_headset_camera is None or T_world_camera is None:
            return None
        left, right = (poses.at(time_s, self._lookahead_s) if poses else None for poses in self._controllers)
        return WearerPose(time_s, T_world_camera @ invert(self.T_headset_camera), (left, right))

    def camera_poses(self) -> Iterator[Array]:
        """`T_world_camera` of each frame that has one."""
        return (pose for time_s in self.times_s if (pose := self._poses.at(time_s)) is not None)

    def _read_depth(self, index: int) -> Array:
        return read_depth(self.folder / self._names[index], self.camera_file.units_per_metre)

    def _read_camera_poses(self) -> PoseHistory:
        path, times_s = self.folder / POSE_LIST, self.times_s
        if not path.exists():
            log.warning(
                f"{self.folder} has no {POSE_LIST}, so the camera is taken to be fixed and level, at the origin."
            )
            T_world_camera = rigid(level_rotation(Y if abs(self.up[2]) > 0.7 else -Z, self.up))
            return PoseHistory.still(T_world_camera, times_s[0], times_s[-1])
        poses = read_poses(path)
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
            poses = read_poses(path)
        except HmdmocapError as error:
            log.warning(f"{error} Going on without this controller.")
            return None
        if poses.times_s[0] > self.times_s[-1] or poses.times_s[-1] < self.times_s[0]:
            log.warning(f"{path} has no pose during the frames. Write its timestamps in seconds, on the frames' clock.")
        return poses

    def _probe(self) -> list[Array]:
        """The first readable image of each part of the recording."""
        images, first_cause = [], ""
        for part in np.array_split(np.arange(len(self)), _PROBES):
            for index in part[:200]:
                try:
                    images.append(self._read_depth(index))
                    break
                except BrokenFrame as broken:
                    first_cause = first_cause or str(broken)
        if not images:
            raise HmdmocapError(
                f"{self.folder / FRAME_LIST} names no readable image: {first_cause}. "
                "Its paths must lead from its own folder to 16-bit PNG files."
            )
        return images

    def _check_unit(self, probes: list[Array]) -> None:
        sampled_m = np.concatenate([image[::4, ::4].ravel() for image in probes])
        readings_m = np.sort(sampled_m[sampled_m > 0])
        if not len(readings_m):
            return
        near_m, middle_m, far_m = (readings_m[int(share * len(readings_m))] for share in (0.05, 0.5, 0.95))
        advice = (
            f"{self.folder}: at {self.camera_file.units_per_metre:g} units per metre, most depth lies between "
            f"{near_m:.3g} and {far_m:.3g} m, so its unit seems wrong. "
            f"Set units_per_metre in {CAMERA_FILE}: 1000 for millimetres, 5000 for TUM."
        )
        if not 0.25 < middle_m < 12:
            raise HmdmocapError(advice)
        if far_m < 0.9 or near_m < 0.25 or near_m > 5 or far_m > 12:
            log.warning(advice)
