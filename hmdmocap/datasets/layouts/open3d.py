"""Open3D's data sets: `depth/N.png`, the lens as JSON, and the poses as a Redwood .log file or as JSON."""

from functools import partial
from pathlib import Path

from hmdmocap.datasets.aliases import Facts, foreign_facts
from hmdmocap.datasets.layouts.contents import MILLIMETRES, Contents
from hmdmocap.datasets.layouts.image_files import find_depth_series
from hmdmocap.datasets.trajectories import MAX_JSON_CHARS, read_trajectory
from hmdmocap.formats.json_file import read_json_object

_LENS_FILES = ("*depth*intrinsic*.json", "*intrinsic*.json", "camera_primesense.json")
_TRAJECTORIES = ("scene/trajectory.log", "*traj*.log", "*traj*.json", "*-traj.txt", "*odometry*.log")
_CONFIG_FILE = "config.json"


def recognises(path: Path) -> bool:
    return _first(path, _LENS_FILES + _TRAJECTORIES) is not None and find_depth_series(path) is not None


def read(path: Path) -> Contents:
    series, poses, stated = find_depth_series(path), _first(path, _TRAJECTORIES), Facts()
    assert series
    if poses and poses.suffix == ".json":  # each of its entries has the lens
        entries = read_json_object(poses, MAX_JSON_CHARS).get("parameters")
        if isinstance(entries, list) and entries and isinstance(entries[0], dict):
            stated |= foreign_facts(poses, entries[0])[0]
    for file in filter(None, (_first(path, (_CONFIG_FILE,)), _first(path, _LENS_FILES))):
        stated |= foreign_facts(file, read_json_object(file))[0]
    return series.contents(MILLIMETRES, stated, partial(read_trajectory, poses) if poses else None)


def _first(folder: Path, patterns: tuple[str, ...]) -> Path | None:
    return next(
        (file for pattern in patterns for file in sorted(folder.glob(pattern)) if "color" not in file.name), None
    )
