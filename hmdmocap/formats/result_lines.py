"""Results as lines of JSON, one a frame."""

from collections.abc import Iterable
from typing import Any

import msgspec
import numpy as np

from hmdmocap.core.humanoid import HUMANOID_BONES
from hmdmocap.core.records import Body, Person, RoomFrame
from hmdmocap.core.skeleton import BONES, JOINTS, L_FOOT, JointState
from hmdmocap.core.transforms import matrix_to_quaternion, pose_row

VERSION = 1
_STATE_NAMES = [state.name.lower() for state in JointState]


def encode_line(time_s: float, people: Iterable[Person | Body], room: RoomFrame | None = None) -> bytes:
    return msgspec.json.encode(line_of(time_s, people, room)) + b"\n"


def line_of(time_s: float, people: Iterable[Person | Body], room: RoomFrame | None = None) -> dict[str, Any]:
    line = {"version": VERSION, "t": time_s, "bodies": [_body(person) for person in people]}
    if room:
        line["room"] = {"id": room.id, "T_room_world": [round(each, 6) for each in pose_row(room.T_room_world)]}
    return line


def _body(person: Person | Body) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "id": str(person.id),
        "joints": dict(zip(JOINTS, person.joints_world.round(4).tolist(), strict=True)),
        "confidence": dict(zip(JOINTS, person.confidence.round(3).tolist(), strict=True)),
        "state": {name: _STATE_NAMES[state] for name, state in zip(JOINTS, person.states.tolist(), strict=True)},
    }
    if isinstance(person, Body):
        quaternions = np.array([matrix_to_quaternion(rotation) for rotation in person.rotations_world])
        entry["rotations"] = dict(zip(BONES, quaternions.round(5).tolist(), strict=True))
        if person.velocities_world is not None and person.contacts is not None:
            entry["velocities"] = dict(zip(JOINTS, person.velocities_world.round(3).tolist(), strict=True))
            entry["contacts"] = dict(zip(JOINTS[L_FOOT:], person.contacts, strict=True))
        entry["humanoid"] = dict(zip(HUMANOID_BONES, person.humanoid.poses().round(4).tolist(), strict=True))
    return entry
