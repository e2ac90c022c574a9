"""The time and the memory that `solve` takes, for a session that is played to and fro until it is as long as wanted.

    python -m tools.benchmarks.long_take SESSION [--minutes 1 60]

`session --simulated-time` is timed beside it, on the shortest. The recordings must start together. Linux only.
"""

import argparse
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from hmdmocap.datasets.camera_file import CAMERA_FILE
from hmdmocap.datasets.layouts.tum import FRAME_LIST, POSE_LIST
from hmdmocap.datasets.recorded_wearer import CONTROLLER_LISTS
from hmdmocap.datasets.recording import Recording

_TURN_S = 0.004  # rows nearer than this to a turn would come twice


class Cost(NamedTuple):
    wall_s: float
    processor_s: float
    peak_mb: float


def lengthen(session: Path, out: Path, seconds: float) -> None:
    """The images are not copied."""
    recordings = [Recording(path.parent) for path in session.glob(f"*/{FRAME_LIST}")]
    span_s = min(each.times_s[-1] - each.times_s[0] for each in recordings)
    for recording in recordings:
        folder, start_s = out / recording.path.name, recording.times_s[0]
        folder.mkdir(parents=True)
        shutil.copy(recording.path / CAMERA_FILE, folder)
        (folder / "depth").symlink_to((recording.path / "depth").resolve())
        for path in (recording.path / name for name in (FRAME_LIST, POSE_LIST, *CONTROLLER_LISTS)):
            if path.exists():
                (folder / path.name).write_text("".join(_to_and_fro(path, start_s, span_s, seconds)))


def _to_and_fro(path: Path, start_s: float, span_s: float, seconds: float) -> list[str]:
    split = (line.split(maxsplit=1) for line in path.read_text().splitlines() if not line.startswith("#"))
    rows = [(float(stamp) - start_s, rest) for stamp, rest in split]
    forward = [(time_s, rest) for time_s, rest in rows if -_TURN_S < time_s < span_s - _TURN_S]
    backward = [(2 * span_s - time_s, rest) for time_s, rest in rows[::-1] if _TURN_S < time_s < span_s + _TURN_S]
    laps = range(math.ceil(seconds / (2 * span_s)))
    timed = ((2 * span_s * lap + time_s, rest) for lap in laps for time_s, rest in forward + backward)
    return [f"{start_s + time_s:.5f} {rest}\n" for time_s, rest in timed if time_s < seconds]


def measure(*arguments: object) -> Cost:
    start_s = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "hmdmocap", *map(str, arguments)])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"`hmdmocap {arguments[0]}` failed.")
    return Cost(time.perf_counter() - start_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("session", type=Path)
    parser.add_argument("--minutes", type=float, nargs="+", default=[1, 60])
    parser.add_argument("--keep", type=Path, help="a file for the longest take")
    options = parser.parse_args()
    for index, minutes in enumerate(sorted(options.minutes)):
        with tempfile.TemporaryDirectory() as name:
            folder, seconds = Path(name), 60 * minutes
            lengthen(options.session, folder / "session", seconds)
            costs = {"solve": measure("solve", folder / "session", "--out", options.keep or folder / "take.jsonl")}
            if not index:
                costs["session"] = measure("session", folder / "session", "--simulated-time", "--out", folder / "live")
        for command, cost in costs.items():
            times = f"{cost.wall_s / seconds:.2f} s a second, {cost.processor_s / seconds:.2f} of a core"
            print(f"{command}, {minutes:g} min: {times}, {cost.peak_mb:.0f} MB at most", flush=True)


if __name__ == "__main__":
    main()
