"""`hmdmocap view`"""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from hmdmocap.cli import options
from hmdmocap.cli.terminal import is_interactive, say
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.stopping import until_interrupted
from hmdmocap.peer.opening import open_recording


def view(
    results: Annotated[
        Path, typer.Argument(help="A .jsonl file from `track`, `session` or `run`.", show_default=False)
    ],
    reading: options.Reading,
    recordings: Annotated[list[Path] | None, typer.Argument(help="Recordings whose depth to show with it.")] = None,
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8080,
    seconds: options.Seconds = None,
) -> None:
    """Replay results in the browser, with a time slider. Without a terminal, it needs --seconds."""
    from hmdmocap.jobs.viewing import Replay

    if seconds is None and not is_interactive():
        raise HmdmocapError(
            "Without a terminal, nobody could stop the viewer. Say how long to serve it with --seconds."
        )
    supplied = reading.supplied()
    opened = [open_recording(path, supplied) for path in recordings or ()]
    replay = Replay(results, opened, port, np.array(supplied.up or (0.0, 1.0, 0.0)))
    with until_interrupted(seconds) as stop, closing(replay):
        say(f"Open {replay.door.url} in a browser. Ctrl+C stops.")
        replay.serve(stop)
