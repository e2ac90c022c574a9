"""Reading BVH motion files."""

import gzip
import logging
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array
from hmdmocap.formats.text import read_text

MAX_BONES = 500
_MAX_CHARS, _MAX_UNPACKED_BYTES = 500_000_000, 100_000_000
# A bone's name runs to the end of its line, since Biped's have spaces in them.
_WORD = re.compile(r"(?i)\b(?:ROOT|JOINT)[ \t]+[^{\r\n]*|[{}]|[^\s{}]+")
_MOTION_HEADER = re.compile(r"(?i)\s*Frames\s*:?\s*(\S+)\s+Frame\s*Time\s*:?\s*(\S+)")

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Clip:
    """A hierarchy of bones, parents first, and its motion in the file's own unit of length."""

    names: list[str]
    parents: list[int]  # -1 for the root
    offsets: Array  # (bones, 3), from the parent at rest
    axes: list[tuple[int, ...]]  # that each bone turns about, in order
    frame_time_s: float
    root_positions: Array  # (frames, 3)
    rotations: Array  # (frames, bones, 3, 3), each relative to its parent

    def world_rotations(self) -> Array:
        rotations = self.rotations.copy()
        for bone, parent in enumerate(self.parents[1:], 1):
            rotations[:, bone] = rotations[:, parent] @ rotations[:, bone]
        return rotations

    def positions(self, world_rotations: Array) -> Array:
        """Where each bone starts in each frame."""
        positions = np.repeat(self.root_positions[:, None], len(self.names), axis=1)
        for bone, parent in enumerate(self.parents[1:], 1):
            positions[:, bone] = positions[:, parent] + world_rotations[:, parent] @ self.offsets[bone]
        return positions


def find_clips(paths: list[Path]) -> list[Path]:
    """The files themselves, and the clips in the folders."""
    found = [file for path in paths for file in (sorted(filter(_is_clip, path.iterdir())) if path.is_dir() else [path])]
    if not found:
        raise HmdmocapError(f"{paths[0]} holds no .bvh or .bvh.gz file. Name a folder of motion clips.")
    return found


def _is_clip(path: Path) -> bool:
    return path.name.lower().endswith((".bvh", ".bvh.gz")) and not path.name.startswith("._")  # macOS's shadow of one


def read_bvh(path: Path) -> Clip:
    """Reads a .bvh or .bvh.gz file. A hierarchy with no motion gets one frame, at rest."""
    try:
        packed = path.suffix.lower() == ".gz"
        text = _unpacked(path) if packed else read_text(path, _MAX_CHARS)
        hierarchy, *motion = re.split(
            r"(?i)(?<=\})\s*MOTION\b", text if "." in text else text.replace(",", "."), maxsplit=1
        )
        return _parse(path, _WORD.findall(hierarchy), "".join(motion))
    except (OSError, EOFError, zlib.error, ValueError, IndexError, StopIteration) as error:
        raise HmdmocapError(f"{path} cannot be read as BVH ({error}). Export it again, or leave it out.") from None


def _unpacked(path: Path) -> str:
    with gzip.open(path) as file:
        content = file.read(_MAX_UNPACKED_BYTES + 1)
    if len(content) > _MAX_UNPACKED_BYTES:
        raise HmdmocapError(
            f"{path} unpacks to over {_MAX_UNPACKED_BYTES // 10**6} MB. If that is right, unpack it first."
        )
    return content.decode("utf-8-sig")


def _parse(path: Path, hierarchy: list[str], motion: str) -> Clip:
    names: list[str] = []
    parents: list[int] = []
    offsets: list[list[float]] = []
    channels: list[tuple[int, str]] = []
    open_bones = [-1]
    words, end_site = iter(hierarchy), -2
    for word, *name in (each.split(maxsplit=1) for each in words):
        if (word := word.upper()) in ("ROOT", "JOINT"):
            names.append((name[0] if name else next(words)).strip())
            parents.append(open_bones[-1])
            open_bones.append(len(names) - 1)
        elif word in ("END", "ENDSITE"):
            open_bones.append(end_site)
        elif word == "}":
            open_bones.pop()
        elif word == "OFFSET" and open_bones[-1] != end_site:
            offsets.append([float(next(words)) for _ in range(3)])
        elif word == "CHANNELS":
            channels += [(open_bones[-1], next(words).lower()) for _ in range(int(next(words)))]

    if not 0 < len(names) == len(offsets) <= MAX_BONES or parents.count(-1) != 1 or min(parents) < -1 or not channels:
        raise ValueError(f"it must have one ROOT, and 1 to {MAX_BONES} bones with an OFFSET each")
    values, frame_time_s = _read_motion(path, motion, len(channels))
    if not np.isfinite(values).all() or not np.isfinite(offsets).all():
        raise ValueError("it holds a value that is not a number")
    axes: list[tuple[int, ...]] = [()] * len(names)
    root_positions, placed = np.tile(offsets[0], (len(values), 1)), np.zeros((len(names), 3))
    rotations = np.tile(np.eye(3), (len(values), len(names), 1, 1))
    for (bone, channel), column in zip(channels, values.T, strict=True):
        axis = "xyz".index(channel[0])
        if channel.endswith("rotation"):
            rotations[:, bone] = rotations[:, bone] @ _about_axis(axis, np.radians(column))
            axes[bone] += (axis,)
        elif bone == 0:
            root_positions[:, axis] = column
        else:
            placed[bone, axis] = np.median(column)
    # Where a bone has position channels, they replace its offset. Some programs fill them with zeros instead.
    is_placed = np.linalg.norm(placed, axis=1, keepdims=True) > 0.5 * np.linalg.norm(offsets, axis=1, keepdims=True)
    return Clip(names, parents, np.where(is_placed, placed, offsets), axes, frame_time_s, root_positions, rotations)


def _read_motion(path: Path, motion: str, width: int) -> tuple[Array, float]:
    """A row for each frame, and the time between them."""
    if not (header := _MOTION_HEADER.match(motion)):
        if len(motion.split()) > width:
            raise ValueError("MOTION is not followed by Frames and Frame Time")
        return np.zeros((1, width)), 1 / 30
    stated, frame_time_s = float(header[1]), float(header[2])
    rows = [row for line in motion[header.end() :].splitlines() if (row := line.split())]
    numbers = np.array([value for row in rows for value in row], float)
    # A frame may run over several lines. But after a line that lacks a value, each would be given to another channel.
    if len(numbers) != stated * width and (odd := [k for k, row in enumerate(rows[:-1]) if len(row) != width]):
        raise ValueError(f"frame {odd[0] + 1} has {len(rows[odd[0]])} values for {width} channels")
    if (frames := len(numbers) // width) < stated - 1:
        log.warning(f"{path} ends after {frames} of its {stated:g} frames.")
    values = numbers[: frames * width].reshape(frames, width) if frames else np.zeros((1, width))
    return values, frame_time_s if 0 < frame_time_s < 10 else 1 / 30


def _about_axis(axis: int, angles_rad: Array) -> Array:
    i, j = (axis + 1) % 3, (axis + 2) % 3
    rotations = np.tile(np.eye(3), (len(angles_rad), 1, 1))
    rotations[:, i, i] = rotations[:, j, j] = np.cos(angles_rad)
    rotations[:, j, i] = np.sin(angles_rad)
    rotations[:, i, j] = -np.sin(angles_rad)
    return rotations
