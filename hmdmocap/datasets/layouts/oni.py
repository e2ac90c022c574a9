"""The depth frames of an OpenNI .oni file. OpenNI2's own player is not used: it may crash when it is closed."""

import logging
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from hmdmocap import _native
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array
from hmdmocap.datasets.aliases import LENS_KEYS
from hmdmocap.datasets.depth_image import MAX_SIDE_PX, MIN_SIDE_PX, BrokenFrame
from hmdmocap.datasets.layouts.contents import MILLIMETRES, Contents, in_one_file
from hmdmocap.formats.openni import TENTHS, openni_intrinsics

_FILE_HEADER = struct.Struct("<4sBBH16x")
# Each record: its magic number, its kind, its stream, the size of itself and its fields, and that of its payload.
_RECORD, _OLD_RECORD = struct.Struct("<4sIIII8x"), struct.Struct("<4sIIII4x")
_NEW_STREAM, _PROPERTY, _FRAME, _DEPTH_STREAM = (2, 12, 13), (3, 6), 10, 2
_RAW, _STEPS, _STEPS_IN_TABLE = b"NONE", b"16zP", b"16zT"
_MAX_FIELD_BYTES = 256  # all that is read lies within these
_CURE = "Record it again, and stop the recorder before you copy the file."

log = logging.getLogger(__name__)


class _Frame(NamedTuple):
    time_s: float
    offset: int
    size: int
    properties: dict[bytes, bytes]  # as they stood then


def recognises(path: Path) -> bool:
    return path.suffix.lower() == ".oni"


def read(path: Path) -> Contents:
    file = _OniFile(path)
    lens = dict(zip(LENS_KEYS[:4], file.intrinsics, strict=False))
    return in_one_file(path, file.times_s, file.read, MILLIMETRES | lens)


class _OniFile:
    def __init__(self, path: Path) -> None:
        self._path, self._codec, self._stated_count = path, b"", 0
        try:
            with path.open("rb") as file:
                frames = list(self._list_frames(file))
            if not frames:
                raise HmdmocapError(f"{path} holds no depth frame. {_CURE}")
            width, height = struct.unpack_from("<II", frames[0].properties[b"xnMapOutputMode"])
            fovs_rad = struct.unpack_from("<dd", frames[0].properties[b"xnFOV"])
        except (struct.error, KeyError):
            width, height, fovs_rad = 0, 0, (0, 0)
        is_valid = all(MIN_SIDE_PX <= side <= MAX_SIDE_PX for side in (width, height))
        if not (is_valid and all(0.1 < fov < 3 for fov in fovs_rad) and self._codec in (_RAW, _STEPS, _STEPS_IN_TABLE)):
            raise HmdmocapError(f"{path} holds no readable depth: its size, lens or code is unknown. {_CURE}")
        if len(frames) < self._stated_count:
            log.warning(f"{path} ends after {len(frames)} of its {self._stated_count} frames.")
        self.intrinsics = openni_intrinsics(width, height, *np.array(fovs_rad, np.float32).tolist())
        self.times_s, positions = np.unique([frame.time_s for frame in frames], return_index=True)
        self._frames = [frames[position] for position in positions]

    def read(self, index: int, units_per_metre: float) -> Array:
        (_, offset, size, properties), camera = self._frames[index], self.intrinsics
        is_cropped, *window = struct.unpack_from("<I4H", properties.get(b"xnCropping", b"").ljust(12, b"\0"))
        left, top, width, height = window if is_cropped else (0, 0, camera.width, camera.height)
        units = np.zeros((camera.height, camera.width), np.uint16)
        try:
            with self._path.open("rb") as file:
                file.seek(offset)
                units[top : top + height, left : left + width] = _unpack(self._codec, file.read(size), height, width)
        except (OSError, ValueError, IndexError):
            raise BrokenFrame(f"frame {index + 1} of {self._path} is damaged") from None
        is_mirrored = any(properties.get(b"xnMirror", b""))
        is_tenths = int.from_bytes(properties.get(b"oniPixelFormat", b"")[:4], "little") == TENTHS
        unit_m = (0.1 if is_tenths else 1) / units_per_metre
        return np.multiply(units[:, ::-1] if is_mirrored else units, np.float32(unit_m), dtype=np.float32)

    def _list_frames(self, file: BinaryIO) -> Iterator[_Frame]:
        """Those of the first depth stream, up to the end of the file or to its first damage."""
        magic, *version = _FILE_HEADER.unpack(file.read(_FILE_HEADER.size).ljust(_FILE_HEADER.size))
        if magic != b"NI10":
            raise HmdmocapError(f"{self._path} is not an OpenNI recording. Check that it is the right file.")
        record, depth_stream = _RECORD if version >= [1, 0, 1] else _OLD_RECORD, None
        start, file_size, properties = file.tell(), self._path.stat().st_size, dict[bytes, bytes]()
        while len(header := file.read(record.size)) == record.size:
            magic, kind, stream, fields_size, payload_size = record.unpack(header)
            if magic != b"NIR\0" or fields_size < record.size or start + fields_size + payload_size > file_size:
                return
            fields = file.read(min(fields_size - record.size, _MAX_FIELD_BYTES))
            name, rest = _split_name(fields)
            if kind in _NEW_STREAM and depth_stream is None and struct.unpack_from("<I", rest)[0] == _DEPTH_STREAM:
                depth_stream, self._codec = stream, rest[4:8]
                self._stated_count = struct.unpack_from("<i", rest.ljust(12, b"\0"), 8)[0]
            elif kind in _PROPERTY and stream == depth_stream:
                properties = properties | {name: rest[4:]}
            elif kind == _FRAME and stream == depth_stream and any(fields):  # one of all zeros is a placeholder
                yield _Frame(struct.unpack_from("<Q", fields)[0] / 1e6, start + fields_size, payload_size, properties)
            start = file.seek(start + fields_size + payload_size)


def _split_name(fields: bytes) -> tuple[bytes, bytes]:
    end = 4 + int.from_bytes(fields[:4], "little")
    return fields[4:end].partition(b"\0")[0], fields[end:]


def _unpack(codec: bytes, payload: bytes, height: int, width: int) -> Array:
    if codec == _RAW:
        return np.frombuffer(payload, "<u2", height * width).reshape(height, width)
    table = None
    if codec == _STEPS_IN_TABLE:
        table = np.frombuffer(payload, "<u2", int.from_bytes(payload[:2], "little"), 2)
        payload = payload[2 + table.nbytes :]
    values = np.empty((min(height, MAX_SIDE_PX), min(width, MAX_SIDE_PX)), np.uint16)
    if not _native.unpack_oni_depth(np.frombuffer(payload, np.uint8), values):
        raise ValueError
    return values if table is None else table[values]
