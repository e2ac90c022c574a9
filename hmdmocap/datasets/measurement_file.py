"""A recording's `measurements.jsonl`: what its headset measured besides the head and the controllers."""

import logging
import math
from array import array
from bisect import bisect_right
from collections import defaultdict
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from hmdmocap.core.fingers import FINGER_BONES
from hmdmocap.core.measurement import Measurement, Source
from hmdmocap.core.pose_buffer import MAX_EXTRAPOLATION_S
from hmdmocap.core.skeleton import JOINTS
from hmdmocap.core.transforms import Array, from_rotation_vectors, to_rotation_vectors
from hmdmocap.core.validation import BadValue, checked_measurement
from hmdmocap.datasets.tables import MAX_LINE_CHARS
from hmdmocap.formats.text import read_lines

MEASUREMENT_FILE = "measurements.jsonl"
_AGE, _POSITION, _ROTATION, _COVARIANCES, _FINGERS = 0, slice(1, 4), slice(4, 7), slice(7, 25), slice(25, None)
_ROW_SIZE = _FINGERS.start + 3 * len(FINGER_BONES)

log = logging.getLogger(__name__)
Vector = tuple[float, float, float]


class _Line(msgspec.Struct, omit_defaults=True):
    t: Annotated[float, msgspec.Meta(gt=-1e11, lt=1e11)]  # when it was known
    joint: str
    source: str
    age: Annotated[float, msgspec.Meta(ge=0, lt=1e3)] = 0.0
    position: Vector | None = None
    rotation: Vector | None = None
    covariances: tuple[tuple[Vector, Vector, Vector], tuple[Vector, Vector, Vector]] | None = None
    fingers: Annotated[list[Vector], msgspec.Meta(min_length=15, max_length=15)] | None = None


_decoder = msgspec.json.Decoder(_Line)


def encode_measurement(time_s: float, each: Measurement) -> bytes:
    line = _Line(round(time_s, 6), JOINTS[each.joint], each.source.name.lower(), round(max(time_s - each.time_s, 0), 6))
    if each.position_world is not None:
        line.position = each.position_world.round(5).tolist()
    if each.rotation_world is not None:
        line.rotation = to_rotation_vectors(each.rotation_world[None])[0].round(5).tolist()
    if each.covariances is not None:
        line.covariances = each.covariances.tolist()
    if each.fingers is not None:
        line.fingers = to_rotation_vectors(each.fingers).round(3).tolist()
    return msgspec.json.encode(line) + b"\n"


class _Stream:
    """One source's measurements of one joint, as rows of numbers, with NaN for what is not given."""

    def __init__(self, joint: int, source: Source, times_s: Array, rows: Array) -> None:
        self._joint, self._source = joint, source
        unique_s, self._indices = np.unique(times_s, return_index=True)
        self._times_s, self._rows = unique_s.data, rows

    def latest(self, time_s: float) -> Measurement | None:
        index = bisect_right(self._times_s, time_s + 1e-5) - 1
        if index < 0 or time_s - self._times_s[index] > MAX_EXTRAPOLATION_S:
            return None
        return _measurement(self._joint, self._source, self._times_s[index], self._rows[self._indices[index]])


class RecordedMeasurements:
    """A line that does not parse is skipped, with one warning for all."""

    def __init__(self, path: Path) -> None:
        streams = defaultdict[tuple[int, Source], tuple[array, array]](lambda: (array("d"), array("f")))
        faults = []
        for number, text in read_lines(path, MAX_LINE_CHARS):
            try:
                line = _decoder.decode(text.encode(errors="replace"))
                key, row = (JOINTS.index(line.joint), Source[line.source.upper()]), _row(line)
                checked_measurement(_measurement(*key, line.t, row), line.t, math.inf)
            except (msgspec.MsgspecError, RecursionError, ValueError, KeyError, BadValue):
                faults.append(number)
                continue
            streams[key][0].append(line.t)
            streams[key][1].frombytes(row.tobytes())
        if faults:
            cause = f"{path}: skipped {len(faults)} line(s) that hold no measurement, from line {faults[0]}."
            log.warning(f"{cause} docs/reference/recordings.md lays a line out.")
        self._streams = [
            _Stream(*key, np.frombuffer(times_s), np.frombuffer(rows, np.float32).reshape(-1, _ROW_SIZE))
            for key, (times_s, rows) in streams.items()
        ]

    def at(self, time_s: float) -> list[Measurement]:
        """The latest of each kind, with its own time."""
        return [each for stream in self._streams if (each := stream.latest(time_s))]


def _row(line: _Line) -> Array:
    row = np.full(_ROW_SIZE, np.nan)
    row[_AGE] = line.age
    parts = _POSITION, _ROTATION, _COVARIANCES, _FINGERS
    for part, values in zip(parts, (line.position, line.rotation, line.covariances, line.fingers), strict=True):
        if values is not None:
            row[part] = np.ravel(values)
    return row.clip(-1e30, 1e30).astype(np.float32)


def _measurement(joint: int, source: Source, known_s: float, row: Array) -> Measurement:
    row = row.astype(float)
    position, turn_rad, covariances, fingers_rad = (
        None if math.isnan(row[part.start]) else row[part] for part in (_POSITION, _ROTATION, _COVARIANCES, _FINGERS)
    )
    return Measurement(
        joint,
        source,
        known_s - float(row[_AGE]),
        position,
        None if turn_rad is None else from_rotation_vectors(turn_rad[None])[0],
        None if covariances is None else covariances.reshape(2, 3, 3),
        None if fingers_rad is None else from_rotation_vectors(fingers_rad.reshape(-1, 3)),
    )
