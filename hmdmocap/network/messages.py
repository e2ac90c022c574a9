"""The wire format: MessagePack arrays, with joints as little-endian float32. docs/network.md lays it out."""

from collections.abc import Callable
from typing import Annotated

import msgspec
import numpy as np

from hmdmocap.core.names import MAX_NAME_CHARS, is_showable
from hmdmocap.core.records import MAX_PEOPLE, Alignment, Body, Person, Report, WearerPose
from hmdmocap.core.skeleton import BONES, JOINTS
from hmdmocap.core.transforms import Array, is_rigid

MAX_PACKET_BYTES = 20_000
MAX_ECHOES = 4
_MAX_M = 1e4
_FLOAT = np.dtype("<f4")
_FEET_STEPS = 127

Name = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_NAME_CHARS)]
Count = Annotated[int, msgspec.Meta(ge=0)]
Seconds = Annotated[float, msgspec.Meta(gt=-1e11, lt=1e11)]  # NaN fails these bounds too
Size = Annotated[float, msgspec.Meta(ge=0, lt=_MAX_M)]


class Malformed(Exception):
    pass


class Echo(msgspec.Struct, array_like=True):
    """A packet that was received. It sets its sender's clock, and proves that the reply is no recording."""

    run: Count
    sent_s: Seconds
    received_s: Seconds


class Seen(msgspec.Struct, array_like=True):
    who: Annotated[list[tuple[Count, Name | None]], msgspec.Meta(max_length=MAX_PEOPLE)]
    values: bytes  # the camera's position, then x, y, z and error for each joint of each person
    states: bytes
    feet: bytes = b""  # x and z of each foot's forward, as int8. The first release neither sends nor heeds it


class Worn(msgspec.Struct, array_like=True):
    controllers: tuple[bool, bool]
    values: bytes  # 4x4 poses of the headset and each controller, the joints with their errors, and the bones' 3x3
    states: bytes


class Message(msgspec.Struct, array_like=True):
    name: Name
    run: Count  # random, and new each time the peer starts
    sequence: Count
    sent_s: Seconds
    echoes: Annotated[list[Echo], msgspec.Meta(max_length=MAX_ECHOES)]
    time_s: Seconds
    shared_origin: bool
    floor_known: bool
    seen: Seen | None
    worn: Worn | None
    alignment: tuple[Name, bytes, Size, Size] | None
    # The first release ignores what follows.
    true_name: Name | None = None  # if `name` is only its plain spelling
    moved_worlds: Annotated[tuple[Name, ...], msgspec.Meta(max_length=4)] = ()


_encode, _decoder = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder(Message)
_JOINT_VALUES = 4 * len(JOINTS)


def encode(
    report: Report, run: int, sequence: int, sent_s: float, echoes: list[Echo], spell: Callable[[str], str] = str
) -> bytes:
    seen = worn = alignment = None
    if report.people is not None and report.camera_world is not None:
        values = _pack(report.camera_world, *(_with_errors(person) for person in report.people))
        states = b"".join(person.states.astype(np.uint8).tobytes() for person in report.people)
        who = [(person.id, person.wearer and spell(person.wearer)) for person in report.people]
        seen = Seen(who, values, states, _pack_feet(report.people))
    if (wearer := report.wearer) and (body := report.body):
        left, right = wearer.T_world_controllers
        poses = [T for T in (wearer.T_world_headset, left, right) if T is not None]
        values = _pack(*poses, _with_errors(body), body.rotations_world)
        worn = Worn((left is not None, right is not None), values, body.states.astype(np.uint8).tobytes())
    if known := report.alignment:
        alignment = spell(known.peer), _pack(known.T_ours_theirs), float(known.residual_m), float(known.yaw_error_rad)
    name = spell(report.sender)
    true_name = None if name == report.sender else report.sender
    moved = report.moved_worlds
    header = name, run, sequence, float(sent_s), echoes, float(report.time_s)
    return _encode(Message(*header, report.shared_origin, report.floor_known, seen, worn, alignment, true_name, moved))


