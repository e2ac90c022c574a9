"""RealSense recordings as ROS 1 bags. librealsense's own player can neither list their frames nor go to one exactly."""

import bz2
import re
import struct
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array
from hmdmocap.datasets.aliases import Facts, lens_facts
from hmdmocap.datasets.depth_image import BrokenFrame, in_metres
from hmdmocap.datasets.layouts.contents import Contents, in_one_file

_DEPTH_TOPIC = re.compile(r"((/device_\d+/sensor_\d+)/Depth_\d+)/image/data(/compressedDepth)?")
_PART_BYTES, _MAX_CHUNK_BYTES = 1 << 20, 128 << 20  # a recorder starts a new chunk after about 1 MB
_NO_DEPTH = "holds no RealSense depth. Record it with the RealSense Viewer or librealsense, with the depth stream on."


def recognises(path: Path) -> bool:
    return path.suffix.lower() == ".bag"


def read(path: Path) -> Contents:
    try:
        from rosbags.rosbag1 import Reader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise HmdmocapError(f"{path} needs RealSense support. Install hmdmocap with its `realsense` extra.") from None

    def message(topic: str, start_ns: int | None = None) -> bytes:
        return next(bag.messages([topics[topic]], start_ns))[2]

    def read_frame(index: int, units_per_metre: float) -> Array:
        with damage_as(BrokenFrame, f"frame {index + 1} of {path} is damaged"):
            return in_metres(_pixels(message(images, int(times_ns[index]))), units_per_metre)

    with damage_as(HmdmocapError, f"{path} cannot be read as a bag", ". If it was cut short, run `rosbag reindex`."):
        bag = Reader(path)
        bag.open()
        for position, chunk in bag.chunks.items():
            bag.chunks[position] = chunk._replace(decompressor=_limited(chunk.decompressor))
        weakref.finalize(read_frame, bag.close)
        topics = {each.topic: each for each in bag.connections}
        images, sensor, stream = depth_topic(path, topics)
        decode = get_typestore(Stores.ROS1_NOETIC).deserialize_ros1
        lens: Any = decode(message(f"{stream}/info/camera_info"), "sensor_msgs/msg/CameraInfo")
        stated = lens_facts(path, lens.K)
        if (unit_topic := f"{sensor}/option/Depth Units/value") in topics:
            stated["units_per_metre"] = round(1 / struct.unpack("<f", message(unit_topic))[0], 2)
        times_ns = np.unique([entry.time for entry in bag.indexes[topics[images].id]])
    return file_contents(path, times_ns, read_frame, stated)


def _limited(decompress: Callable[[bytes], bytes]) -> Callable[[bytes], bytes]:
    """The library's own would unpack a chunk to any size."""
    import lz4.frame

    kinds: dict[Any, Any] = {bz2.decompress: bz2.BZ2Decompressor, lz4.frame.decompress: lz4.frame.LZ4FrameDecompressor}
    if decompress not in kinds:
        return decompress

    def unpack(packed: bytes) -> bytes:
        decompressor, parts = kinds[decompress](), list[bytes]()
        while not decompressor.eof and (part := decompressor.decompress(b"" if parts else packed, _PART_BYTES)):
            parts.append(part)
            if len(parts) * _PART_BYTES > _MAX_CHUNK_BYTES:
                raise ValueError(f"a chunk unpacks to over {_MAX_CHUNK_BYTES >> 20} MB")
        return b"".join(parts)

    return unpack


def _pixels(image: bytes) -> Array:
    """Not by ROS's definition of an image, since newer recorders put the unit of depth after it."""
    frame_id_size = struct.unpack_from("<I", image, 12)[0]
    height, width, encoding_size = struct.unpack_from("<3I", image, 16 + frame_id_size)
    row_size = struct.unpack_from("<I", image, start := 29 + frame_id_size + encoding_size)[0]
    return np.frombuffer(image, "<u2", height * row_size // 2, start + 8).reshape(height, -1)[:, :width]


def depth_topic(path: Path, topics: Iterable[str]) -> tuple[str, str, str]:
    """That of the images, and the beginnings of their sensor's and their stream's."""
    if not (match := next(filter(None, map(_DEPTH_TOPIC.fullmatch, topics)), None)):
        raise HmdmocapError(f"{path} {_NO_DEPTH}")
    return match[0], match[2], match[1]


def file_contents(path: Path, times_ns: Array, read_frame: Callable[[int, float], Array], stated: Facts) -> Contents:
    if not len(times_ns):
        raise HmdmocapError(f"{path} {_NO_DEPTH}")
    return in_one_file(path, times_ns / 1e9, read_frame, stated)


@contextmanager
def damage_as(kind: type[Exception], before: str, after: str = "") -> Iterator[None]:
    """The libraries that unpack these files each have errors of their own, and pass on those of others."""
    try:
        yield
    except HmdmocapError:
        raise
    except Exception as error:
        raise kind(f"{before} ({str(error).rstrip('.') or type(error).__name__}){after}") from None
