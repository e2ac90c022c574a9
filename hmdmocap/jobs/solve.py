"""Solving a recorded session into one take."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.names import check_name
from hmdmocap.core.quality import Quality
from hmdmocap.formats.files import replacing
from hmdmocap.formats.result_lines import encode_line
from hmdmocap.jobs.track import check_not_part_of
from hmdmocap.session.options import SessionOptions

if TYPE_CHECKING:
    from hmdmocap.offline.take import Progress, SolvedTake

DEFAULT_RATE_HZ, MAX_RATE_HZ = 30.0, 240


def solve(
    session: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    world: str | None = None,
    rate_hz: float | None = None,
    shared_origin: bool = False,
) -> dict[str, Quality]:
    """Writes everyone in a folder of recordings to one result file, and returns how well each is known."""
    options = SessionOptions(shared_origin=shared_origin)
    return write_solved(Path(session), Path(out), options, world, rate_hz, no_progress)


def no_progress(label: str, total: int) -> AbstractContextManager[Callable[[], None]]:
    return nullcontext(lambda: None)


def write_solved(
    folder: Path, out: Path, options: SessionOptions, world: str | None, rate_hz: float | None, progress: "Progress"
) -> dict[str, Quality]:
    """An earlier file is replaced only if it ends well."""
    paths = session_paths(folder)
    if world is not None and world not in paths:
        raise HmdmocapError(f"--world {world} names no recording in {folder}. Choose from {', '.join(paths)}.")
    if rate_hz is not None and world is not None:
        raise HmdmocapError("With --world, there is a line for each of that recording's frames. Leave out --rate.")
    if rate_hz is not None and not 1 <= rate_hz <= MAX_RATE_HZ:
        raise HmdmocapError(f"{out} cannot have {rate_hz:g} lines a second. Choose 1 to {MAX_RATE_HZ}.")
    for path in paths.values():
        check_not_part_of(path, out)
    with replacing(out) as draft, draft.open("wb") as file:
        # Beside the take, since the system's temporary folder may be in memory.
        scratch_folder = draft.parent if draft.is_file() else None
        with solved_take(paths, options, progress, world, scratch_folder) as take:
            lines = take.lines(world, rate_hz or DEFAULT_RATE_HZ)
            with progress("Writing", len(lines)) as advance:
                for moment in lines:
                    file.write(encode_line(*moment))
                    advance()
            return lines.quality()


def session_paths(folder: Path) -> dict[str, Path]:
    """A single recording is a session of one."""
    from hmdmocap.session.roster import find_recordings, is_one_recording

    if not is_one_recording(folder):
        return find_recordings(folder)
    return {check_name(folder.stem if folder.is_file() else folder.resolve().name): folder}


@contextmanager
def solved_take(
    paths: dict[str, Path],
    options: SessionOptions,
    progress: "Progress",
    world: str | None = None,
    scratch_folder: Path | None = None,
) -> "Iterator[SolvedTake]":
    from hmdmocap.offline.spool import Scratch
    from hmdmocap.offline.take import SolvedTake, play_live
    from hmdmocap.session.roster import open_recordings

    with open_recordings(paths, options) as roster, closing(Scratch(scratch_folder)) as scratch:
        yield SolvedTake(scratch, roster, play_live(scratch, roster, options, progress), options, progress, world)
