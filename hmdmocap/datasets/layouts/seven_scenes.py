"""7-Scenes and 3DMatch: `frame-N.depth.png` and `frame-N.pose.txt`, in a folder `seq-N` for each sequence."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from hmdmocap.datasets.aliases import Facts, lens_facts
from hmdmocap.datasets.layouts.contents import MILLIMETRES, Contents
from hmdmocap.datasets.layouts.image_files import Series, find_series
from hmdmocap.datasets.trajectories import Trajectory, read_numbers, read_pose_files

_USUAL: Facts = MILLIMETRES | {"fx": 585.0, "fy": 585.0, "cx": 320.0, "cy": 240.0, "size": (640, 480)}
_LENS_FILE = "camera-intrinsics.txt"  # 3DMatch's


def recognises(path: Path) -> bool:
    return any(file.suffix.lower() in (".png", ".pgm") for file in _sequence_in(path).glob("frame-*[0-9].depth.???"))


def read(path: Path) -> Contents:
    series = find_series(sequence := _sequence_in(path))
    assert series
    lens = next(
        (file for file in (sequence / _LENS_FILE, sequence.resolve().parent / _LENS_FILE) if file.is_file()), None
    )
    return series.contents(_USUAL, lens_facts(lens, read_numbers(lens)) if lens else {}, poses_beside(series))


def poses_beside(series: Series) -> Callable[[], Trajectory] | None:
    files = [series.folder / f"{name.partition('.')[0]}.pose.txt" for name in series.names]
    return partial(read_pose_files, files) if any(map(Path.exists, files)) else None


def _sequence_in(path: Path) -> Path:
    """A scene with one sequence stands for it."""
    sequences = [each for each in path.glob("seq-*") if each.is_dir()]
    return sequences[0] if len(sequences) == 1 else path
