"""Depth on the app server's sockets: the images that apps push, and the previews that they get."""

import math
import struct
from collections.abc import Sequence
from typing import Annotated, Literal

import msgspec
import numpy as np

from hmdmocap.app_server.depth_codec import Encoding, decode_pixels
from hmdmocap.app_server.messages import (
    MAX_SIDE_PX,
    ClientMessage,
    Number,
    Pose,
    Refusal,
    checked_time_s,
    decode_json,
    encode,
    pose_matrix,
)
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.mount import T_HEADSET_STRAIGHT
from hmdmocap.core.records import DepthFrame, DepthImage
from hmdmocap.core.transforms import invert, pose_row
from hmdmocap.core.two_eyes import widened, widened_lens
from hmdmocap.core.validation import BadValue

PREVIEW_LIFE_S = 1.0  # an older image would pass for what the camera sees now
_PREVIEW_PX = 160
_LENGTH_PREFIX = struct.Struct("<I")

ImageSide = Annotated[int, msgspec.Meta(ge=8, le=MAX_SIDE_PX)]
FocalLength = Annotated[float, msgspec.Meta(ge=1, lt=1e5)]


class RightEye(msgspec.Struct):
    """Its pixels follow the left eye's in each row."""

    width: ImageSide
    fx: FocalLength
    fy: FocalLength
    cx: Number
    cy: Number
    camera: Pose


class Depth(ClientMessage):
    width: ImageSide
    height: ImageSide
    fx: Number
    fy: Number
    cx: Number
    cy: Number
    t: float | None = None
    camera: Pose | None = None  # in a headset's axes
    stamped: Literal["capture", "display"] = "capture"
    encoding: Encoding = "plain"
    right: RightEye | None = None

    def image(self, pixels: memoryview, now_s: float) -> DepthImage:
        """At the time of its stamp."""
        time_s, right = checked_time_s(self.t, now_s), self.right
        if right and not (self.camera and min(self.fx, self.fy) >= 1):
            raise Refusal("bad message", "A depth with `right` needs the left eye's `camera` and lens too. Add them.")
        width = self.width + (right.width if right else 0)
        try:
            depth_m = decode_pixels(pixels, self.encoding, width, self.height)
        except BadValue as bad:
            raise Refusal("bad message", f"A depth of {width}x{self.height} came with {bad}.") from None
        lens = Intrinsics(self.fx, self.fy, self.cx, self.cy, self.width, self.height)
        if self.camera is None:
            return DepthImage(time_s, depth_m, lens)
        T_world_camera = pose_matrix(self.camera) @ T_HEADSET_STRAIGHT
        if right:
            right_lens = Intrinsics(right.fx, right.fy, right.cx, right.cy, right.width, self.height)
            T_left_right = invert(T_world_camera) @ pose_matrix(right.camera) @ T_HEADSET_STRAIGHT
            depth_m = widened(depth_m[:, : self.width], lens, depth_m[:, self.width :], right_lens, T_left_right)
            lens = widened_lens(lens, right_lens)
        return DepthImage(time_s, depth_m, lens, T_world_camera)


_header_decoder = msgspec.json.Decoder(Depth)


def decode_depth(data: bytes) -> tuple[Depth, memoryview]:
    """The header, and the pixels that follow it."""
    start = _LENGTH_PREFIX.size
    end = start + int.from_bytes(data[:start], "little")
    return decode_json(_header_decoder, data[start:end], end - start), memoryview(data)[end:]


def encode_previews(frames: Sequence[DepthFrame | None]) -> list[bytes]:
    """Subsampled, in the layout of the depth that apps push. Each has its place in `frames` as its index."""
    return [_encode_preview(frame, index) for index, frame in enumerate(frames) if frame]


def _encode_preview(frame: DepthFrame, index: int) -> bytes:
    intrinsics = frame.view.intrinsics
    step = math.ceil(max(intrinsics.width, intrinsics.height) / _PREVIEW_PX)
    depth_mm = np.rint(1000 * frame.depth_m[::step, ::step]).clip(0, 65535).astype("<u2")
    sizes = {name: getattr(intrinsics, name) / step for name in ("fx", "fy", "cx", "cy")}
    sizes["height"], sizes["width"] = depth_mm.shape
    camera = pose_row(frame.view.T_world_camera @ T_HEADSET_STRAIGHT)
    header = encode("depth", t=frame.time_s, index=index, camera=camera, **sizes)
    return _LENGTH_PREFIX.pack(len(header)) + header + depth_mm.tobytes()
