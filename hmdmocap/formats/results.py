"""Reading result and truth files."""

import logging
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.skeleton import JOINTS
from hmdmocap.core.transforms import Array
from hmdmocap.formats.json_file import check_version
from hmdmocap.formats.line_file import LineFile

TRUTH_FILE = "truth.jsonl"
VERSION = 1
_CURE = 'Each line must be like {"t": 0.0, "bodies": []}.'

log = logging.getLogger(__name__)
PoseRow = tuple[float, float, float, float, float, float, float]


_NOTHING = msgspec.Raw(b"{}")


class Figure(msgspec.Struct, dict=True):
    """One body of a line. Only the truth has the last four fields."""

    id: str | int
    joints: dict[str, tuple[float, float, float] | None]
    rotations: dict[str, tuple[float, float, float, float]] = {}
    state: dict[str, str] = {}
    # These three are kept as text, since they are seldom read.
    confidence: msgspec.Raw = _NOTHING
    contacts: msgspec.Raw = _NOTHING
    humanoid: msgspec.Raw = _NOTHING
    seen: list[str] | None = None
    seen_by_any: list[str] = []
    labels: str = ""
    forward: dict[str, tuple[float, float, float]] = {}

    @cached_property
    def positions(self) -> Array:
        """(15, 3), with NaN for a joint that is not given."""
        return np.array([self.joints.get(name) or (np.nan,) * 3 for name in JOINTS])

    def humanoid_poses(self) -> dict[str, PoseRow]:
        return _table(self.humanoid, PoseRow)

    def confidences(self) -> dict[str, float]:
        return _table(self.confidence, float)

    def feet_contacts(self) -> dict[str, bool]:
        return _table(self.contacts, bool)

    @cached_property
    def seen_mask(self) -> Array:
        return np.isin(JOINTS, list(self.joints) if self.seen is None else self.seen)


class Line(msgspec.Struct):
    t: float
    bodies: list[Figure]
    version: int = VERSION


_decoder = msgspec.json.Decoder(Line, strict=False)


def encode_truth(time_s: float, name: str, joints: dict[str, Array], more: dict[str, Any]) -> bytes:
    body = {"id": name, "joints": {joint: place.round(4).tolist() for joint, place in joints.items()}} | more
    return msgspec.json.encode({"version": VERSION, "t": time_s, "bodies": [body] if joints else []}) + b"\n"


class ResultFile(Sequence[Line]):
    """Lines of results, in order of time. Only their times are kept in memory, and each is read as it is needed."""

    def __init__(self, lines: LineFile, path: Path) -> None:
        """A last line that was cut short is skipped with a warning."""
        self._lines, self.path = lines, path
        times_s = np.fromiter(self._checked_times_s(), float)
        self._order = np.argsort(times_s, kind="stable")
        self.times_s = times_s[self._order]

    def __len__(self) -> int:
        return len(self._order)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        try:
            return _decode(self._lines[self._order[index]])
        except (msgspec.MsgspecError, RecursionError):
            raise HmdmocapError(f"{self.path} was written over while it was being read. Try again.") from None

    def _checked_times_s(self) -> Iterator[float]:
        if not len(self._lines):
            raise HmdmocapError(f"{self.path} is empty. {_CURE}")
        for index, content in enumerate(self._lines):
            try:
                line = _decode(content)
            except (msgspec.MsgspecError, RecursionError) as error:
                fault = f"{self.path}, line {self._lines.numbers[index]}, is not a line of results ({error})."
                if not 0 < index == len(self._lines) - 1:
                    raise HmdmocapError(f"{fault} {_CURE}") from None
                log.warning(f"{fault} It is the last, and was skipped.")
            else:
                check_version(self.path, line.version, VERSION)
                yield line.t


def read_results(path: Path) -> ResultFile:
    return ResultFile(LineFile.open(path), path)


def _decode(content: bytes) -> Line:
    return _decoder.decode(content if content.isascii() else content.decode(errors="replace"))


def _table(text: msgspec.Raw, kind: Any) -> dict[str, Any]:
    """By joint or bone. Empty if the line has none that can be read."""
    try:
        return msgspec.json.decode(text, type=dict[str, kind], strict=False)
    except (msgspec.MsgspecError, RecursionError):
        return {}
