"""Reading BVH motion files."""

import gzip
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array
from hmdmocap.formats.text import read_text

MAX_BONES = 500
_MAX_CHARS = 500_000_000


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
    found = [
        file
        for path in paths
        for file in (sorted([*path.glob("*.bvh"), *path.glob("*.bvh.gz")]) if path.is_dir() else [path])
    ]
    if not found:
        raise HmdmocapError(f"{paths[0]} holds no .bvh or .bvh.gz file. Name a folder of motion clips.")
    return found


def read_bvh(path: Path) -> Clip:
    """Reads a .bvh or .bvh.gz file. A hierarchy with no motion gets one frame, at rest."""
    try:
        packed = path.suffix == ".gz"
        text = gzip.decompress(path.read_bytes()).decode("utf-8-sig") if packed else read_text(path, _MAX_CHARS)
        hierarchy, _, motion = text.partition("MOTION")
        return _parse(hierarchy.split(), motion.replace(":", " ").split())
    except (OSError, EOFError, zlib.error, ValueError, IndexError, StopIteration) as error:
        raise HmdmocapError(f"{path} cannot be read as BVH ({error}). Export it again, or leave it out.") from None


def _parse(hierarchy: list[str], motion: list[str]) -> Clip:
    names: list[str] = []
    parents: list[int] = []
    offsets: list[list[float]] = []
    channels: list[tuple[int, str]] = []
    open_bones = [-1]
    words, end_site = iter(hierarchy), -2
    for word in words:
        if word in ("ROOT", "JOINT"):
            names.append(next(words))
            parents.append(open_bones[-1])
            open_bones.append(len(names) - 1)
        elif word == "End":
            open_bones.append(end_site)
        elif word == "}":
            open_bones.pop()
        elif word == "OFFSET" and open_bones[-1] != end_site:
            offsets.append([float(next(words)) for _ in range(3)])
        elif word == "CHANNELS":
            channels += [(open_bones[-1], next(words).lower()) for _ in range(int(next(words)))]

    if not 0 < len(names) == len(offsets) <= MAX_BONES or parents.count(-1) != 1 or min(parents) < -1 or not channels:
        raise ValueError(f"it must have one ROOT, and 1 to {MAX_BONES} bones with an OFFSET each")
    numbers = np.array(motion[5:], float)
    if not np.isfinite(numbers).all() or not np.isfinite(offsets).all():
        raise ValueError("it holds a value that is not a number")
    frames = len(numbers) // len(channels)  # which leaves out a last line cut short
    values = numbers[: frames * len(channels)].reshape(frames, -1) if frames else np.zeros((1, len(channels)))
    frame_time_s = float(motion[4]) if len(motion) > 4 and 0 < float(motion[4]) < 10 else 1 / 30
    axes: list[tuple[int, ...]] = [()] * len(names)
    root_positions = np.tile(offsets[0], (len(values), 1))
    rotations = np.tile(np.eye(3), (len(values), len(names), 1, 1))
    for (bone, channel), column in zip(channels, values.T, strict=True):
        axis = "xyz".index(channel[0])
        if channel.endswith("rotation"):
            rotations[:, bone] = rotations[:, bone] @ _about_axis(axis, np.radians(column))
            axes[bone] += (axis,)
        elif bone == 0:
            root_positions[:, axis] = column
    return Clip(names, parents, np.array(offsets), axes, frame_time_s, root_positions, rotations)


def _about_axis(axis: int, angles_rad: Array) -> Array:
    i, j = (axis + 1) % 3, (axis + 2) % 3
    rotations = np.tile(np.eye(3), (len(angles_rad), 1, 1))
    rotations[:, i, i] = rotations[:, j, j] = np.cos(angles_rad)
    rotations[:, j, i] = np.sin(angles_rad)
    rotations[:, i, j] = -np.sin(angles_rad)
    return rotations
