"""Reading BVH motion files."""

import gzip
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array


@dataclass(frozen=True, eq=False)
class Clip:
    """A hierarchy of bones, parents first, and its motion in the file's own unit of length."""

    names: list[str]
    parents: list[int]  # -1 for the root
    offsets: Array  # (bones, 3), from the parent at rest
    frame_time_s: float
    root_positions: Array  # (frames, 3)
    rotations: Array  # (frames, bones, 3, 3), each relative to its parent

    def world_rotations(self) -> Array:
        rotations = self.rotations.copy()
        for bone, parent in enumerate(self.parents[1:], 1):
            rotations[:, bone] = rotations[:, parent] @ rotations[:, bone]
        return rotations


def read_bvh(path: Path) -> Clip:
    """Reads a .bvh or .bvh.gz file."""
    try:
        content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        hierarchy, motion = content.decode("utf-8-sig").split("MOTION", 1)
        return _parse(hierarchy.split(), motion.split())
    except (OSError, EOFError, ValueError, IndexError, StopIteration) as error:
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

    values = np.array(motion[5:], float).reshape(int(motion[1]), len(channels))
    root_positions = np.tile(offsets[0], (len(values), 1))
    rotations = np.tile(np.eye(3), (len(values), len(names), 1, 1))
    for (bone, channel), column in zip(channels, values.T, strict=True):
        axis = "xyz".index(channel[0])
        if channel.endswith("rotation"):
            rotations[:, bone] = rotations[:, bone] @ _about_axis(axis, np.radians(column))
        elif bone == 0:
            root_positions[:, axis] = column
    return Clip(names, parents, np.array(offsets), float(motion[4]), root_positions, rotations)


def _about_axis(axis: int, angles_rad: Array) -> Array:
    i, j = (axis + 1) % 3, (axis + 2) % 3
    rotations = np.tile(np.eye(3), (len(angles_rad), 1, 1))
    rotations[:, i, i] = rotations[:, j, j] = np.cos(angles_rad)
    rotations[:, j, i] = np.sin(angles_rad)
    rotations[:, i, j] = -np.sin(angles_rad)
    return rotations
