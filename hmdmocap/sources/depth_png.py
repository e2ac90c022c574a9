"""Depth images as 16-bit PNG files."""

import struct
import zlib
from pathlib import Path

import cv2
import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array

MIN_SIDE_PX, MAX_SIDE_PX = 8, 8192
NO_READING = 65535  # as well as 0
_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_MAX_FILE_BYTES = 3 * MAX_SIDE_PX**2
_CURE = "Export the depth as 16-bit, single-channel PNG."


class BrokenFrame(Exception):
    """One image is missing or damaged. The others may be fine."""


def read_depth(path: Path, units_per_metre: float) -> Array:
    """Float32 metres."""
    try:
        if not path.is_file():
            raise BrokenFrame(f"{path} is missing")
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise BrokenFrame(f"{path} is too large to be a depth image")
        content = path.read_bytes()
    except OSError as error:
        raise BrokenFrame(f"{path} cannot be read ({error.strerror})") from None
    _check(path, content)
    raw = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_ANYDEPTH)
    if raw is None:
        raise BrokenFrame(f"{path} is damaged")
    if raw.max() == NO_READING:
        raw[raw == NO_READING] = 0
    return np.multiply(raw, np.float32(1 / units_per_metre), dtype=np.float32)


def encode_depth(depth_m: Array, units_per_metre: float, compression: int = 1) -> bytes:
    raw = np.rint(depth_m * units_per_metre)
    raw = np.where(raw < NO_READING, raw, 0).astype(np.uint16)
    return cv2.imencode(".png", raw, [cv2.IMWRITE_PNG_COMPRESSION, compression])[1].tobytes()


def _check(path: Path, content: bytes) -> None:
    """Done before decoding, which would allocate whatever the header asks for and print complaints of its own."""
    if not content.startswith(_SIGNATURE):
        raise BrokenFrame(f"{path} is not a PNG file")
    position, kind, view = len(_SIGNATURE), b"", memoryview(content)
    while kind != b"IEND":
        end = position + 8 + int.from_bytes(view[position : position + 4])
        if end + 4 > len(content) or zlib.crc32(view[position + 4 : end]) != int.from_bytes(view[end : end + 4]):
            raise BrokenFrame(f"{path} is damaged or cut short")
        kind = content[position + 4 : position + 8]
        if position == len(_SIGNATURE):
            if kind != b"IHDR" or end != 29:
                raise BrokenFrame(f"{path} is damaged")
            _check_header(path, *struct.unpack_from(">IIBB", content, 16))
        position = end + 4


def _check_header(path: Path, width: int, height: int, bits: int, colour_type: int) -> None:
    if colour_type != 0:
        raise HmdmocapError(f"{path} is a colour image, not a depth image. {_CURE}")
    if bits != 16:
        raise HmdmocapError(f"{path} is an {bits}-bit image, too coarse to hold depth. {_CURE}")
    if not MIN_SIDE_PX <= min(width, height) <= max(width, height) <= MAX_SIDE_PX:
        raise HmdmocapError(
            f"{path} is {width}x{height} pixels, but a side must be {MIN_SIDE_PX} to {MAX_SIDE_PX}. Scale the images."
        )