def decode(plain: bytes) -> Message:
    try:
        message = _decoder.decode(plain)
    except (msgspec.MsgspecError, UnicodeDecodeError, RecursionError) as error:
        raise Malformed from error
    if not is_showable(message.name + (message.true_name or "")):
        raise Malformed
    return message


def to_report(message: Message, time_s: float) -> Report:
    """Checks every number. `time_s` is the message's time on our own clock."""
    people = camera_world = wearer = body = alignment = None
    if seen := message.seen:
        values = _unpack(seen.values, 3 + len(seen.who) * _JOINT_VALUES)
        camera_world, rows = values[:3], values[3:].reshape(-1, len(JOINTS), 4)
        states, errors_m = _states(seen.states, len(seen.who)), _errors_m(rows)
        feet = _unpack_feet(seen.feet, len(seen.who))
        people = tuple(
            Person(id_, rows[k, :, :3], errors_m[k], states[k], name, feet[k]) for k, (id_, name) in enumerate(seen.who)
        )
    if worn := message.worn:
        split = 16 * (1 + sum(worn.controllers))
        values = _unpack(worn.values, split + _JOINT_VALUES + 9 * len(BONES))
        poses = map(_rigid, values[:split].reshape(-1, 4, 4))
        headset, left, right = (next(poses) if present else None for present in (True, *worn.controllers))
        assert headset is not None
        wearer = WearerPose(time_s, headset, (left, right))
        joints, rotations = values[split : split + _JOINT_VALUES].reshape(-1, 4), values[split + _JOINT_VALUES :]
        if abs(rotations @ rotations - 3 * len(BONES)) > 0.1:
            raise Malformed
        body = Body(
            message.name,
            time_s,
            joints[:, :3].copy(),
            _errors_m(joints),
            _states(worn.states, 1)[0],
            rotations.reshape(-1, 3, 3),
        )
    if message.alignment:
        peer, packed, residual_m, yaw_error_rad = message.alignment
        alignment = Alignment(peer, _rigid(_unpack(packed, 16).reshape(4, 4)), residual_m, yaw_error_rad)
    flags = message.shared_origin, message.floor_known
    return Report(
        message.name, time_s, *flags, people, camera_world, wearer, body, alignment, message.run, message.moved_worlds
    )


def _with_errors(figure: Person | Body) -> Array:
    return np.column_stack([figure.joints_world, figure.error_m])


def _pack(*arrays: Array) -> bytes:
    return b"".join(array.astype(_FLOAT).tobytes() for array in arrays)


def _unpack(packed: bytes, count: int) -> Array:
    if len(packed) != count * _FLOAT.itemsize:
        raise Malformed
    values = np.frombuffer(packed, _FLOAT).astype(float)
    if not values @ values < (10 * _MAX_M) ** 2:  # one call bounds them all, and NaN fails it
        raise Malformed
    return values


def _pack_feet(people: tuple[Person, ...]) -> bytes:
    along_floor = np.array([person.feet_forward_world[:, ::2] for person in people])
    return np.rint(_FEET_STEPS * along_floor.clip(-1, 1)).astype(np.int8).tobytes()


def _unpack_feet(packed: bytes, people: int) -> Array:
    feet = np.zeros((people, 2, 3))
    if packed:
        if len(packed) != 4 * people:
            raise Malformed
        feet[..., ::2] = np.frombuffer(packed, np.int8).reshape(people, 2, 2) / _FEET_STEPS
        feet /= np.sqrt((feet**2).sum(axis=2, keepdims=True)).clip(min=1)
    return feet


def _errors_m(rows: Array) -> Array:
    return np.maximum(rows[..., 3], 1e-3)


def _states(packed: bytes, people: int) -> Array:
    if len(packed) != people * len(JOINTS) or packed.strip(b"\0\1\2"):
        raise Malformed
    return np.frombuffer(packed, np.uint8).reshape(people, len(JOINTS))


def _rigid(T: Array) -> Array:
    if not is_rigid(T):
        raise Malformed
    return T
