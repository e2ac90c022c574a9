"""A take as CSV, with a row for each person in each line of results."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from hmdmocap.core.angles import ANGLES
from hmdmocap.core.skeleton import JOINTS, L_FOOT, JointState
from hmdmocap.formats.results import ResultFile
from hmdmocap.takes.arrays import take_of
from hmdmocap.takes.names import as_text_cell

_BLOCK_LINES = 500
_NUMBERS = {
    **{f"{joint}_{axis}_m": "%.4f" for joint in JOINTS for axis in "xyz"},
    **{f"{angle}_deg": "%.1f" for angle in ANGLES},
    **{f"{foot}_contact": "%.0f" for foot in JOINTS[L_FOOT:]},
    **{f"{joint}_confidence": "%.3f" for joint in JOINTS},
}
_STATES = np.array([state.name.lower() for state in JointState])


def write_csv(path: Path, lines: ResultFile, names: Sequence[str], advance: Callable[[int], None]) -> None:
    cells, row_format = [as_text_cell(name) for name in names], ",".join(_NUMBERS.values())
    # Excel takes a file for UTF-8 only by its mark, which R would take for a part of the first heading.
    encoding = "utf-8" if all(map(str.isascii, names)) else "utf-8-sig"
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        file.write(",".join(["time_s", "person", *_NUMBERS, *(f"{joint}_state" for joint in JOINTS)]) + "\n")
        for first in range(0, len(lines), _BLOCK_LINES):
            block = lines[first : first + _BLOCK_LINES]
            take = take_of(block, names)
            # A file without contacts does not say that the feet are raised.
            has_contacts = any(body.feet_contacts() for line in block for body in line.bodies)
            contacts = take.contacts + (0 if has_contacts else np.nan)
            positions = take.joints_world.reshape(len(names), len(block), -1)
            numbers = np.concatenate([positions, take.angles_deg, contacts, take.confidence], 2)
            for frame, person in np.argwhere(take.is_present.T):
                values = (row_format % tuple(numbers[person, frame].tolist())).replace("nan", "")
                states = ",".join(_STATES[take.states[person, frame]])
                file.write(f"{take.times_s[frame]:.6f},{cells[person]},{values},{states}\n")
            advance(len(block))
