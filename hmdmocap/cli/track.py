"""`hmdmocap track`"""

import time
from pathlib import Path
from typing import Annotated

import typer

from hmdmocap.cli.options import (
    BackendOption,
    MaxEdgeOption,
    ModeOption,
    RecordingArgument,
    ReferenceOption,
    TrackerOption,
)
from hmdmocap.cli.terminal import progress, say
from hmdmocap.core.records import MAX_EDGE_M
from hmdmocap.jobs import replay
from hmdmocap.peer.pipeline import Stabilization
from hmdmocap.sources.recording import Recording


def track(
    recording: RecordingArgument,
    out: Annotated[Path, typer.Option(help="The .jsonl file to write.", show_default=False)],
    tracker: TrackerOption = "hmdmocap",
    mode: ModeOption = "mesh",
    backend: BackendOption = "auto",
    reference: ReferenceOption = "follow",
    max_edge_m: MaxEdgeOption = MAX_EDGE_M,
) -> None:
    """Find the people in a recording, and write their skeletons in its world."""
    options = Stabilization(mode=mode, backend=backend, reference=reference, max_edge_m=max_edge_m)
    source, start_s = Recording(recording), time.perf_counter()
    with progress("Tracking", len(source)) as advance:
        frames, people = replay.write_tracked(source, out, options, tracker, advance)
    rate = frames / (time.perf_counter() - start_s)
    who = "1 person" if people == 1 else f"{people} people"
    say(f"Tracked {who} in {frames} frames ({rate:.0f} a second). Wrote {out}")
