"""The wire format: MessagePack arrays, with joints as little-endian float32. docs/reference/network.md lays it out."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

import msgspec
import numpy as np

from hmdmocap import _native
from hmdmocap.core import hands
from hmdmocap.core.humanoid import Humanoid
from hmdmocap.core.measurement import Measurement, Source
from hmdmocap.core.names import MAX_NAME_CHARS, is_showable
from hmdmocap.core.records import (
    MAX_FRAME_ID_CHARS,
    MAX_PEOPLE,
    Alignment,
    Anchor,
    Body,
    NamedFrame,
    Person,
    Report,
    RoomClaim,
    WearerPose,
)
from hmdmocap.core.skeleton import L_HAND
from hmdmocap.core.transforms import Array

MAX_PACKET_BYTES = 20_000
MAX_ECHOES = 4
_MAX_M = 1e4
_FLOAT = np.dtype("<f4")
_FEET_STEPS = 127

Name = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_NAME_CHARS)]
Count = Annotated[int, msgspec.Meta(ge=0)]
Seconds = Annotated[float, msgspec.Meta(gt=-1e11, lt=1e11)]  # NaN fails these bounds too
Size = Annotated[float, msgspec.Meta(ge=0, lt=_MAX_M)]
Coordinate = Annotated[float, msgspec.Meta(gt=-_MAX_M, lt=_MAX_M)]


class MalformedPacket(Exception):
    pass


class Echo(msgspec.Struct, array_like=True):
    """A packet that was received. It sets its sender's clock, and proves that the reply is no replay."""

    run: Count
    sent_s: Seconds
    received_s: Seconds


class PackedObservation(msgspec.Struct, array_like=True):
    who: Annotated[list[tuple[Count, Name | None]], msgspec.Meta(max_length=MAX_PEOPLE)]
    values: bytes  # the camera's position, then x, y, z and error for each joint of each person
    states: bytes
    feet: bytes = b""  # x and z of each foot's forward, as int8. The first release neither sends nor reads it


class PackedHumanoid(msgspec.Struct, array_like=True):
    values: bytes  # the bone lengths, and the position of the hips
    steps: bytes  # as int16: each bone's rotation vector in its parent's axes, and each joint's velocity
    contacts: tuple[bool, bool]


class PackedWearer(msgspec.Struct, array_like=True):
    controllers: tuple[bool, bool]
    values: bytes  # 4x4 poses of the headset and each controller, the joints with their errors, and the bones' 3x3
    states: bytes
    # The first two releases neither send nor read what follows.
    humanoid: PackedHumanoid | None = None
    tracked_hands: tuple[bool, bool] = (False, False)  # each is sent as the controller that it would hold


class Message(msgspec.Struct, array_like=True):
    name: Name
    run: Count  # random, and new each time the peer starts
    sequence: Count
    sent_s: Seconds
    echoes: Annotated[list[Echo], msgspec.Meta(max_length=MAX_ECHOES)]
    time_s: Seconds
    shared_origin: bool
    floor_known: bool
    seen: PackedObservation | None
    worn: PackedWearer | None
    alignment: tuple[Name, bytes, Size, Size] | None
    # The first release ignores what follows.
    true_name: Name | None = None  # if `name` is only its printable fallback
    moved_worlds: Annotated[tuple[Name, ...], msgspec.Meta(max_length=4)] = ()
    solved_s: Seconds | None = None  # the time of all but `seen`. A peer that sends it can also read it
    room: tuple[Count, bool, Count, bytes] | None = None
    anchor: tuple[Coordinate, Coordinate, Coordinate, Annotated[float, msgspec.Meta(ge=1e-3, lt=_MAX_M)]] | None = None
    shared_space: tuple[Annotated[str, msgspec.Meta(max_length=MAX_FRAME_ID_CHARS)], bytes] | None = None  # with `room`


_encode, _decoder = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder(Message)


def encode(
    reports: Sequence[Report],
    run: int,
    sequence: int,
    sent_s: float,
    echoes: list[Echo],
    to_wire_name: Callable[[str], str] = str,
) -> bytes:
    """One report; or two, of which the first has the observation and the second the solved body."""
    report, solved = reports[0], reports[-1]
    seen = worn = alignment = anchor = None
    if report.people is not None and report.camera_world is not None:
        values = _pack(report.camera_world, *(_with_errors(person) for person in report.people))
        states = b"".join(person.states.astype(np.uint8).tobytes() for person in report.people)
        who = [(person.id, person.wearer and to_wire_name(person.wearer)) for person in report.people]
        seen = PackedObservation(who, values, states, _pack_feet(report.people))
    if (wearer := solved.wearer) and (body := solved.body):
        worn = _pack_wearer(wearer, body)
    if known := solved.alignment:
        alignment = (
            to_wire_name(known.peer),
            _pack(known.T_ours_theirs),
            float(known.residual_m),
            float(known.yaw_error_rad),
        )
        if known.anchor:
            x, y, z = known.anchor.position.tolist()
            anchor = x, y, z, known.anchor.error_m
    name = to_wire_name(report.sender)
    true_name = None if name == report.sender else report.sender
    room = (claim.id, claim.is_shared, claim.turn, _pack(claim.T_odom_room)) if (claim := solved.room) else None
    shared_space = (space.id, _pack(space.T_parent_frame)) if room and (space := solved.shared_space) else None
    later_fields = true_name, solved.moved_worlds, float(solved.time_s), room, anchor, shared_space
    header = name, run, sequence, float(sent_s), echoes, float(report.time_s)
    return _encode(Message(*header, report.shared_origin, report.floor_known, seen, worn, alignment, *later_fields))


