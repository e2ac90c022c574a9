"""The interface of a layout's reader."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from hmdmocap.core.transforms import Array
from hmdmocap.datasets.aliases import Facts
from hmdmocap.datasets.trajectories import Trajectory

MILLIMETRES: Facts = {"units_per_metre": 1000.0}


@dataclass(frozen=True, eq=False, kw_only=True)
class Contents:
    """What a recording's own files hold. `camera.json` and the user's options come on top."""

    stamps: Array  # rising
    are_seconds: bool  # or else frame numbers
    read: Callable[[int, float], Array]  # a frame in metres, by its index and the units per metre; raises BrokenFrame
    name_of: Callable[[int], str]  # of a frame, for messages
    usual: Facts  # what the layout's documentation says. Without `up`, its worlds lie any way round
    stated: Facts = field(default_factory=dict)  # what these files say
    trajectory: Callable[[], Trajectory] | None = None  # not read if the user names another


def in_one_file(path: Path, times_s: Array, read: Callable[[int, float], Array], stated: Facts) -> Contents:
    return Contents(
        stamps=times_s,
        are_seconds=True,
        read=read,
        name_of=lambda index: f"frame {index + 1} of {path}",
        usual=MILLIMETRES,
        stated=stated,
    )


class Layout(Protocol):
    """A module is one."""

    def recognises(self, path: Path) -> bool:
        """By the names of files, quickly."""

    def read(self, path: Path) -> Contents: ...
