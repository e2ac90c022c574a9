"""People without a headset, each solved from the views of them."""

from dataclasses import dataclass, field

import numpy as np

from hmdmocap.body.sightings import ReportedPerson
from hmdmocap.body.solver import BodySolver, RuleName
from hmdmocap.core import skeleton as sk
from hmdmocap.core.records import GUEST_PREFIX, MAX_PEOPLE, Body
from hmdmocap.core.transforms import Array, length, transform

_SAME_PERSON_M = 0.4
_SAME_LIMB_M, _REACH_M = 0.2, 0.85
_CONFIRM_S = 0.5  # a wearer whom an observer fails to name for a moment must not become a guest
_KEEP_LOST_S = 3.0


@dataclass
class _Guest:
    torso: Array
    arrived_s: float
    seen_s: float
    solver: BodySolver
    id: str | None = None
    reported: list[ReportedPerson] = field(default_factory=list)


class Guests:
    def __init__(self, rule: RuleName) -> None:
        self._rule = rule
        self._guests: list[_Guest] = []
        self._count = 0

    def solve(
        self, time_s: float, unnamed: list[ReportedPerson], wearers: dict[str, Array], floor_m: float
    ) -> list[Body]:
        """`wearers` has the joints of each, by name."""
        self._guests = [each for each in self._guests if time_s - each.seen_s < (_KEEP_LOST_S if each.id else 0.2)]
        for guest in self._guests:
            guest.reported = []
        for candidate in unnamed:
            joints = transform(candidate.T_ours_theirs, candidate.person.joints_world)
            seen, observer = candidate.person.states == sk.JointState.SEEN, wearers.get(candidate.report.sender)
            is_own = observer is not None and _are_arms_of(observer, joints, seen)
            if not is_own and not any(_is_part_of(wearer, joints, seen) for wearer in wearers.values()):
                self._assign(time_s, candidate, joints[sk.TORSO])
        bodies = [self._pose(time_s, guest, floor_m) for guest in self._guests if guest.reported]
        return [body for body in bodies if body]

    def _assign(self, time_s: float, candidate: ReportedPerson, torso: Array) -> None:
        # One observer's two people are never the same guest.
        free = [each for each in self._guests if all(other.report is not candidate.report for other in each.reported)]
        guest = min(free, key=lambda each: length(each.torso - torso), default=None)
        if guest and length(guest.torso - torso) < _SAME_PERSON_M + min(time_s - guest.seen_s, 1):
            guest.reported.append(candidate)
        elif len(self._guests) < MAX_PEOPLE:
            self._guests.append(_Guest(torso, time_s, time_s, BodySolver(self._rule), reported=[candidate]))

    def _pose(self, time_s: float, guest: _Guest, floor_m: float) -> Body | None:
        clearest = min(guest.reported, key=lambda each: each.person.error_m[sk.TORSO])
        guest.torso, guest.seen_s = transform(clearest.T_ours_theirs, clearest.person.joints_world[sk.TORSO]), time_s
        if guest.id is None and time_s - guest.arrived_s >= _CONFIRM_S:
            self._count += 1
            guest.id = f"{GUEST_PREFIX}{self._count}"
        # The solver runs before a guest is confirmed too, so that their first body is a settled one.
        body = guest.solver.solve(guest.id or GUEST_PREFIX, time_s, (), guest.reported, floor_m)
        return body if guest.id else None


def _is_part_of(wearer: Array, joints: Array, seen: Array) -> bool:
    """Where only some limbs are in the image, the torso is inferred, so the limbs count too."""
    if length(joints[sk.TORSO] - wearer[sk.TORSO]) < _SAME_PERSON_M:
        return True
    nearest_m = np.linalg.norm(joints[seen, None] - wearer, axis=2).min(axis=1)
    return bool(seen.any() and np.quantile(nearest_m, 0.75) < _SAME_LIMB_M)


def _are_arms_of(observer: Array, joints: Array, seen: Array) -> bool:
    """Something within reach that has no head. The observer's solved arms cannot tell, as they may be inferred."""
    in_reach = np.linalg.norm(joints[seen] - observer[sk.NECK], axis=1) < _REACH_M
    return bool(seen.any() and in_reach.all() and not seen[[sk.HEAD, sk.NECK]].all())
