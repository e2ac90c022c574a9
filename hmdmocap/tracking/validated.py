"""Where a tracker's results enter. A person who cannot be right is left out and reported."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from hmdmocap.core.problems import Problems
from hmdmocap.core.records import MAX_PEOPLE, DepthFrame, Hint, Observation, Person
from hmdmocap.core.skeleton import JOINTS, JointState
from hmdmocap.core.transforms import Array
from hmdmocap.core.validation import FAULT_SHOWN_S, BadValue, finite_copy, number_or_nan
from hmdmocap.tracking.learned import LearnedTracker
from hmdmocap.tracking.tracker import Tracker

_MAX_DISTANCE_M, _MAX_SIZE_M = 50.0, 4.0
_ERRORS_M = 1e-3, 100.0  # weights are their inverse squares
_MAX_LAG_S = 0.5


class ValidatedTracker:
    """Its people are finite copies that fit into a message, at rising times."""

    def __init__(
        self, tracker: Tracker, clock: Callable[[], float] = time.perf_counter, is_plug_in: bool = True
    ) -> None:
        self._tracker, self.problems, self.is_plug_in = tracker, Problems(clock), is_plug_in
        self.learned = tracker if isinstance(tracker, LearnedTracker) else None  # our own, which needs no check
        self._last_s = -math.inf

    def track(self, frame: DepthFrame, hints: Sequence[Hint]) -> Observation:
        found: Any = self._tracker.track(frame, hints)
        if not isinstance(found, Observation) or not isinstance(found.people, Iterable):
            self._report(
                f"a {type(found).__name__} with no people", "Have it give an Observation with a tuple of them."
            )
            return Observation(frame.time_s, ())
        people: dict[int, Person] = {}
        for candidate in found.people:
            try:
                person = _person(candidate, frame.view.T_world_camera[:3, 3])
                if person.id in people:
                    raise BadValue(f"the id {person.id} twice")
                if len(people) == MAX_PEOPLE:
                    raise BadValue(f"more than {MAX_PEOPLE} people")
                people[person.id] = person
            except BadValue as bad:
                self._report(
                    str(bad),
                    "That person is left out. Fix the tracker; docs/reference/api.md says what a Person holds.",
                )
        return Observation(self._time_s(number_or_nan(found.time_s), frame.time_s), tuple(people.values()))

    def close(self) -> None:
        self._tracker.close()

    def _time_s(self, reported_s: float, frame_s: float) -> float:
        """A tracker may answer for a frame that it got a little earlier."""
        if reported_s != frame_s and not max(self._last_s, frame_s - _MAX_LAG_S) < reported_s < frame_s:
            self._report("a time that is no frame's", "The frame's is used. Have it give frame.time_s.", "time")
            reported_s = frame_s
        self._last_s = reported_s
        return reported_s

    def _report(self, cause: str, cure: str, about: str = "") -> None:
        self.problems.report("bad tracker result", f"The tracker gave {cause}. {cure}", about, FAULT_SHOWN_S)


def _person(person: Any, camera_world: Array) -> Person:
    if not isinstance(person, Person):
        raise BadValue(f"a {type(person).__name__}, where a Person is due")
    if not isinstance(person.id, int | np.integer) or not 0 <= int(person.id) < 2**63:
        raise BadValue("an id that is no whole number from 0 up")
    joints_world = finite_copy(person.joints_world, (len(JOINTS), 3), "joints")
    error_m = finite_copy(person.error_m, (len(JOINTS),), "errors")
    states = finite_copy(person.states, (len(JOINTS),), "states")
    feet_world = finite_copy(person.feet_forward_world, (2, 3), "foot directions")
    feet_world /= np.sqrt((feet_world**2).sum(axis=1, keepdims=True)).clip(min=1)
    if error_m.min() < 0:
        raise BadValue("a negative error")
    if not set(states.tolist()) <= set(JointState):
        raise BadValue("a state that is no JointState")
    if (distance_m := abs(joints_world - camera_world).max()) > _MAX_DISTANCE_M:
        raise BadValue(f"a joint that is {distance_m:.3g} m from the camera")
    known_world = joints_world[states != JointState.UNKNOWN]
    if len(known_world) and (size_m := np.ptp(known_world, axis=0).max()) > _MAX_SIZE_M:
        raise BadValue(f"a person who is {size_m:.3g} m across")
    return Person(int(person.id), joints_world, error_m.clip(*_ERRORS_M), states.astype(np.uint8), None, feet_world)
