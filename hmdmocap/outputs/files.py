"""Outputs that write a file. Each opens it at the first frame, so that a failed start replaces nothing."""

import difflib
import logging
from collections.abc import Collection
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Body, Snapshot
from hmdmocap.formats.bvh_writer import BvhWriter, humanoid_writer
from hmdmocap.formats.growing_file import GrowingFile
from hmdmocap.formats.locks import check_unlocked
from hmdmocap.formats.result_lines import encode_line

_MAX_FRAMES_AT_ONCE = 1000

log = logging.getLogger(__name__)


class JsonlOutput:
    def __init__(self, path: Path) -> None:
        check_unlocked(path)
        self.path = path
        self._file: GrowingFile | None = None

    def send(self, snapshot: Snapshot) -> None:
        self._file = self._file or GrowingFile(self.path)
        self._file.add(encode_line(snapshot.time_s, snapshot.bodies, snapshot.room))

    def close(self) -> None:
        if self._file:
            self._file.close()


class BvhOutput:
    """BVH has a steady rate, so each of its frames takes the first body at or after its time.

    It starts with the first snapshot, and someone who comes later holds their first pose until then. So all the files
    of one headset play in step.
    """

    def __init__(self, path: Path, fps: int = 30, body: str = "") -> None:
        if not 1 <= fps <= 240:
            raise HmdmocapError(f"{path} cannot have {fps} frames a second. Choose 1 to 240.")
        check_unlocked(path)
        self.path, self._fps, self._id = path, fps, body
        self._writer: BvhWriter | None = None
        self._body: Body | None = None
        self._others: set[str] | None = None  # the bodies seen in its place; None before the first frame
        self._start_s: float | None = None
        self._frames = 0  # that are due so far

    def send(self, snapshot: Snapshot) -> None:
        latest = snapshot.body(self._id)
        self._body = body = latest if latest and _is_finite(latest) else self._body
        start_s = snapshot.time_s if self._start_s is None else self._start_s
        due = max(int((snapshot.time_s - start_s) * self._fps + 1.25) - self._frames, 0)
        if due > 10 * self._fps:  # the machine slept; the pause is left out
            start_s, due = start_s + (due - 1) / self._fps, 1
        self._start_s, self._frames = start_s, self._frames + due
        if body is None:
            self._others = {each.id for each in snapshot.bodies} or self._others or set()
            return
        writer = self._writer = self._writer or humanoid_writer(self.path, self._fps)
        while count := min(self._frames - writer.frame_count, _MAX_FRAMES_AT_ONCE):
            writer.write(body.humanoid.offsets_m, body.humanoid.hips_world, body.humanoid.local_rotations, count)

    def close(self) -> None:
        if self._writer:
            self._writer.close()
        elif self._others is not None and self._body is None:
            log.warning(f"{self.path} was not written, for lack of a body: {why_absent(self._id, self._others)}")


FILE_OUTPUTS = BvhOutput, JsonlOutput


def why_absent(wanted: str, others: Collection[str]) -> str:
    """`wanted` is an output's `body`, and `others` are the bodies that there are."""
    if not wanted:
        return "none came for the wearer. That takes a headset that is worn and tracked; a fixed camera has no wearer."
    close_matches = difflib.get_close_matches(wanted, others, 1)
    return (
        f"there is none of {wanted!r}, "
        + (f"only of {', '.join(sorted(others))}. " if others else "nor of anyone else. ")
        + (
            f"Did you mean {close_matches[0]!r}?"
            if close_matches
            else "Check the name, and that they are in the room and aligned."
        )
    )


def _is_finite(body: Body) -> bool:
    return bool(np.isfinite(body.joints_world).all() and np.isfinite(body.rotations_world).all())
