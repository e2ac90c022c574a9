"""Writing a result file in another program's format."""

import logging
import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hmdmocap.core import skeleton as sk
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import quaternion_to_matrix, unit
from hmdmocap.formats.bvh_writer import humanoid_writer
from hmdmocap.formats.files import is_one_file, replacing
from hmdmocap.formats.results import ResultFile, read_results
from hmdmocap.takes.arrays import names_in, take_of
from hmdmocap.takes.frames import MAX_RATE_HZ, MIN_RATE_HZ, Frames
from hmdmocap.takes.names import plain_names
from hmdmocap.takes.table import write_csv

if TYPE_CHECKING:
    from hmdmocap.takes.motions import Motion

SUFFIXES = (".glb", ".vrma", ".bvh", ".c3d", ".trc", ".csv")

log = logging.getLogger(__name__)


def export(
    take: str | os.PathLike[str], out: str | os.PathLike[str], *, people: Iterable[str] = (), fps: float | None = None
) -> list[Path]:
    """Writes any result file in the format that `out` ends in, and returns the files."""
    check_request(Path(take), Path(out), fps)
    return write_take(read_results(Path(take)), Path(out), people, fps, lambda _: None)


def check_request(take: Path, out: Path, fps: float | None) -> None:
    if out.suffix.lower() not in SUFFIXES:
        raise HmdmocapError(f"{out} does not name a format. End it in one of {', '.join(SUFFIXES)}.")
    if is_one_file(take, out):
        raise HmdmocapError(f"{out} is the take itself. Name another file to write.")
    if fps is not None and out.suffix.lower() == ".csv":
        raise HmdmocapError(f"{out} keeps the take's own times. Leave out --fps.")
    if fps is not None and not MIN_RATE_HZ <= fps <= MAX_RATE_HZ:
        raise HmdmocapError(f"{out} cannot have {fps:g} frames a second. Choose {MIN_RATE_HZ} to {MAX_RATE_HZ}.")


def write_take(
    lines: ResultFile, out: Path, people: Iterable[str], fps: float | None, advance: Callable[[int], None]
) -> list[Path]:
    """`advance` is told how many more lines have been read."""
    names, suffix = names_in(lines, people), out.suffix.lower()
    if not names:
        raise HmdmocapError(
            f"{lines.path} has nobody in it, so there is nothing to export. Check it with `hmdmocap view`."
        )
    if suffix == ".csv":
        with replacing(out) as draft:
            write_csv(draft, lines, names, advance)
        return [out]
    frames = Frames(lines, names, fps, advance)
    _warn_unless_upright(lines, names)
    if suffix not in (".c3d", ".trc"):
        return _write_motions(frames, out)
    from hmdmocap.takes.points import write_c3d, write_trc

    with replacing(out) as draft:
        (write_c3d if suffix == ".c3d" else write_trc)(draft, frames)
    return [out]


def _write_motions(frames: Frames, out: Path) -> list[Path]:
    from hmdmocap.takes.gltf import write_glb, write_vrma
    from hmdmocap.takes.motions import read_motions, warn_if_lengths_vary

    motions, suffix = read_motions(frames), out.suffix.lower()
    if suffix == ".glb":
        with replacing(out) as draft:
            write_glb(draft, motions, frames.rate_hz)
        return [out]
    warn_if_lengths_vary(motions, frames)
    names = plain_names([each.name for each in motions])
    paths = [out.with_stem(f"{out.stem}-{name}") for name in names] if len(names) > 1 else [out]
    with ExitStack() as stack:
        for path, motion in zip(paths, motions, strict=True):
            (write_vrma if suffix == ".vrma" else _write_bvh)(
                stack.enter_context(replacing(path)), motion, frames.rate_hz
            )
    return paths


def _write_bvh(path: Path, motion: "Motion", rate_hz: float) -> None:
    offsets_m = np.vstack([np.zeros(3), motion.offsets_m[1:]])  # some programs add the root's to its position
    with closing(humanoid_writer(path, rate_hz)) as writer:
        for hips_world, quaternions in zip(motion.hips_world, motion.quaternions, strict=True):
            writer.write(offsets_m, hips_world, np.array([quaternion_to_matrix(each) for each in quaternions]))


def _warn_unless_upright(lines: ResultFile, names: list[str]) -> None:
    joints = take_of(lines[:: len(lines) // 50 + 1], names).joints_world
    up = unit(np.nansum(joints[:, :, sk.NECK] - joints[:, :, sk.TORSO], axis=(0, 1)))
    if up.any() and up[1] < 0.5:
        axis = "-" * bool(up.min() < -up.max()) + "xyz"[abs(up).argmax()]
        log.warning(
            f"The people in {lines.path} seem to have {axis} as up, and this format has y. "
            "Unless they lie down, turn them as you import it, or use `hmdmocap solve` without --world."
        )
