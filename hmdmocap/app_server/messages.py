"""The messages between apps and the app server, in both directions."""

import math
from typing import Annotated, Any, TypeVar

import msgspec

from hmdmocap.core.hands import RAW_FINGER_PITCH_DEG
from hmdmocap.core.pushed_measurements import measure_wearer
from hmdmocap.core.records import MAX_FRAME_ID_CHARS, MAX_ORIGIN_M, NamedFrame, Snapshot, WearerPose
from hmdmocap.core.transforms import Array, invert, rigid, row_pose
from hmdmocap.core.validation import BadValue
from hmdmocap.formats.result_lines import line_of

VERSION = 1
MAX_TEXT_BYTES, MAX_SIDE_PX = 8192, 1024
MAX_MESSAGE_BYTES = 2 * MAX_SIDE_PX**2 + MAX_TEXT_BYTES + 4
_MAX_AGE_S, _MAX_LEAD_S = 2.0, 0.25
# What a client may use beyond the first release's messages.
FEATURES = ("sqrt-deflate", "right", "origin", "name", "avatar")
_PROGRAMMERS_ERRORS = {"bad message", "other version", "other clock", "too fast", "not taken", "no such avatar"}

Number = Annotated[float, msgspec.Meta(gt=-1e5, lt=1e5)]
Pose = tuple[Number, Number, Number, Number, Number, Number, Number]
Position = tuple[Number, Number, Number]
Near = Annotated[float, msgspec.Meta(ge=-MAX_ORIGIN_M, le=MAX_ORIGIN_M)]
OriginPose = tuple[Near, Near, Near, Number, Number, Number, Number]
FrameId = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_FRAME_ID_CHARS)]
Message = TypeVar("Message", bound="ClientMessage")


class Refusal(Exception):
    """An error to send to an app. `kind` is for programs, and the text gives the cause and the cure."""

    def __init__(self, kind: str, message: str, is_final: bool = False) -> None:
        super().__init__(message)
        self.kind, self.is_final = kind, is_final

    def content(self) -> dict[str, str]:
        audience = "programmer" if self.kind in _PROGRAMMERS_ERRORS else "wearer"
        return {"kind": self.kind, "message": str(self), "audience": audience}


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


class Origin(ClientMessage):
    pose: OriginPose | None = None


class Name(ClientMessage):
    name: str


class SharedSpace(msgspec.Struct):
    id: FrameId
    pose: OriginPose


class Poses(ClientMessage, tag="pose"):
    headset: Pose
    t: float | None = None
    left: Pose | None = None
    right: Pose | None = None
    raw: Pose | None = None
    raw_id: FrameId | None = None
    shared: SharedSpace | None = None
    worn: bool = True
    finger_pitch_deg: float = RAW_FINGER_PITCH_DEG
    left_hand: list[Position] | None = None
    right_hand: list[Position] | None = None
    body: dict[str, Position] | None = None

    def wearer(self, now_s: float) -> WearerPose:
        left, right, raw = (each and pose_matrix(each) for each in (self.left, self.right, self.raw))
        time_s, tracked = checked_time_s(self.t, now_s), (self.left_hand, self.right_hand)
        try:
            measured = measure_wearer(time_s, (left, right), self.finger_pitch_deg, tracked, self.body or {})
        except BadValue as bad:
            raise Refusal(
                "bad message", f"A pose came with {bad}. docs/reference/app-messages.md lays it out."
            ) from None
        if raw is None and (self.raw_id or self.shared):
            raw = rigid()
        space = None
        if self.shared and raw is not None:
            space = NamedFrame(self.shared.id, invert(raw) @ pose_matrix(self.shared.pose))
        return WearerPose(time_s, pose_matrix(self.headset), (None, None), raw, self.worn, measured, self.raw_id, space)


_decoder = msgspec.json.Decoder(Clock | Watch | Seek | Poses | Origin | Name)


def decode(text: str) -> ClientMessage:
    return decode_json(_decoder, text, len(text))


def decode_json(decoder: "msgspec.json.Decoder[Message]", text: str | bytes, stated_size: int) -> Message:
    if stated_size > MAX_TEXT_BYTES:
        raise Refusal(
            "bad message", f"JSON may have {MAX_TEXT_BYTES} bytes. Send depth as binary, and all else as text."
        )
    try:
        message = decoder.decode(text)
    except (msgspec.MsgspecError, RecursionError, UnicodeError) as error:
        raise Refusal("bad message", f"{error}. docs/reference/app-messages.md lays out each message.") from None
    if message.version > VERSION:
        cause = f"The message has version {message.version}, and this release reads {VERSION}."
        raise Refusal("other version", f"{cause} Upgrade hmdmocap.")
    return message


def encode(kind: str, /, **content: Any) -> bytes:
    return msgspec.json.encode({"type": kind, "version": VERSION, **content})


def encode_bodies(snapshot: Snapshot) -> bytes:
    line = {"room": None, **line_of(snapshot.time_s, snapshot.bodies, snapshot.room)}
    return encode("bodies", wearer=snapshot.wearer, **line)


def pose_matrix(pose: Pose) -> Array:
    if abs(math.hypot(*pose[3:]) - 1) > 0.05:
        raise Refusal("bad message", "A pose's quaternion is not of length 1. Send [x, y, z, qx, qy, qz, qw].")
    return row_pose(pose)


def checked_time_s(timestamp_s: float | None, now_s: float) -> float:
    if timestamp_s is not None and not -_MAX_AGE_S < timestamp_s - now_s < _MAX_LEAD_S:
        cause = f"Its t is {timestamp_s - now_s:+.3g} s from now, so a message was left out."
        raise Refusal("other clock", f"{cause} Give seconds on the clock that `clock` reports, or leave t out.")
    return now_s if timestamp_s is None else timestamp_s
