"""`hmdmocap export`"""

from pathlib import Path
from typing import Annotated

import typer

from hmdmocap.cli.terminal import progress, say


def export(
    take: Annotated[Path, typer.Argument(help="A .jsonl file from `solve`, or any other result.", show_default=False)],
    out: Annotated[Path, typer.Option(help="A .glb, .vrma, .bvh, .c3d, .trc or .csv file.")],
    person: Annotated[list[str] | None, typer.Option(help="Only this person. Repeatable.")] = None,
    fps: Annotated[float | None, typer.Option(help="Frames a second.", show_default="the take's")] = None,
) -> None:
    """Write a take for Blender, an avatar, a gait lab's software or a spreadsheet."""
    from hmdmocap.formats.results import read_results
    from hmdmocap.jobs.export import check_request, write_take

    check_request(take, out, fps)
    lines = read_results(take)
    with progress("Exporting", len(lines)) as advance:
        paths = write_take(lines, out, person or (), fps, advance)
    say(f"Wrote {', '.join(map(str, paths))}")
