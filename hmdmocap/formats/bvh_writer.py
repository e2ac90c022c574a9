"""Writing a BVH file frame by frame, so that it is valid after each."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hmdmocap.core.humanoid import PARENTS
from hmdmocap.core.transforms import Array, length
from hmdmocap.formats.euler import USUAL_ORDER, Angles, nearest_angles_deg
from hmdmocap.formats.growing_file import GrowingFile
from hmdmocap.formats.unity_names import NAMES

_TIP_M = 0.08


class BvhWriter:
    """Bones come parents first. Lengths are metres. `orders` are each bone's axes of rotation, such as "YZX"."""

    def __init__(
        self, path: Path, names: Sequence[str], parents: Sequence[int], frame_time_s: float, orders: Sequence[str] = ()
    ) -> None:
        self._names, self._parents, self._frame_time_s = names, parents, frame_time_s
        self._orders = orders or [USUAL_ORDER] * len(names)
        self._angles_deg: dict[int, Angles] = dict.fromkeys(self._depth_first(0), (0.0, 0.0, 0.0))
        self._offsets, self._hierarchy = np.empty(0), ""
        self._file = GrowingFile(path)
        self.frame_count = 0

    def write(self, offsets: Array, root_position: Array, local_rotations: Array, count: int = 1) -> None:
        """So many frames alike. The latest `offsets` stand for the whole file."""
        values = root_position.tolist()
        for bone, earlier_deg in self._angles_deg.items():
            self._angles_deg[bone] = nearest_angles_deg(local_rotations[bone], self._orders[bone], earlier_deg)
            values += self._angles_deg[bone]
        if not np.array_equal(offsets, self._offsets):
            self._offsets, self._hierarchy = offsets.copy(), "\n".join(self._describe(0, offsets, ""))
        # Every number in the header has a fixed width, so it can be rewritten in place.
        motion = f"MOTION\nFrames: {self.frame_count + count:<9}\nFrame Time: {self._frame_time_s:.7f}"
        line = " ".join(f"{value:.4f}" for value in values)
        self._file.add(count * f"{line}\n".encode(), f"HIERARCHY\n{self._hierarchy}\n{motion}\n".encode())
        self.frame_count += count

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
        rotations = " ".join(f"{axis}rotation" for axis in self._orders[bone])
        yield f"{indent}  CHANNELS " + (f"3 {rotations}" if bone else f"6 Xposition Yposition Zposition {rotations}")
        for child in (children := self._children(bone)):
            yield from self._describe(child, offsets, f"{indent}  ")
        if not children:  # Blender needs a leaf to have a length
            onward = offsets[bone] / length(offsets[bone]) if length(offsets[bone]) > 1e-6 else np.array([0, 1, 0])
            yield from (f"{indent}  {line}" for line in ("End Site", "{", f"  {_offset(_TIP_M * onward)}", "}"))
        yield f"{indent}}}"


def humanoid_writer(path: Path, rate_hz: float) -> BvhWriter:
    # An arm that hangs is 90 degrees about z from its T pose, so that cannot be its middle axis.
    orders = ["YXZ" if name.endswith("UpperArm") else USUAL_ORDER for name in NAMES]
    return BvhWriter(path, NAMES, PARENTS, 1 / rate_hz, orders)


def _offset(offset: Array) -> str:
    return "OFFSET " + " ".join(f"{value:10.5f}" for value in offset.tolist())
