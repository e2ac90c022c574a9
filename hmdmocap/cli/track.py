"""`hmdmocap track`"""

import time

from hmdmocap.cli import options
from hmdmocap.cli.terminal import progress, say
from hmdmocap.jobs.track import write_tracked
from hmdmocap.peer.recording_loader import open_recording


def track(
    recording: options.RecordingArgument,
    out: options.OutFile,
    levelling: options.Levelling,
    reading: options.Reading,
    tracker: options.Tracker = None,
) -> None:
    """Find the people in a recording, and write their skeletons in its world, as .jsonl."""
    stabilization = levelling.stabilization()
    source, start_s = open_recording(recording, reading.overrides()), time.perf_counter()
    with progress("Tracking", len(source)) as advance:
        frames, people = write_tracked(source, out, stabilization, tracker or "hmdmocap", advance)
    rate = frames / (time.perf_counter() - start_s)
    who = "1 person" if people == 1 else f"{people} people"
    say(f"Tracked {who} in {frames} frames ({rate:.0f} a second). Wrote {out}")
