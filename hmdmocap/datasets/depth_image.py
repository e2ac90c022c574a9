"""Depth images as 16-bit PNG or PGM files."""

import os
import re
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
PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER = struct.Struct(">IIBBxxB")
_MAX_FILE_BYTES = 3 * MAX_SIDE_PX**2
_READ_FLAGS = os.O_RDONLY | getattr(os, "O_BINARY", 0)
_CURE = "Export the depth as 16-bit, single-channel PNG."
_PGM_HEADER = re.compile(rb"P([25])" + 3 * rb"(?:\s|#[^\n]*\n)+(\d{1,9})" + rb"\s")


class BrokenFrame(Exception):
    """One image is missing or damaged. The others may be fine."""


def read_depth(path: Path, units_per_metre: float) -> Array:
    """Float32 metres."""
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode) or status.st_size > _MAX_FILE_BYTES:
            raise BrokenFrame(f"{path} is no image file")
        descriptor = os.open(path, _READ_FLAGS)
        try:
            content = os.read(descriptor, status.st_size)
        finally:
            os.close(descriptor)
    except (FileNotFoundError, ValueError):
        raise BrokenFrame(f"{path} is missing") from None
    except OSError as error:
        raise BrokenFrame(f"{path} cannot be read ({error.strerror})") from None
    return decode_depth(path, content, units_per_metre)


def holds_depth(path: Path) -> bool:
    """By its header."""
    try:
        with path.open("rb") as file:
            start = file.read(512)
    except OSError:
        return False
    pgm = _PGM_HEADER.match(start)
    return int(pgm[4]) > 255 if pgm else start.startswith(PNG_SIGNATURE) and start[24:26] == b"\x10\0"


def in_metres(units: Array, units_per_metre: float) -> Array:
    return np.multiply(units * (units != NO_READING), np.float32(1 / units_per_metre), dtype=np.float32)


def decode_depth(path: Path, content: bytes, units_per_metre: float) -> Array:
    """A PNG is decoded with libdeflate and our own row filters, in a third of libpng's time."""
    if not content.startswith(PNG_SIGNATURE) and (pgm := _PGM_HEADER.match(content)):
        return in_metres(_pgm_units(path, pgm), units_per_metre)
    header, packed = _split(path, content)
    width, height, bits, colour_type, interlaced = _HEADER.unpack(header)
    _check_header(path, width, height, bits, colour_type)
    if interlaced:  # rare, so left to libpng
        if (raw := cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_ANYDEPTH)) is not None:
            return in_metres(raw, units_per_metre)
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


def _pgm_units(path: Path, header: re.Match[bytes]) -> Array:
    kind, width, height, most = map(int, header.groups())
    _check_header(path, width, height, 16 if most > 255 else 8, 0)
    try:
        if kind == 2:
            return np.array(header.string[header.end() :].split()[: width * height], np.uint16).reshape(height, width)
        units = np.frombuffer(header.string, ">u2", width * height, header.end()).reshape(height, width)
    except (ValueError, OverflowError):
        raise BrokenFrame(f"{path} is damaged or cut short") from None
    # The high byte is due first, but many a program writes its memory as it is. It is the one that varies less.
    pairs = units[::8].copy().view(np.uint8).reshape(-1, 2)
    first_changes, second_changes = np.count_nonzero(np.diff(pairs, axis=0), axis=0)
    return units.view("<u2") if first_changes > 1.5 * second_changes else units


def _split(path: Path, content: bytes) -> tuple[memoryview, bytes]:
    """The header and the compressed rows, with every chunk's checksum tested."""
    if not content.startswith(PNG_SIGNATURE):
        raise BrokenFrame(f"{path} is no PNG or PGM file")
    position, view = len(PNG_SIGNATURE), memoryview(content)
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
    check_size(path, width, height)


def check_size(path: Path | str, width: int, height: int) -> None:
    if not MIN_SIDE_PX <= min(width, height) <= max(width, height) <= MAX_SIDE_PX:
        raise HmdmocapError(
            f"{path} is {width}x{height} pixels, but a side must be {MIN_SIDE_PX} to {MAX_SIDE_PX}. Scale the images."
        )
