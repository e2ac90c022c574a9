"""`hmdmocap key`"""

from pathlib import Path
from typing import Annotated

import typer

from hmdmocap.cli.terminal import say


def key(out: Annotated[Path, typer.Option(help="The file to write.")] = Path("room.key")) -> None:
    """Make a room key. Only peers with a copy of it can read or add anything."""
    from hmdmocap.network.room_key import RoomKey

    RoomKey.generate().save(out)
    say(f"Wrote {out}. Copy it to each headset's PC, and keep it private.")
