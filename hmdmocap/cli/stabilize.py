"""`hmdmocap stabilize`"""

from pathlib import Path
from typing import Annotated

import typer

from hmdmocap.cli.options import BackendOption, MaxEdgeOption, ModeOption, RecordingArgument, ReferenceOption
from hmdmocap.cli.terminal import progress, say
from hmdmocap.core.records import MAX_EDGE_M
from hmdmocap.jobs import replay
from hmdmocap.peer.pipeline import Stabilization
from hmdmocap.sources.recording import Recording


def stabilize(
    recording: RecordingArgument,
    out: Annotated[Path, typer.Option(help="The folder to write.", show_default=False)],
    mode: ModeOption = "mesh",
    backend: BackendOption = "auto",
    reference: ReferenceOption = "follow",
    max_edge_m: MaxEdgeOption = MAX_EDGE_M,
) -> None:
    """Redraw a recording from a level camera, as a new recording."""
    options = Stabilization(mode=mode, backend=backend, reference=reference, max_edge_m=max_edge_m)
    source = Recording(recording)
    with progress("Stabilising", len(source)) as advance:
        frames = replay.write_stabilized(source, out, options, advance)
    say(f"Wrote {frames} frames to {out}")
