"""A result file as arrays, by person and time."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from hmdmocap.core.angles import angles_deg
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.skeleton import JOINTS, L_FOOT, JointState
from hmdmocap.core.transforms import Array
from hmdmocap.formats.results import Figure, Line, ResultFile, read_results

MAX_PEOPLE = 200
_MAX_POSITION_M = 1e5
_STATES = {state.name.lower(): state.value for state in JointState}


@dataclass(frozen=True, eq=False)
class Take:
    """Each array but `times_s` is indexed by person, as in `names`, and then by time.

    While someone is absent, their numbers are NaN, their states unknown and their contacts False.
    """

    names: tuple[str, ...]
    times_s: Array
    joints_world: Array  # (people, times, 15, 3), in the order of `JOINTS`
    confidence: Array  # (people, times, 15). NaN if the file gives none
    states: Array  # (people, times, 15), of JointState
    contacts: Array  # (people, times, 2): whether the left and the right foot are planted

    @cached_property
    def is_present(self) -> Array:
        return np.asarray(np.isfinite(self.joints_world[..., 0]).any(axis=2))

    @cached_property
    def angles_deg(self) -> Array:
        """(people, times, 11), in the order of `ANGLES`."""
        return angles_deg(self.joints_world)


def read_take(path: str | os.PathLike[str], *, people: Iterable[str] = ()) -> Take:
    """Any result file. It has everyone, unless some `people` are named."""
    lines = read_results(Path(path))
    return take_of(lines, names_in(lines, people))


def take_of(lines: Sequence[Line], names: Sequence[str]) -> Take:
    shape = len(names), len(lines)
    take = Take(
        tuple(names),
        np.empty(len(lines)),
        np.full((*shape, len(JOINTS), 3), np.nan),
        np.full((*shape, len(JOINTS)), np.nan, np.float32),
        np.zeros((*shape, len(JOINTS)), np.uint8),
        np.zeros((*shape, 2), bool),
    )
    for frame, line in enumerate(lines):
        take.times_s[frame] = line.t
        for person, body in bodies_of(line, names):
            take.joints_world[person, frame] = joints = joints_of(body)
            take.confidence[person, frame] = list(map(body.confidences().get, JOINTS))
            states = [_STATES.get(body.state.get(name, "seen").strip().lower(), 0) for name in JOINTS]
            take.states[person, frame] = np.isfinite(joints[:, 0]) * states
            take.contacts[person, frame] = list(map(body.feet_contacts().get, JOINTS[L_FOOT:]))
    return take


def names_in(lines: ResultFile, wanted: Iterable[str] = ()) -> list[str]:
    """In the order in which they come, or else those that are `wanted`."""
    found = list(dict.fromkeys(str(body.id) for line in lines for body in line.bodies if any(body.joints.values())))
    chosen = list(dict.fromkeys([wanted] if isinstance(wanted, str) else wanted)) or found
    if missing := [name for name in chosen if name not in found]:
        raise HmdmocapError(
            f"{lines.path} has nobody called {missing[0]!r}. Choose from: {', '.join(found[:30]) or 'none'}."
        )
    if len(chosen) > MAX_PEOPLE:
        raise HmdmocapError(
            f"{lines.path} has {len(chosen)} people, and a take may have {MAX_PEOPLE}. Choose some with --person."
        )
    return chosen


def bodies_of(line: Line, names: Sequence[str]) -> Iterator[tuple[int, Figure]]:
    """Each with its place in `names`."""
    by_name = {str(body.id): body for body in reversed(line.bodies)}
    return ((person, by_name[name]) for person, name in enumerate(names) if name in by_name)


def joints_of(body: Figure) -> Array:
    """NaN for one that is not given, or is at no place."""
    return np.where((abs(body.positions) < _MAX_POSITION_M).all(axis=1, keepdims=True), body.positions, np.nan)
