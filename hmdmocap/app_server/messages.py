"""The messages between apps and the app server, in both directions."""

import math
import struct
from typing import Annotated, Any

import msgspec
import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.hands import RAW_FINGER_PITCH_DEG
from hmdmocap.core.mount import T_HEADSET_STRAIGHT
from hmdmocap.core.pushed_measurements import measure_wearer
from hmdmocap.core.records import DepthFrame, DepthImage, Snapshot, WearerPose
from hmdmocap.core.transforms import Array, pose_row, row_pose
from hmdmocap.core.validation import BadValue
from hmdmocap.formats.result_lines import line_of

VERSION = 1
MAX_TEXT_BYTES, MAX_SIDE_PX = 8192, 1024
MAX_MESSAGE_BYTES = 2 * MAX_SIDE_PX**2 + MAX_TEXT_BYTES + 4
_MAX_AGE_S, _MAX_LEAD_S = 2.0, 0.25
_PREVIEW_PX = 160
_LENGTH_PREFIX = struct.Struct("<I")

Number = Annotated[float, msgspec.Meta(gt=-1e5, lt=1e5)]
Pose = tuple[Number, Number, Number, Number, Number, Number, Number]
Position = tuple[Number, Number, Number]
ImageSide = Annotated[int, msgspec.Meta(ge=8, le=MAX_SIDE_PX)]


class Refusal(Exception):
    """An error to send to an app. `kind` is for programs, and the text gives the cause and the cure."""

    def __init__(self, kind: str, message: str, is_final: bool = False) -> None:
        super().__init__(message)
        self.kind, self.is_final = kind, is_final


class ClientMessage(msgspec.Struct, tag_field="type", tag=str.lower, kw_only=True):
    version: int = VERSION


class Clock(ClientMessage):
    sent: float = 0.0


class Watch(ClientMessage):
    name: str = ""
    depth: bool = False


class Seek(ClientMessage):
    t: float | None = None
    playing: bool | None = None


class Poses(ClientMessage, tag="pose"):
    headset: Pose
    t: float | None = None
    left: Pose | None = None
    right: Pose | None = None
    raw: Pose | None = None
    worn: bool = True
    finger_pitch_deg: float = RAW_FINGER_PITCH_DEG
    left_hand: list[Position] | None = None
    right_hand: list[Position] | None = None
    body: dict[str, Position] | None = None

    def wearer(self, now_s: float) -> WearerPose:
        left, right, raw = (each and _matrix(each) for each in (self.left, self.right, self.raw))
        time_s, tracked = _time_s(self.t, now_s), (self.left_hand, self.right_hand)
        try:
            measured = measure_wearer(time_s, (left, right), self.finger_pitch_deg, tracked, self.body or {})
        except BadValue as bad:
            raise Refusal(
                "bad message", f"A pose came with {bad}. docs/reference/app-messages.md lays it out."
            ) from None
        return WearerPose(time_s, _matrix(self.headset), (None, None), raw, self.worn, measured)


class Depth(ClientMessage):
    width: ImageSide
    height: ImageSide
    fx: Number
    fy: Number
    cx: Number
    cy: Number
    t: float | None = None
    camera: Pose | None = None  # in a headset's axes

    def image(self, pixels: memoryview, now_s: float) -> DepthImage:
        if len(pixels) != 2 * self.width * self.height:
            cause = f"A depth of {self.width}x{self.height} came with {len(pixels)} bytes."
            raise Refusal("bad message", f"{cause} Send two for each pixel: millimetres, as little-endian uint16.")
        depth_mm = np.frombuffer(pixels, "<u2").reshape(self.height, self.width)
        intrinsics = Intrinsics(self.fx, self.fy, self.cx, self.cy, self.width, self.height)
        T_world_camera = self.camera and _matrix(self.camera) @ T_HEADSET_STRAIGHT
        time_s = min(_time_s(self.t, now_s), now_s)
        return DepthImage(time_s, np.multiply(depth_mm, np.float32(1e-3), dtype=np.float32), intrinsics, T_world_camera)


_text_decoder, _header_decoder = msgspec.json.Decoder(Clock | Watch | Seek | Poses), msgspec.json.Decoder(Depth)


def decode(data: str | bytes) -> tuple[ClientMessage, memoryview]:
    """The message, and the pixels that follow it."""
    end = 0 if isinstance(data, str) else _LENGTH_PREFIX.size + int.from_bytes(data[: _LENGTH_PREFIX.size], "little")
    if (len(data) if isinstance(data, str) else end - _LENGTH_PREFIX.size) > MAX_TEXT_BYTES:
        raise Refusal(
            "bad message", f"JSON may have {MAX_TEXT_BYTES} bytes. Send depth as binary, and all else as text."
        )
    try:
        if isinstance(data, str):
            message, pixels = _text_decoder.decode(data), memoryview(b"")
        else:
            message, pixels = _header_decoder.decode(data[_LENGTH_PREFIX.size : end]), memoryview(data)[end:]
    except (msgspec.MsgspecError, RecursionError, UnicodeError) as error:
        raise Refusal("bad message", f"{error}. docs/reference/app-messages.md lays out each message.") from None
    if message.version > VERSION:
        cause = f"The message has version {message.version}, and this release reads {VERSION}."
        raise Refusal("other version", f"{cause} Upgrade hmdmocap.")
    return message, pixels


def encode(kind: str, /, **content: Any) -> bytes:
    return msgspec.json.encode({"type": kind, "version": VERSION, **content})


def encode_bodies(snapshot: Snapshot) -> bytes:
    line = {"room": None, **line_of(snapshot.time_s, snapshot.bodies, snapshot.room)}
    return encode("bodies", wearer=snapshot.wearer, **line)


def encode_preview(frame: DepthFrame, index: int) -> bytes:
    """Subsampled, in the layout of the depth that apps push."""
    intrinsics = frame.view.intrinsics
    step = math.ceil(max(intrinsics.width, intrinsics.height) / _PREVIEW_PX)
    depth_mm = np.rint(1000 * frame.depth_m[::step, ::step]).clip(0, 65535).astype("<u2")
    sizes = {name: getattr(intrinsics, name) / step for name in ("fx", "fy", "cx", "cy")}
    sizes["height"], sizes["width"] = depth_mm.shape
    camera = pose_row(frame.view.T_world_camera @ T_HEADSET_STRAIGHT)
    header = encode("depth", t=frame.time_s, index=index, camera=camera, **sizes)
    return _LENGTH_PREFIX.pack(len(header)) + header + depth_mm.tobytes()


def _matrix(pose: Pose) -> Array:
    if abs(math.hypot(*pose[3:]) - 1) > 0.05:
        raise Refusal("bad message", "A pose's quaternion is not of length 1. Send [x, y, z, qx, qy, qz, qw].")
    return row_pose(pose)


def _time_s(timestamp_s: float | None, now_s: float) -> float:
    if timestamp_s is not None and not -_MAX_AGE_S < timestamp_s - now_s < _MAX_LEAD_S:
        cause = f"Its t is {timestamp_s - now_s:+.3g} s from now, so a message was left out."
        raise Refusal("other clock", f"{cause} Give seconds on the clock that `clock` reports, or leave t out.")
    return now_s if timestamp_s is None else timestamp_s
