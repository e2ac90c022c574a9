"""Reading result and truth files."""

import logging
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.skeleton import JOINTS
from hmdmocap.core.transforms import Array
from hmdmocap.formats.json_file import check_version
from hmdmocap.formats.text import read_lines

TRUTH_FILE = "truth.jsonl"
VERSION = 1

log = logging.getLogger(__name__)
PoseRow = tuple[float, float, float, float, float, float, float]


class Figure(msgspec.Struct, dict=True):
    """One body of a line. Only the truth has the last four fields."""

    id: str | int
    joints: dict[str, tuple[float, float, float] | None]
    rotations: dict[str, tuple[float, float, float, float]] = {}
    state: dict[str, str] = {}
    humanoid: msgspec.Raw = msgspec.Raw(b"{}")  # kept as text, since it is large and seldom read
    seen: list[str] | None = None
    seen_by_any: list[str] = []
    labels: str = ""
    forward: dict[str, tuple[float, float, float]] = {}

    @cached_property
    def positions(self) -> Array:
        """(15, 3), with NaN for a joint that is not given."""
        return np.array([self.joints.get(name) or (np.nan,) * 3 for name in JOINTS])

    def humanoid_poses(self) -> dict[str, PoseRow]:
        """By bone. Empty if the line has none that can be read."""
        try:
            return msgspec.json.decode(self.humanoid, type=dict[str, PoseRow])
        except (msgspec.MsgspecError, RecursionError):
            return {}

    @cached_property
    def seen_mask(self) -> Array:
        return np.isin(JOINTS, list(self.joints) if self.seen is None else self.seen)


class Line(msgspec.Struct):
    t: float
    bodies: list[Figure]
    version: int = VERSION


_decoder = msgspec.json.Decoder(Line, strict=False)


def decode_lines(lines: Iterable[bytes]) -> list[Line]:
    return [_decoder.decode(line) for line in lines]


def encode_truth(time_s: float, name: str, joints: dict[str, Array], more: dict[str, Any]) -> bytes:
    body = {"id": name, "joints": {joint: place.round(4).tolist() for joint, place in joints.items()}} | more
    return msgspec.json.encode({"version": VERSION, "t": time_s, "bodies": [body] if joints else []}) + b"\n"


def read_results(path: Path) -> list[Line]:
    """In order of time. A last line that was cut short is skipped with a warning."""
    return sorted(_read(path), key=lambda line: line.t)


def _read(path: Path) -> Iterator[Line]:
    fault, count = "", 0
    for number, text in read_lines(path):
        if fault:
            break
        try:
            line = _decoder.decode(text.encode(errors="replace"))
        except (msgspec.MsgspecError, RecursionError) as error:
            fault = f"{path}, line {number}, is not a line of results ({error})."
            continue
        check_version(path, line.version, VERSION)
        count += 1
        yield line
    else:
        if count:
            if fault:
                log.warning(f"{fault} It is the last, and was skipped.")
            return
    raise HmdmocapError(f'{fault or f"{path} is empty."} Each line must be like {{"t": 0.0, "bodies": []}}.')
