"""Results as lines of JSON, one a frame."""

from collections.abc import Iterable
from typing import Any

import msgspec

from hmdmocap.core.records import Person
from hmdmocap.core.skeleton import JOINTS, JointState

VERSION = 1
_STATE_NAMES = [state.name.lower() for state in JointState]


def encode_line(time_s: float, people: Iterable[Person]) -> bytes:
    return (
        msgspec.json.encode({"version": VERSION, "t": time_s, "bodies": [_body(person) for person in people]}) + b"\n"
    )


def _body(person: Person) -> dict[str, Any]:
    return {
        "id": str(person.id),
        "joints": dict(zip(JOINTS, person.joints_world.round(4).tolist(), strict=True)),
        "confidence": dict(zip(JOINTS, person.confidence.round(3).tolist(), strict=True)),
        "state": {name: _STATE_NAMES[state] for name, state in zip(JOINTS, person.states.tolist(), strict=True)},
    }