def decode(plaintext: bytes) -> Message:
    try:
        message = _decoder.decode(plaintext)
    except (msgspec.MsgspecError, UnicodeDecodeError, RecursionError) as error:
        raise MalformedPacket from error
    if not is_showable(message.name + (message.true_name or "")):
        raise MalformedPacket
    return message


def to_reports(message: Message, to_our_clock: Callable[[float], float]) -> list[Report]:
    """The observation and the solved body: one report, unless their times differ. It checks every number."""
    time_s, seen, solved = to_our_clock(message.time_s), dict[str, Any](), dict[str, Any]()
    solved_s = time_s if message.solved_s is None else to_our_clock(message.solved_s)
    try:
        if message.seen:
            who = message.seen.who
            camera, skeletons = _native.unpack_seen(
                len(who), message.seen.values, message.seen.states, message.seen.feet
            )
            people = [Person(id_, *each[:3], name, each[3]) for (id_, name), each in zip(who, skeletons, strict=True)]
            seen = {"people": tuple(people), "camera_world": camera}
        if message.worn:
            solved["wearer"], solved["body"] = _unpack_wearer(message.worn, message.name, solved_s)
        if message.alignment:
            peer, packed, residual_m, yaw_error_rad = message.alignment
            anchor = message.anchor and Anchor(np.array(message.anchor[:3]), message.anchor[3])
            solved["alignment"] = Alignment(peer, _native.unpack_pose(packed), residual_m, yaw_error_rad, anchor)
        if message.room:
            solved["room"] = RoomClaim(*message.room[:3], _native.unpack_pose(message.room[3]))
        if message.shared_space:
            solved["shared_space"] = NamedFrame(message.shared_space[0], _native.unpack_pose(message.shared_space[1]))
    except ValueError as error:
        raise MalformedPacket from error
    solved["moved_worlds"], flags = message.moved_worlds, (message.shared_origin, message.floor_known)
    parts = [(time_s, seen | solved)] if solved_s == time_s else [(time_s, seen), (solved_s, solved)]
    return [Report(message.name, at_s, *flags, run=message.run, **content) for at_s, content in parts]


def _pack_wearer(wearer: WearerPose, body: Body) -> PackedWearer:
    left, right = wearer.hand(0), wearer.hand(1)
    controllers = [hands.to_controller(hand) for hand in (left, right) if hand]
    values = _pack(wearer.T_world_headset, *controllers, _with_errors(body), body.rotations_world)
    worn = PackedWearer((bool(left), bool(right)), values, body.states.astype(np.uint8).tobytes())
    worn.tracked_hands = _is_tracked(left), _is_tracked(right)
    if body.velocities_world is not None and body.contacts is not None:
        humanoid = body.humanoid
        steps = _native.pack_humanoid_steps(humanoid.local_rotations, body.velocities_world)
        worn.humanoid = PackedHumanoid(_pack(humanoid.lengths_m, humanoid.hips_world), steps, body.contacts)
    return worn


def _is_tracked(hand: Measurement | None) -> bool:
    return hand is not None and hand.source == Source.HAND_TRACKING


def _unpack_wearer(worn: PackedWearer, name: str, time_s: float) -> tuple[WearerPose, Body]:
    T_world_headset, controllers, skeleton = _native.unpack_worn(*worn.controllers, worn.values, worn.states)
    measured = tuple(
        hand._replace(source=Source.HAND_TRACKING) if worn.tracked_hands[hand.joint - L_HAND] else hand
        for hand in hands.from_controllers(time_s, controllers)
    )
    wearer = WearerPose(time_s, T_world_headset, measurements=measured)
    if (packed := worn.humanoid) is None:
        return wearer, Body(name, time_s, *skeleton)
    lengths_m, hips_world, rotations, left, right, velocities = _native.unpack_humanoid(packed.values, packed.steps)
    humanoid = Humanoid(lengths_m, hips_world, rotations, (left, right))
    return wearer, Body(name, time_s, *skeleton, velocities, packed.contacts, humanoid)


def _with_errors(skeleton: Person | Body) -> Array:
    return np.concatenate([skeleton.joints_world, skeleton.error_m[:, None]], axis=1)


def _pack(*arrays: Array) -> bytes:
    return np.concatenate(arrays, axis=None, dtype=_FLOAT).tobytes()


def _pack_feet(people: tuple[Person, ...]) -> bytes:
    along_floor = (each for person in people for x, _, z in person.feet_forward_world.tolist() for each in (x, z))
    return bytes(round(_FEET_STEPS * min(max(each, -1), 1)) & 255 for each in along_floor)
