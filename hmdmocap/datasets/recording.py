"""Reading a recording of any layout, one frame at a time."""

import copy
import logging
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TypeVar

import msgspec
import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.pose_buffer import HEAD_LIMIT, RecordedPoses
from hmdmocap.core.records import DepthFrame, Observation, View, WearerPose
from hmdmocap.core.skeleton import MIRRORED
from hmdmocap.core.transforms import Array, Y, Z, level_rotation, pose_row, rigid, unit
from hmdmocap.datasets.camera_file import CAMERA_FILE, camera_of, read_camera_facts
from hmdmocap.datasets.depth_image import BrokenFrame, check_size
from hmdmocap.datasets.intrinsics import choose_lens
from hmdmocap.datasets.layouts.known import require_layout
from hmdmocap.datasets.overrides import NO_OVERRIDES, Overrides
from hmdmocap.datasets.recorded_wearer import HEADSET_LIST, RecordedWearer, is_poses_only
from hmdmocap.datasets.timing import frame_times_and_poses
from hmdmocap.datasets.trajectories import read_trajectory

log = logging.getLogger(__name__)
Read = TypeVar("Read")


class Recording:
    """Depth images and camera poses. Iterating gives its frames in order of time.

    It takes the settings at their word. `open_recording` also holds them against the data.
    """

    def __init__(self, path: str | os.PathLike[str], overrides: Overrides = NO_OVERRIDES) -> None:
        self.path = Path(path)
        if is_poses_only(self.path):
            cure = "Put it in a folder beside its peers' recordings, and play that with `hmdmocap session`."
            raise HmdmocapError(f"{self.path} holds a headset's poses, and no depth. {cure}")
        self._contents = contents = require_layout(self.path).read(self.path)
        sayings = [contents.usual, contents.stated, read_camera_facts(self.path / CAMERA_FILE), overrides.facts()]
        facts = {key: value for each in sayings for key, value in each.items()}
        self.stated = {key for each in sayings[1:] for key in each}  # by files or by the user
        self.knows_up = "up" in facts
        self.camera_file = camera = camera_of(self.path, facts)
        self.T_headset_camera = camera.mount_matrix() if camera.T_headset_camera else None

        height, width = self._first_image().shape
        lens = choose_lens(self.path, sayings, width, height, camera.stabilized)
        read_poses = partial(read_trajectory, overrides.trajectory) if overrides.trajectory else contents.trajectory
        trajectory = read_poses() if read_poses else None
        self.times_s, poses = frame_times_and_poses(self.path, contents, trajectory, facts.get("fps"))
        self.has_poses, self.poses = poses is not None, poses or self._fixed_pose()
        # Under a negative `fy`, the poses are those of a camera that has the last row at its top.
        self.is_flipped = lens.fy < 0 and self.has_poses
        self.intrinsics = lens._replace(fy=abs(lens.fy), cy=height - 1 - lens.cy if self.is_flipped else lens.cy)
        self.recorded_wearer: RecordedWearer | None = None  # None if the camera was not worn
        if camera.T_headset_camera:
            has_own_list = (self.path / HEADSET_LIST).is_file() and not overrides.trajectory
            self.recorded_wearer = RecordedWearer(self.path, camera, None if has_own_list else self.poses)

    @property
    def up(self) -> Array:
        return unit(np.array(self.camera_file.up, float))

    @cached_property
    def is_mirrored(self) -> bool:
        """Whether its world is left-handed: the camera's y points up, and yet the top of the image is up too."""
        return self.is_flipped and sum(float(T[:3, 1] @ self.up) for T in self.camera_poses()) > 0

    def with_settings(self, units_per_metre: float, up: Array) -> "Recording":
        other, (x, y, z) = copy.copy(self), up.tolist()
        other.camera_file = msgspec.structs.replace(self.camera_file, units_per_metre=units_per_metre, up=(x, y, z))
        vars(other).pop("is_mirrored", None)
        return other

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
        log.warning(f"{self.path}: skipped {skipped} of {len(self)} frames. The first: {first_cause}.")

    def frame(self, index: int, until_s: float = math.inf) -> DepthFrame:
        """Raises BrokenFrame if its image or its pose is missing. No pose after `until_s` is used."""
        time_s = float(self.times_s[index])
        if (T_world_camera := self.poses.at(time_s, until_s)) is None:
            raise BrokenFrame(f"there is no pose near {time_s:.3f} s")
        return DepthFrame(time_s, self.depth_m(index), View(self.intrinsics, T_world_camera))

    def depth_m(self, index: int) -> Array:
        """Raises BrokenFrame if it is missing."""
        camera = self.intrinsics
        depth_m = self._contents.read(index, self.camera_file.units_per_metre)
        if depth_m.shape != (camera.height, camera.width):
            raise HmdmocapError(
                f"{self._contents.name_of(index)} is {depth_m.shape[1]}x{depth_m.shape[0]}, but the first frame is "
                f"{camera.width}x{camera.height}. Put frames of each size in a recording of their own."
            )
        return depth_m[::-1].copy() if self.is_flipped else depth_m

    def sample(self, count: int) -> list[DepthFrame]:
        """The first readable frame of each of so many parts."""
        return list(_first_of_each_part(self.frame, len(self), count, []))

    def unmirrored(self, seen: Observation) -> Observation:
        """In a left-handed world people look like their mirror images, so their left and right are exchanged back."""
        if not self.is_mirrored:
            return seen
        people = (
            replace(
                person,
                joints_world=person.joints_world[MIRRORED],
                error_m=person.error_m[MIRRORED],
                states=person.states[MIRRORED],
                feet_forward_world=person.feet_forward_world[::-1],
            )
            for person in seen.people
        )
        return replace(seen, people=tuple(people))

    def wearer(self, time_s: float) -> WearerPose | None:
        """As a pose source gives it. None if the camera is not worn, or has no pose then."""
        return self.recorded_wearer.at(time_s) if self.recorded_wearer else None

    def camera_poses(self) -> Iterator[Array]:
        """`T_world_camera` of each frame that has one."""
        return (pose for time_s in self.times_s if (pose := self.poses.at(time_s)) is not None)

    def _first_image(self) -> Array:
        def read(index: int) -> Array:
            image = self._contents.read(index, self.camera_file.units_per_metre)
            check_size(self._contents.name_of(index), *image.shape[::-1])
            return image

        causes: list[str] = []
        for image in _first_of_each_part(read, len(self._contents.stamps), 5, causes):
            return image
        cure = "Check that the paths lead to the images, or restore those from a copy."
        raise HmdmocapError(f"{self.path} has no readable image: {causes[0]}. {cure}")

    def _fixed_pose(self) -> RecordedPoses:
        log.warning(f"{self.path} has no poses, so the camera is taken to be fixed and level, at the origin.")
        T_world_camera = rigid(level_rotation(Y if abs(self.up[2]) > 0.7 else -Z, self.up))
        return RecordedPoses(self.times_s[[0, -1]] + (0, 1), np.array([pose_row(T_world_camera)] * 2), HEAD_LIMIT)


def _first_of_each_part(read: Callable[[int], Read], length: int, parts: int, causes: list[str]) -> Iterator[Read]:
    """Broken frames are passed over, and their `causes` noted."""
    for part in np.array_split(np.arange(length), parts):
        for index in part[:200]:
            try:
                yield read(index)
                break
            except BrokenFrame as broken:
                causes.append(str(broken))
