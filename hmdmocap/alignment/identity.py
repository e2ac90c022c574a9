"""Data association: which of the people whom our camera sees wears which headset."""

import math

from hmdmocap.core.records import Hint, Observation, Person
from hmdmocap.core.skeleton import HEAD

_GATE_M = 0.25  # plus twice the head's error
_MEMORY_S = 0.15  # long enough to carry two people through a crossing, short enough to follow an exchange of ids


class IdentityMatcher:
    def __init__(self) -> None:
        self._distances_m: dict[tuple[int, str], float] = {}
        self._time_s = -math.inf

    def assign(self, observation: Observation, hints: list[Hint]) -> tuple[Person, ...]:
        people, remembered, self._distances_m = observation.people, self._distances_m, {}
        gain = 1 - math.exp(-max(observation.time_s - self._time_s, 0) / _MEMORY_S)
        self._time_s = observation.time_s
        if not people or not hints:
            return people
        heads = {hint.name: hint.head_world.tolist() for hint in hints}
        for person in people:
            seen_head, gate_m = person.joints_world[HEAD].tolist(), _GATE_M + 2 * min(person.error_m[HEAD], 0.2)
            for name, head in heads.items():
                if (now_m := math.dist(seen_head, head)) < gate_m:
                    before_m = remembered.get((person.id, name), now_m + 0.1)
                    self._distances_m[person.id, name] = before_m + gain * (now_m - before_m)
        names: dict[int, str] = {}
        for id_, name in sorted(self._distances_m, key=self._distances_m.__getitem__):
            if id_ not in names and name not in names.values():
                names[id_] = name
        return tuple(person.named(names.get(person.id)) for person in people)
