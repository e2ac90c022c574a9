"""Depth images as 16-bit PNG files."""

import stat
import struct
from contextlib import suppress
from pathlib import Path

import cv2
import deflate
import numpy as np

from hmdmocap import _native
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array

MIN_SIDE_PX, MAX_SIDE_PX = 8, 8192
NO_READING = 65535  # as well as 0
_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER = struct.Struct(">IIBBxxB")
_MAX_FILE_BYTES = 3 * MAX_SIDE_PX**2
_CURE = "Export the depth as 16-bit, single-channel PNG."


class BrokenFrame(Exception):
    """One image is missing or damaged. The others may be fine."""


def read_depth(path: Path, units_per_metre: float) -> Array:
    """Float32 metres. Decoded with libdeflate and our own row filters, in a third of libpng's time."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode) or status.st_size > _MAX_FILE_BYTES:
            raise BrokenFrame(f"{path} is no image file")
        with open(path, "rb", buffering=0) as file:
            content = file.read()
    except (FileNotFoundError, ValueError):
        raise BrokenFrame(f"{path} is missing") from None
    except OSError as error:
        raise BrokenFrame(f"{path} cannot be read ({error.strerror})") from None
    header, packed = _split(path, content)
    width, height, bits, colour_type, interlaced = _HEADER.unpack(header)
    _check_header(path, width, height, bits, colour_type)
    if interlaced:  # rare, so left to libpng
        if (raw := cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_ANYDEPTH)) is not None:
            return (raw * (raw != NO_READING) / units_per_metre).astype(np.float32)
    else:
        depth_m = np.empty((height, width), np.float32)
        with suppress(deflate.DeflateError, ValueError):
            rows = np.frombuffer(deflate.zlib_decompress(packed, height * (2 * width + 1)), np.uint8)
            if _native.unfilter_depth(rows, 1 / units_per_metre, depth_m):
                return depth_m
    raise BrokenFrame(f"{path} is damaged")


def encode_depth(depth_m: Array, units_per_metre: float, compression: int = 1) -> bytes:
    raw = np.rint(depth_m * units_per_metre)
    raw = np.where(raw < NO_READING, raw, 0).astype(np.uint16)
    return cv2.imencode(".png", raw, [cv2.IMWRITE_PNG_COMPRESSION, compression])[1].tobytes()


def _split(path: Path, content: bytes) -> tuple[memoryview, bytes]:
    """The header and the compressed rows, with every chunk's checksum tested."""
    if not content.startswith(_SIGNATURE):
        raise BrokenFrame(f"{path} is not a PNG file")
    position, view = len(_SIGNATURE), memoryview(content)
    chunks: dict[bytes, list[memoryview]] = {}
    while b"IEND" not in chunks:
        end = position + 8 + int.from_bytes(view[position : position + 4])
        if end + 4 > len(content) or deflate.crc32(view[position + 4 : end]) != int.from_bytes(view[end : end + 4]):
            raise BrokenFrame(f"{path} is damaged or cut short")
        chunks.setdefault(content[position + 4 : position + 8], []).append(view[position + 8 : end])
        position = end + 4
    if b"IDAT" not in chunks or [len(header) for header in chunks.get(b"IHDR", [])] != [_HEADER.size]:
        raise BrokenFrame(f"{path} is damaged")
    return chunks[b"IHDR"][0], b"".join(chunks[b"IDAT"])


def _check_header(path: Path, width: int, height: int, bits: int, colour_type: int) -> None:
    if colour_type != 0:
        raise HmdmocapError(f"{path} is a colour image, not a depth image. {_CURE}")
    if bits != 16:
        raise HmdmocapError(f"{path} is an {bits}-bit image, too coarse to hold depth. {_CURE}")
    if not MIN_SIDE_PX <= min(width, height) <= max(width, height) <= MAX_SIDE_PX:
        raise HmdmocapError(
            f"{path} is {width}x{height} pixels, but a side must be {MIN_SIDE_PX} to {MAX_SIDE_PX}. Scale the images."
        )
