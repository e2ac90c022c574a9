"""A recording's headset and all that it measured, and when it was worn."""

import logging
import math
from bisect import bisect_right
from functools import cached_property
from pathlib import Path

import numpy as np

from hmdmocap.core import hands
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.pose_buffer import HAND_LIMIT, HEAD_LIMIT, MAX_FOREIGN_GAP_S, MAX_GAP_S, RecordedPoses
from hmdmocap.core.records import WearerPose
from hmdmocap.core.transforms import Array, compose, invert, rigid
from hmdmocap.datasets.camera_file import CameraFile
from hmdmocap.datasets.layouts.tum import FRAME_LIST
from hmdmocap.datasets.measurement_file import MEASUREMENT_FILE, RecordedMeasurements
from hmdmocap.datasets.tables import read_flags, read_pose_rows

HEADSET_LIST, WORN_LIST = "headset.txt", "worn.txt"
CONTROLLER_LISTS = ("left_controller.txt", "right_controller.txt")
_FILL_STEP_S, _MAX_FILL_S = 1 / 30, 86400.0

log = logging.getLogger(__name__)


def is_poses_only(folder: Path) -> bool:
    """Whether it is the recording of someone without a camera."""
    frames = folder / FRAME_LIST
    try:
        return (folder / HEADSET_LIST).is_file() and not (frames.is_file() and frames.stat().st_size)
    except PermissionError:  # a drive's own folders may lie among a session's
        return False


class RecordedWearer:
    """In the recording's world."""

    def __init__(self, folder: Path, camera: CameraFile, camera_poses: RecordedPoses | None = None) -> None:
        """The headset's poses are its own list's, or else follow from `camera_poses` and the mount."""
        self.has_own_list = camera_poses is None
        self._max_gap_s = MAX_GAP_S if self.has_own_list else MAX_FOREIGN_GAP_S
        self._poses = camera_poses or RecordedPoses(*read_pose_rows(folder / HEADSET_LIST), HEAD_LIMIT, MAX_GAP_S)
        self._T_listed_headset = rigid() if self.has_own_list else invert(camera.mount_matrix())
        self._T_controller_palm = rigid(hands.to_raw_axes(_finger_pitch_deg(folder, camera)), camera.palm_m)
        self._controllers = [self._read_controller(folder / name) for name in CONTROLLER_LISTS]
        self._measurements = _read_measurements(folder / MEASUREMENT_FILE)
        self._worn_times_s, self._worn = _read_worn(folder / WORN_LIST)

    @property
    def times_s(self) -> Array:
        """Of the headset's samples."""
        return self._poses.times_s

    @cached_property
    def dense_times_s(self) -> Array:
        """`times_s`, with times added in each gap that only a file's rule bridges. Live, those would be losses."""
        times_s, added_s = self.times_s, []
        for index in np.flatnonzero(np.diff(times_s) > MAX_GAP_S).tolist():
            start_s, end_s = times_s[index : index + 2].tolist()
            if end_s - start_s < _MAX_FILL_S and self._poses.covers((start_s + end_s) / 2):
                added_s.append(np.arange(start_s + _FILL_STEP_S, end_s - _FILL_STEP_S / 2, _FILL_STEP_S))
        return np.sort(np.concatenate([times_s, *added_s]))

    def at(self, time_s: float, until_s: float = math.inf) -> WearerPose | None:
        """With the controllers at the palms, in SteamVR's raw axes. No sample after `until_s` is used."""
        if (T_world_listed := self._poses.at(time_s, until_s)) is None:
            return None
        held = (poses.at(time_s, until_s) if poses else None for poses in self._controllers)
        left, right = (None if T is None else compose(T, self._T_controller_palm) for T in held)
        measured = self._measurements.at(min(time_s, until_s)) if self._measurements else ()
        worn = self._worn[max(bisect_right(self._worn_times_s, time_s + 1e-6) - 1, 0)]
        T_world_headset = compose(T_world_listed, self._T_listed_headset)
        return WearerPose(time_s, T_world_headset, (left, right), None, worn, (*measured,))

    def _read_controller(self, path: Path) -> RecordedPoses | None:
        """A controller may be off for any part of a recording, or for all of it."""
        if not path.exists():
            return None
        try:
            poses = RecordedPoses(*read_pose_rows(path), HAND_LIMIT, self._max_gap_s)
        except HmdmocapError as error:
            log.warning(f"{error} Going on without this controller.")
            return None
        if poses.times_s[0] > self.times_s[-1] or poses.times_s[-1] < self.times_s[0]:
            log.warning(f"{path} has no pose during the frames. Write its timestamps in seconds, on the frames' clock.")
        return poses


def _finger_pitch_deg(folder: Path, camera: CameraFile) -> float:
    """Releases that wrote no such key stored SteamVR's raw axes, beside a list of the headset's poses."""
    if camera.finger_pitch_deg is not None:
        return camera.finger_pitch_deg
    return hands.RAW_FINGER_PITCH_DEG if (folder / HEADSET_LIST).is_file() else 0.0


def _read_measurements(path: Path) -> RecordedMeasurements | None:
    if path.exists():
        try:
            return RecordedMeasurements(path)
        except HmdmocapError as error:
            log.warning(f"{error} Going on without tracked hands and the upper body.")
    return None


def _read_worn(path: Path) -> tuple[list[float], list[bool]]:
    if path.exists():
        try:
            return read_flags(path)
        except HmdmocapError as error:
            log.warning(f"{error} The headset is taken to be worn throughout.")
    return [0.0], [True]
