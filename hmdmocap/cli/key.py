"""`hmdmocap key`"""

from pathlib import Path
from typing import Annotated

import typer

from hmdmocap.cli.terminal import say
from hmdmocap.core.errors import HmdmocapError


def key(
    out: Annotated[Path | None, typer.Option(help="The file to write. By default, where `run` looks.")] = None,
    phrase: Annotated[bool, typer.Option("--phrase", help="Print words to read aloud, in place of a file.")] = False,
) -> None:
    """Make a room's phrase or key file. Only peers who have it can read or add anything."""
    from hmdmocap.live.settings import default_key_path
    from hmdmocap.network.room_key import RoomKey
    from hmdmocap.network.room_phrase import generate_phrase

    if phrase and out:
        raise HmdmocapError("A phrase needs no file. Leave out --out, or --phrase.")
    if phrase:
        say(f'Everyone joins with `hmdmocap run --room "PHRASE"`. Tell it only to them:\n{generate_phrase()}')
        return
    out = out or default_key_path()
    RoomKey.generate().save(out)
    say(f"Wrote {out}. Copy it to the same place on each headset's PC, and keep it private.")
