"""Numbered depth images and nothing else, in a folder or in its `depth/`."""

from pathlib import Path

from hmdmocap.datasets.layouts import tum
from hmdmocap.datasets.layouts.contents import MILLIMETRES, Contents
from hmdmocap.datasets.layouts.image_files import find_depth_series


def recognises(path: Path) -> bool:
    return find_depth_series(path) is not None


def read(path: Path) -> Contents:
    series, poses = find_depth_series(path), tum.listed_poses(path)
    assert series
    return series.contents(tum.USUAL if poses else MILLIMETRES, trajectory=poses)  # TUM's, without its list of frames
