"""`hmdmocap view`"""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from hmdmocap.cli import options
from hmdmocap.cli.terminal import is_interactive, say
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.peer.recording_loader import open_recording
from hmdmocap.system.shutdown import until_interrupted


def view(
    results: Annotated[
        Path, typer.Argument(help="A .jsonl file from `solve`, `session`, `track` or `run`.", show_default=False)
    ],
    reading: options.Reading,
    recordings: Annotated[list[Path] | None, typer.Argument(help="Recordings whose depth to show with it.")] = None,
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8080,
    seconds: options.Seconds = None,
) -> None:
    """Replay results in the browser, with a time slider. Without a terminal, it needs --seconds."""
    from hmdmocap.jobs.view import Replay

    if seconds is None and not is_interactive():
        raise HmdmocapError(
            "Without a terminal, nobody could stop the viewer. Say how long to serve it with --seconds."
        )
    overrides = reading.overrides()
    opened = [open_recording(path, overrides) for path in recordings or ()]
    replay = Replay(results, opened, port, np.array(overrides.up or (0.0, 1.0, 0.0)))
    with until_interrupted(seconds) as stop, closing(replay):
        say(f"Open {replay.server.url} in a browser. Ctrl+C stops.")
        replay.serve(stop)
