"""TUM RGB-D, and our own recordings: `depth.txt` lists the images, and `groundtruth.txt` the poses."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from hmdmocap.datasets.aliases import Facts
from hmdmocap.datasets.layouts.contents import Contents
from hmdmocap.datasets.layouts.image_files import Series
from hmdmocap.datasets.tables import read_frame_list
from hmdmocap.datasets.trajectories import Trajectory, read_pose_list

FRAME_LIST, POSE_LIST = "depth.txt", "groundtruth.txt"
USUAL: Facts = {"units_per_metre": 5000.0, "up": (0.0, 0.0, 1.0), "is_kinect": True}


def recognises(path: Path) -> bool:
    return (path / FRAME_LIST).is_file()


def read(path: Path) -> Contents:
    times_s, names = read_frame_list(path / FRAME_LIST)
    return Series(path, names, times_s, True).contents(USUAL, trajectory=listed_poses(path))


def listed_poses(folder: Path) -> Callable[[], Trajectory] | None:
    return partial(read_pose_list, folder / POSE_LIST) if (folder / POSE_LIST).exists() else None
