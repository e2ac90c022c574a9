"""People without a headset, each solved from the views of them."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from hmdmocap.body.head_path import Sample, sample_of
from hmdmocap.body.mirrors import Mirrors, Seen, Suspicion
from hmdmocap.body.sightings import ReportedPerson
from hmdmocap.body.solver import BodySolver, RuleName
from hmdmocap.body.unaligned_wearers import UnalignedWearer, WearerMatches
from hmdmocap.core import skeleton as sk
from hmdmocap.core.ground import OTHER_LEVEL_M, GroundByFeet
from hmdmocap.core.records import GUEST_PREFIX, MAX_PEOPLE, Body
from hmdmocap.core.transforms import Array, length, transform

_SAME_PERSON_M = 0.4
_SAME_LIMB_M, _REACH_M = 0.2, 0.85
_CONFIRM_S = 0.5  # a wearer whom an observer fails to name for a moment must not become a guest
_KEEP_LOST_S = 3.0
_CHECK_EVERY_S = 0.09
_GROUND_SAMPLES = 10


class Wearer(Protocol):
    """One whose world is known."""

    @property
    def error_m(self) -> Array: ...

    def joints(self, time_s: float) -> Array:
        """In our world."""


@dataclass(eq=False)
class Guest:
    joints: Array  # as in the clearest view
    arrived_s: float
    seen_s: float
    solver: BodySolver
    id: str | None = None
    reported: list[ReportedPerson] = field(default_factory=list)
    checked_s: float = -math.inf
    is_reflection: bool = False
    may_be_wearer: bool = False
    suspicion: Suspicion = field(default_factory=Suspicion)
    matches: WearerMatches = field(default_factory=WearerMatches)
    feet: GroundByFeet = field(default_factory=GroundByFeet)
    own_ground_m: float | None = None  # if they stand on another level than our wearer

    @property
    def clearest(self) -> ReportedPerson:
        return min(self.reported, key=lambda each: each.person.error_m[sk.TORSO])


class Guests:
    def __init__(self, rule: RuleName, mirrors: Mirrors | None = None) -> None:
        self._rule, self._mirrors = rule, Mirrors() if mirrors is None else mirrors
        self._guests: list[Guest] = []
        self._count = 0

    def solve(
        self,
        time_s: float,
        unnamed: list[ReportedPerson],
        wearers: Mapping[str, Wearer],
        unaligned: Mapping[str, UnalignedWearer],
        floor_m: float,
    ) -> list[Body]:
        in_view = self.follow(time_s, unnamed, wearers, unaligned, floor_m)
        bodies = [_pose(time_s, guest, floor_m) for guest in in_view if not guest.is_reflection]
        return [body for body in bodies if body]

    def follow(
        self,
        time_s: float,
        unnamed: list[ReportedPerson],
        wearers: Mapping[str, Wearer],
        unaligned: Mapping[str, UnalignedWearer],
        floor_m: float,
    ) -> list[Guest]:
        """Those who are in view, with their views."""
        self._guests = [each for each in self._guests if time_s - each.seen_s < (_KEEP_LOST_S if each.id else 0.2)]
        for guest in self._guests:
            guest.reported = []
        wearers_joints = {name: each.joints(time_s) for name, each in wearers.items()}
        for candidate in unnamed:
            joints = transform(candidate.T_ours_theirs, candidate.person.joints_world)
            seen, observer = candidate.person.states == sk.JointState.SEEN, wearers_joints.get(candidate.report.sender)
            is_own = observer is not None and _are_arms_of(observer, joints, seen)
            if not is_own and not any(_is_part_of(wearer, joints, seen) for wearer in wearers_joints.values()):
                self._assign(time_s, candidate, joints)
        in_view = [guest for guest in self._guests if guest.reported]
        for guest in in_view:
            guest.joints = transform(guest.clearest.T_ours_theirs, guest.clearest.person.joints_world)
            guest.seen_s = time_s
        for guest in in_view:
            if abs(guest.clearest.report.time_s - guest.checked_s) > _CHECK_EVERY_S:
                self._check(guest, in_view, wearers, unaligned, floor_m)
        for guest in in_view:
            is_confirmed = time_s - guest.arrived_s >= _CONFIRM_S and not (guest.may_be_wearer or guest.is_reflection)
            if guest.id is None and is_confirmed:
                self._count += 1
                guest.id = f"{GUEST_PREFIX}{self._count}"
        return in_view

    def _assign(self, time_s: float, candidate: ReportedPerson, joints: Array) -> None:
        def apart_m(guest: Guest) -> float:
            return length(guest.joints[sk.TORSO] - joints[sk.TORSO])

        # One observer's two people are never the same guest.
        free = [each for each in self._guests if all(other.report is not candidate.report for other in each.reported)]
        guest = min(free, key=apart_m, default=None)
        if guest and apart_m(guest) < _SAME_PERSON_M + min(time_s - guest.seen_s, 1):
            guest.reported.append(candidate)
        elif len(self._guests) < MAX_PEOPLE:
            self._guests.append(Guest(joints, time_s, time_s, BodySolver(self._rule), reported=[candidate]))

    def _check(
        self,
        guest: Guest,
        in_view: list[Guest],
        wearers: Mapping[str, Wearer],
        unaligned: Mapping[str, UnalignedWearer],
        floor_m: float,
    ) -> None:
        """Whether they are a person of their own, and what they stand on."""
        person, report, T_ours_theirs = guest.clearest
        guest.checked_s = time_s = report.time_s
        sample = sample_of(time_s, guest.joints, person.error_m)
        others: dict[Hashable, Sample] = {
            name: sample_of(time_s, each.joints(time_s), each.error_m) for name, each in wearers.items()
        }
        others |= {
            each: sample_of(time_s, each.joints, each.clearest.person.error_m) for each in in_view if each is not guest
        }
        assert report.camera_world is not None
        seen = Seen(sample, transform(T_ours_theirs, report.camera_world))
        guest.is_reflection = self._mirrors.is_reflection(seen, others, guest.suspicion)
        guest.may_be_wearer = guest.id is None and guest.matches.may_be_any(sample, unaligned)
        guest.feet.add(time_s, person, guest.joints[sk.HEAD, 1])
        if (ground_m := guest.feet.height_m(time_s, 1, _GROUND_SAMPLES)) is not None:
            guest.own_ground_m = ground_m if abs(ground_m - floor_m) > OTHER_LEVEL_M else None


def _pose(time_s: float, guest: Guest, floor_m: float) -> Body | None:
    ground_m = floor_m if guest.own_ground_m is None else guest.own_ground_m
    # The solver runs before a guest is confirmed too, so that their first body is a settled one.
    body = guest.solver.solve(guest.id or GUEST_PREFIX, time_s, (), guest.reported, ground_m)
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
