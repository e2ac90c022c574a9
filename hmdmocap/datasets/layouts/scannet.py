"""What ScanNet's two readers export from a .sens file.

That in Python writes `depth/N.png`, `pose/N.txt` and `intrinsic/`. That in C++ writes frames as 7-Scenes has them, and
`_info.txt`.
"""

from functools import partial
from pathlib import Path

from hmdmocap.datasets.aliases import Facts, foreign_facts, lens_facts
from hmdmocap.datasets.layouts.contents import MILLIMETRES, Contents
from hmdmocap.datasets.layouts.image_files import find_depth_series
from hmdmocap.datasets.layouts.seven_scenes import poses_beside
from hmdmocap.datasets.trajectories import read_numbers, read_pose_files
from hmdmocap.formats.text import read_lines

_USUAL: Facts = MILLIMETRES | {"up": (0.0, 0.0, 1.0)}
_INFO_FILE = "_info.txt"
_LENS_FILES = ("intrinsic/intrinsic_depth.txt", "intrinsic_depth.txt", "intrinsics_depth.txt")
_SENSOR: Facts = {"size": (640, 480)}  # an export may shrink the images, and then leaves the intrinsics as they were


def recognises(path: Path) -> bool:
    return any((path / name).exists() for name in ("pose", _INFO_FILE, *_LENS_FILES)) and bool(find_depth_series(path))


def read(path: Path) -> Contents:
    series = find_depth_series(path)
    assert series
    if (path / _INFO_FILE).exists():
        return series.contents(_USUAL, _read_info(path / _INFO_FILE), poses_beside(series))
    lens = next((path / name for name in _LENS_FILES if (path / name).exists()), None)
    poses = [path / "pose" / f"{Path(name).stem}.txt" for name in series.names]
    return series.contents(
        _USUAL,
        lens_facts(lens, read_numbers(lens)) | _SENSOR if lens else {},
        partial(read_pose_files, poses) if (path / "pose").exists() else None,
    )


def _read_info(path: Path) -> Facts:
    info = {key.strip(): value.split() for _, line in read_lines(path) for key, _, value in [line.partition("=")]}
    names = {"m_calibrationDepthIntrinsic": "K", "m_depthShift": "depth_shift"}
    return foreign_facts(path, {name: info[key] for key, name in names.items() if key in info})[0]
