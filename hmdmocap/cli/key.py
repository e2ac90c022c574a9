"""`hmdmocap key`"""

from pathlib import Path
from typing import Annotated

import typer

from hmdmocap.cli.terminal import say


def key(
    out: Annotated[Path | None, typer.Option(help="The file to write. By default, where `run` looks.")] = None,
) -> None:
    """Make a room key. Only peers with a copy of it can read or add anything."""
    from hmdmocap.live.settings import default_key_path
    from hmdmocap.network.room_key import RoomKey

    out = out or default_key_path()
    RoomKey.generate().save(out)
    say(f"Wrote {out}. Copy it to the same place on each headset's PC, and keep it private.")
