"""People without a headset, each solved from the best view of them."""

from dataclasses import dataclass, field

import numpy as np

from hmdmocap._native import BoneLengthEstimator, best_view, solve_ik
from hmdmocap.body.sightings import ReportedPerson
from hmdmocap.core import skeleton as sk
from hmdmocap.core.evidence import Evidence
from hmdmocap.core.records import GUEST_PREFIX, MAX_PEOPLE, Body
from hmdmocap.core.transforms import Array, cross, length, perpendicular, transform, unit

_SAME_PERSON_M = 0.4
_SAME_LIMB_M, _REACH_M = 0.2, 0.85
_CONFIRM_S = 0.5  # a wearer whom an observer fails to name for a moment must not become a guest
_KEEP_LOST_S = 3.0


@dataclass
class _Guest:
    torso: Array
    arrived_s: float
    seen_s: float
    id: str | None = None
    bone_lengths: BoneLengthEstimator = field(default_factory=BoneLengthEstimator)
    reported: list[ReportedPerson] = field(default_factory=list)


class Guests:
    def __init__(self) -> None:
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
            self._guests.append(_Guest(torso, time_s, time_s, reported=[candidate]))

    def _pose(self, time_s: float, guest: _Guest, floor_m: float) -> Body | None:
        best = best_view([candidate.at(time_s) for candidate in guest.reported])
        seen = Evidence(joints := best.joints_world, best.error_m, best.states)
        guest.bone_lengths.update(seen, joints[sk.HEAD, 1] - floor_m, min(time_s - guest.seen_s, 0.1))
        guest.torso, guest.seen_s = joints[sk.TORSO], time_s
        if time_s - guest.arrived_s < _CONFIRM_S:
            return None
        if guest.id is None:
            self._count += 1
            guest.id = f"{GUEST_PREFIX}{self._count}"
        return as_body(guest.id, time_s, seen, guest.bone_lengths)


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


def as_body(id_: str, time_s: float, seen: Evidence, bone_lengths: BoneLengthEstimator) -> Body:
    """The body of someone who wears nothing that is tracked."""
    joints, rotations = solve_ik(
        seen.joints_world, seen.error_m, bone_lengths.lengths_m, _head_rotation(seen.joints_world)
    )
    return Body(id_, time_s, joints, seen.error_m, seen.states, rotations)


def _head_rotation(joints: Array) -> Array:
    """A camera does not tell where a head looks, so it faces the way the shoulders do."""
    up = unit(joints[sk.HEAD] - joints[sk.TORSO] + (0, 1e-6, 0))
    forward = cross(joints[sk.L_SHOULDER] - joints[sk.R_SHOULDER], up)
    forward = unit(forward) if length(forward) > 1e-6 else perpendicular(up)
    return np.column_stack([cross(up, forward), up, forward])
