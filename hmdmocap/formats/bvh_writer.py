"""Writing a BVH file frame by frame, so that it is valid after each."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hmdmocap.core.transforms import Array, length, yxz_angles_deg
from hmdmocap.formats.files import writing

_ROTATIONS = "Yrotation Xrotation Zrotation"
_TIP_M = 0.08


class BvhWriter:
    """Bones come parents first. Lengths are metres."""

    def __init__(self, path: Path, names: Sequence[str], parents: Sequence[int], frame_time_s: float) -> None:
        self._path, self._names, self._parents, self._frame_time_s = path, names, parents, frame_time_s
        self._order = list(self._depth_first(0))
        self._angles_deg: Array | None = None
        self.frame_count = 0
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("wb", buffering=0)

    def write(self, offsets: Array, root_position: Array, local_rotations: Array) -> None:
        """The latest `offsets` stand for the whole file."""
        angles_deg = np.array([yxz_angles_deg(local_rotations[bone]) for bone in self._order])
        if self._angles_deg is not None:  # programs interpolate these, so they must not leap by 360
            angles_deg += 360 * np.rint((self._angles_deg - angles_deg) / 360)
        self._angles_deg = angles_deg
        line = " ".join(f"{value:.4f}" for value in (*root_position.tolist(), *angles_deg.ravel().tolist()))
        # Every number in the header has a fixed width, so it can be rewritten in place.
        header = "\n".join(
            ["HIERARCHY", *self._describe(0, offsets, ""), "MOTION", f"Frames: {self.frame_count + 1:<9}"]
        )
        start = f"{header}\nFrame Time: {self._frame_time_s:.7f}\n".encode()
        with writing(self._path):
            self._file.seek(max(self._file.seek(0, 2), len(start)))
            self._file.write(f"{line}\n".encode())
            self._file.seek(0)
            self._file.write(start)
        self.frame_count += 1

    def close(self) -> None:
        self._file.close()

    def _children(self, bone: int) -> list[int]:
        return [child for child, parent in enumerate(self._parents) if parent == bone]

    def _depth_first(self, bone: int) -> Iterator[int]:
        yield bone
        for child in self._children(bone):
            yield from self._depth_first(child)

    def _describe(self, bone: int, offsets: Array, indent: str) -> Iterator[str]:
        yield f"{indent}{'JOINT' if bone else 'ROOT'} {self._names[bone]}"
        yield f"{indent}{{"
        yield f"{indent}  {_offset(offsets[bone])}"
        yield f"{indent}  CHANNELS " + (f"3 {_ROTATIONS}" if bone else f"6 Xposition Yposition Zposition {_ROTATIONS}")
        for child in (children := self._children(bone)):
            yield from self._describe(child, offsets, f"{indent}  ")
        if not children:  # Blender needs a leaf to have a length
            onward = offsets[bone] / length(offsets[bone]) if length(offsets[bone]) > 1e-6 else np.array([0, 1, 0])
            yield from (f"{indent}  {line}" for line in ("End Site", "{", f"  {_offset(_TIP_M * onward)}", "}"))
        yield f"{indent}}}"


def _offset(offset: Array) -> str:
    return "OFFSET " + " ".join(f"{value:10.5f}" for value in offset.tolist())
