"""What relating the clocks of a session needs to know of each recording."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from hmdmocap.core.transforms import Array
from hmdmocap.datasets.recording import Recording


class Timeline(NamedTuple):
    """All times are on the recording's own clock."""

    path: Path
    start_s: float
    recording: Recording | None  # None for a camera rig, or without depth
    head_at: Callable[[float], Array | None] | None  # the wearer's head in its world made upright; None if not worn
    end_s: float
