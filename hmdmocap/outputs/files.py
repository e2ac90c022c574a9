"""Outputs that write a file. Each opens it at the first frame, so that a failed start replaces nothing."""

from pathlib import Path
from typing import BinaryIO

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Body, Snapshot
from hmdmocap.formats.bvh_writer import BvhWriter
from hmdmocap.formats.files import writing
from hmdmocap.outputs import humanoid
from hmdmocap.outputs.jsonl import encode_line


class JsonlOutput:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: BinaryIO | None = None

    def send(self, snapshot: Snapshot) -> None:
        with writing(self._path):
            if self._file is None:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._file = self._path.open("wb", buffering=0)
            self._file.write(encode_line(snapshot.time_s, snapshot.bodies))

    def close(self) -> None:
        if self._file:
            self._file.close()


class BvhOutput:
    """BVH has a steady rate, so each of its frames takes the first body at or after its time."""

    def __init__(self, path: Path, fps: int = 30, body: str = "") -> None:
        if not 1 <= fps <= 240:
            raise HmdmocapError(f"{path} cannot have {fps} frames a second. Choose 1 to 240.")
        self._path, self._fps, self._id = path, fps, body
        self._writer: BvhWriter | None = None
        self._body: Body | None = None
        self._start_s = 0.0

    def send(self, snapshot: Snapshot) -> None:
        self._body = body = snapshot.body(self._id) or self._body
        if body is None:
            return
        if self._writer is None:
            self._writer, self._start_s = (
                BvhWriter(self._path, humanoid.NAMES, humanoid.PARENTS, 1 / self._fps),
                snapshot.time_s,
            )
        due = int((snapshot.time_s - self._start_s) * self._fps + 1.25) - self._writer.frame_count
        if due > 10 * self._fps:  # the machine slept; the pause is left out
            self._start_s, due = self._start_s + (due - 1) / self._fps, 1
        for _ in range(due):
            rotations = humanoid.local_rotations(humanoid.world_rotations(body))
            self._writer.write(humanoid.rest_offsets(body), humanoid.hips_position(body), rotations)

    def close(self) -> None:
        if self._writer:
            self._writer.close()
