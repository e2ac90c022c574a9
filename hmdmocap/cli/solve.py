"""`hmdmocap solve`"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from hmdmocap.cli import options
from hmdmocap.cli.terminal import complain, progress, say, show_table


def solve(
    folder: Annotated[Path, typer.Argument(help="A folder with one recording for each headset.", show_default=False)],
    out: options.OutFile,
    reading: options.Reading,
    world: Annotated[
        str | None, typer.Option(help="Write in this headset's world and at its frames, in place of the room's.")
    ] = None,
    rate_hz: Annotated[float | None, typer.Option("--rate", help="Lines a second.", show_default="30")] = None,
    shared_origin: options.SharedOrigin = None,
    offset: options.Offset = None,
    rule: options.Rule = None,
    as_json: options.Json = False,
) -> None:
    """Make one take of everyone in a session, as well as can be: offline, with the whole of each recording."""
    from hmdmocap.jobs.solve import write_solved
    from hmdmocap.session.options import SessionOptions

    chosen = SessionOptions(overrides=reading.overrides(), offsets_s=options.offsets_s(offset))
    chosen = options.overridden(chosen, shared_origin=shared_origin, rule=rule)
    people = {name: asdict(each) for name, each in write_solved(folder, out, chosen, world, rate_hz, progress).items()}
    if not people:
        complain("warning", f"Nobody was found in {folder}, so the take is empty.")
    if as_json:
        say(json.dumps(people))
        return
    for first in range(0, len(people), 6):
        names = list(people)[first : first + 6]
        show_table(["", *names], [[key, *(people[name][key] for name in names)] for key in people[names[0]]])
    say(f"Wrote the take to {out}")
