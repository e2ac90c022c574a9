"""What the layouts with a file for each frame share: finding those files, and their order."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmdmocap.core.transforms import Array
from hmdmocap.datasets.aliases import Facts
from hmdmocap.datasets.depth_image import holds_depth, read_depth
from hmdmocap.datasets.layouts.contents import Contents
from hmdmocap.datasets.trajectories import Trajectory

_NUMBER = re.compile(r"\d+(?:\.\d+)?")


@dataclass(frozen=True, eq=False)
class Series:
    folder: Path
    names: Sequence[str]
    stamps: Array
    are_seconds: bool

    def contents(
        self, usual: Facts, stated: Facts | None = None, trajectory: Callable[[], Trajectory] | None = None
    ) -> Contents:
        return Contents(
            stamps=self.stamps,
            are_seconds=self.are_seconds,
            read=lambda index, units_per_metre: read_depth(self.folder / self.names[index], units_per_metre),
            name_of=lambda index: str(self.folder / self.names[index]),
            usual=usual,
            stated=stated or {},
            trajectory=trajectory,
        )


def find_series(folder: Path) -> Series | None:
    """The depth images whose names differ only in their numbers. Colour and infrared ones may lie among them."""
    groups: dict[str, list[str]] = defaultdict(list)
    for name in sorted(os.listdir(folder)) if folder.is_dir() else ():
        if name.lower().endswith((".png", ".pgm")) and name[0] != "." and _NUMBER.search(name):
            groups[_NUMBER.sub("#", name.lower())].append(name)
    for pattern in sorted(groups, key=lambda each: ("depth" not in each, -len(groups[each]), len(each))):
        if "depth" in pattern or any(holds_depth(folder / name) for name in groups[pattern][:3]):
            return _ordered(folder, groups[pattern])
    return None


def find_depth_series(folder: Path) -> Series | None:
    """In a sub-folder that is named for depth, or else in the folder itself."""
    inner = sorted((each for each in folder.iterdir() if "depth" in each.name.lower()), key=lambda each: len(each.name))
    return next(filter(None, map(find_series, [*inner, folder])), None)


def _ordered(folder: Path, names: list[str]) -> Series:
    numbers = np.array([_NUMBER.findall(name) for name in names], float)
    order = np.lexsort(numbers.T[::-1])
    names, numbers = [names[index] for index in order], numbers[order]
    # Of a counter and a timestamp, the timestamp is the larger. A date and time in several parts only gives the order.
    rising = [column for column in numbers.T if (np.diff(column) > 0).all()]
    stamps = max(rising, key=lambda column: column[-1], default=np.arange(len(names), dtype=float))
    steps = np.diff(stamps) if len(stamps) > 1 else np.ones(1)
    step, is_whole = float(np.median(steps)), not (stamps % 1).any()
    # Every tenth or hundredth frame may be all that was kept. Milliseconds never step so evenly.
    if is_whole and (step < 8 or (step < 1000 and stamps[0] < 1e9 and not (steps % step).any())):
        return Series(folder, names, stamps, False)
    return Series(folder, names, stamps / next((unit for unit in (1, 1e3, 1e6) if step / unit < 5), 1e9), True)
