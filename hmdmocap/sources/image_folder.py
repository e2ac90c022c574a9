"""The depth frames of a recording in the TUM layout: a list, and an image file for each."""

import logging
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array
from hmdmocap.sources.camera_file import CAMERA_FILE, CameraFile
from hmdmocap.sources.depth_png import BrokenFrame, read_depth
from hmdmocap.sources.tables import read_frame_list

FRAME_LIST = "depth.txt"
_PROBES = 5

log = logging.getLogger(__name__)


class ImageFolder:
    def __init__(self, folder: Path, camera_file: CameraFile) -> None:
        self._folder, self._units_per_metre = folder, camera_file.units_per_metre
        self.times_s, self._names = read_frame_list(folder / FRAME_LIST)
        probes = self._probe()
        self._check_unit(probes)
        self.intrinsics = camera_file.intrinsics(folder / CAMERA_FILE, probes[0].shape[1], probes[0].shape[0])

    def read(self, index: int) -> Array:
        depth_m, camera = self._read_depth(index), self.intrinsics
        if depth_m.shape != (camera.height, camera.width):
            raise HmdmocapError(
                f"{self._folder / self._names[index]} is {depth_m.shape[1]}x{depth_m.shape[0]}, but the first frame is "
                f"{camera.width}x{camera.height}. Put frames of each size in a recording of their own."
            )
        return depth_m

    def _read_depth(self, index: int) -> Array:
        return read_depth(self._folder / self._names[index], self._units_per_metre)

    def _probe(self) -> list[Array]:
        """The first readable image of each part of the recording."""
        images, first_cause = [], ""
        for part in np.array_split(np.arange(len(self._names)), _PROBES):
            for index in part[:200]:
                try:
                    images.append(self._read_depth(index))
                    break
                except BrokenFrame as broken:
                    first_cause = first_cause or str(broken)
        if not images:
            raise HmdmocapError(
                f"{self._folder / FRAME_LIST} names no readable image: {first_cause}. "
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
            f"{self._folder}: at {self._units_per_metre:g} units per metre, most depth lies between "
            f"{near_m:.3g} and {far_m:.3g} m, so its unit seems wrong. "
            f"Set units_per_metre in {CAMERA_FILE}: 1000 for millimetres, 5000 for TUM."
        )
        if not 0.25 < middle_m < 12:
            raise HmdmocapError(advice)
        if far_m < 0.9 or near_m < 0.25 or near_m > 5 or far_m > 12:
            log.warning(advice)
