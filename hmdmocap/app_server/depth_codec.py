"""The pixels of a depth message, plain or compressed. docs/reference/app-messages.md lays out both."""

from typing import Literal

import deflate
import numpy as np

from hmdmocap.core.transforms import Array
from hmdmocap.core.validation import BadValue

Encoding = Literal["plain", "sqrt-deflate"]

_STEPS_PER_ROOT_MM = 16  # so a step is 4 mm at 1 m and 8 mm at 4 m, which is under a headset's noise
_DIFFERENCE_BIAS = 128  # keeps the high byte of a small difference at 0
_METRES = ((np.arange(2**16) / _STEPS_PER_ROOT_MM) ** 2 / 1000).astype(np.float32)


def decode_pixels(content: memoryview, encoding: Encoding, width: int, height: int) -> Array:
    """In metres. It raises BadValue, and never unpacks more than the image holds."""
    size = 2 * width * height
    if encoding == "plain":
        if len(content) != size:
            raise BadValue(f"{len(content)} bytes. Send two for each pixel: millimetres, as little-endian uint16")
        depth_mm = np.frombuffer(content, "<u2").reshape(height, width)
        return np.multiply(depth_mm, np.float32(1e-3), dtype=np.float32)
    try:
        planes = deflate.deflate_decompress(content, size)
    except deflate.DeflateError:
        planes = b""
    if len(planes) != size:
        raise BadValue("bytes that do not inflate to two for each pixel. Compress them as raw DEFLATE")
    low, high = np.frombuffer(planes, np.uint8).reshape(2, -1).astype(np.uint16)
    steps = np.cumsum((high << 8 | low) - np.uint16(_DIFFERENCE_BIAS), dtype=np.uint16)
    return _METRES.take(steps).reshape(height, width)
