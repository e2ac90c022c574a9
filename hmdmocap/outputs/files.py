"""Outputs that write a file. Each opens it at the first frame, so that a failed start replaces nothing."""

import difflib
import logging
from collections.abc import Collection
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.humanoid import PARENTS
from hmdmocap.core.records import Body, Snapshot
from hmdmocap.formats.bvh_writer import BvhWriter
from hmdmocap.formats.euler import USUAL_ORDER
from hmdmocap.formats.growing_file import GrowingFile
from hmdmocap.formats.locks import check_unlocked
from hmdmocap.formats.result_lines import encode_line
from hmdmocap.outputs.humanoid import NAMES

# An arm that hangs is 90 degrees about z from its T pose, so that cannot be its middle axis.
_ORDERS = ["YXZ" if name.endswith("UpperArm") else USUAL_ORDER for name in NAMES]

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
    """BVH has a steady rate, so each of its frames takes the first body at or after its time."""

    def __init__(self, path: Path, fps: int = 30, body: str = "") -> None:
        if not 1 <= fps <= 240:
            raise HmdmocapError(f"{path} cannot have {fps} frames a second. Choose 1 to 240.")
        check_unlocked(path)
        self.path, self._fps, self._id = path, fps, body
        self._writer: BvhWriter | None = None
        self._body: Body | None = None
        self._others: set[str] | None = None  # the bodies seen in its place; None before the first frame
        self._start_s = 0.0

    def send(self, snapshot: Snapshot) -> None:
        latest = snapshot.body(self._id)
        self._body = body = latest if latest and _is_finite(latest) else self._body
        if body is None:
            self._others = {each.id for each in snapshot.bodies} or self._others or set()
            return
        if self._writer is None:
            self._writer, self._start_s = BvhWriter(self.path, NAMES, PARENTS, 1 / self._fps, _ORDERS), snapshot.time_s
        due = int((snapshot.time_s - self._start_s) * self._fps + 1.25) - self._writer.frame_count
        if due > 10 * self._fps:  # the machine slept; the pause is left out
            self._start_s, due = self._start_s + (due - 1) / self._fps, 1
        for _ in range(due):
            self._writer.write(body.humanoid.offsets_m, body.humanoid.hips_world, body.humanoid.local_rotations)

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
