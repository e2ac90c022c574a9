"""ICL-NUIM's "TUM RGB-D compatible" archives: `depth/N.png`, and poses by frame number in `NAME.gt.freiburg`."""

from functools import partial
from pathlib import Path

from hmdmocap.datasets.aliases import Facts
from hmdmocap.datasets.layouts.contents import Contents
from hmdmocap.datasets.layouts.image_files import find_series
from hmdmocap.datasets.trajectories import read_pose_list
from hmdmocap.formats.text import read_lines

# It was rendered in a left-handed world, from a camera whose y points up.
_LENS: Facts = {"fx": 481.2, "fy": -480.0, "cx": 319.5, "cy": 239.5, "size": (640, 480)}
_USUAL: Facts = _LENS | {"units_per_metre": 5000.0, "up": (0.0, 1.0, 0.0)}
_POSES = "*.freiburg"


def recognises(path: Path) -> bool:
    return (any(path.glob(_POSES)) or _lists_by_number(path / "associations.txt")) and bool(find_series(path / "depth"))


def read(path: Path) -> Contents:
    series = find_series(path / "depth")
    assert series
    poses = sorted(path.glob(_POSES), key=lambda file: (".gt." not in file.name, file.name))  # results may lie beside
    return series.contents(_USUAL, trajectory=partial(read_pose_list, poses[0]) if poses else None)


def _lists_by_number(path: Path) -> bool:
    """Other data sets have this file too, but with timestamps."""
    return path.is_file() and next(read_lines(path), (0, ""))[1].split()[:2] in (
        ["0", "depth/0.png"],
        ["1", "depth/1.png"],
    )
