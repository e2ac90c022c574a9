"""What the user says of a recording, beyond what its files do."""

from dataclasses import dataclass
from pathlib import Path

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.datasets.aliases import LENS_KEYS, Facts
from hmdmocap.formats.directions import Direction


@dataclass(frozen=True, kw_only=True)
class Overrides:
    intrinsics: tuple[float, ...] | None = None  # fx, fy, cx, cy; or the first one or two
    units_per_metre: float | None = None
    up: Direction | None = None
    fps: float | None = None
    trajectory: Path | None = None

    def __post_init__(self) -> None:
        for flag, value in (("--units-per-metre", self.units_per_metre), ("--fps", self.fps)):
            if value is not None and not 0 < value < 1e9:
                raise HmdmocapError(f"{flag} cannot be {value:g}. Give a number above 0.")
        lens = self.intrinsics
        if lens is not None and not (
            len(lens) in (1, 2, 4) and sum(map(abs, lens)) < 1e9 and lens[0] > 0 and all(lens[:2])
        ):
            raise HmdmocapError("--intrinsics is not a lens. Give fx,fy,cx,cy in pixels, such as 525,525,319.5,239.5.")

    def facts(self) -> Facts:
        facts = {"units_per_metre": self.units_per_metre, "up": self.up, "fps": self.fps}
        lens = dict(zip(LENS_KEYS, self.intrinsics or (), strict=False))
        return lens | {key: value for key, value in facts.items() if value is not None}


NO_OVERRIDES = Overrides()
