"""The ground under each person: the room's floor, unless they were found to stand on another level."""

from collections.abc import Mapping, Sequence

import numpy as np

from hmdmocap.calibration.floor import WRONG_FLOOR_M
from hmdmocap.core.ground import OTHER_LEVEL_M, GroundByFeet
from hmdmocap.core.records import Person
from hmdmocap.core.skeleton import HEAD
from hmdmocap.core.transforms import Array
from hmdmocap.offline.geometry import Geometry
from hmdmocap.offline.journal import Journal
from hmdmocap.offline.subject import Subject

_NOTICED_S, _SETTLED_S = 1.0, 3.0  # live: a new level is followed so late, and the first one after so long
_GUEST_SAMPLES, _FIRST_S = 5, 60.0


def floors_m(journals: Mapping[str, Journal], subject: Subject, times_s: Array) -> Array:
    floor_m = subject.geometry.floor_m
    if not subject.is_wearer:
        return np.full(len(times_s), _under_guest_m(subject, times_s, floor_m))
    journal, world = journals[subject.name], subject.geometry.worlds[subject.name]
    measured_s = journal.floor_measured_s + _SETTLED_S if np.isfinite(journal.floor_measured_s) else -np.inf
    asked_s = np.maximum(world.own_times_s(times_s) + _NOTICED_S, measured_s)
    if (verdicts := journal.verdicts.between(asked_s[0] - 2 * _SETTLED_S, asked_s[-1] + 1)) is None:
        return np.full(len(times_s), floor_m)
    own_m = np.interp(asked_s, verdicts.times_s, verdicts.floor_m + world.at(verdicts.times_s).T_room_odom[:, 1, 3])
    return np.where(abs(own_m - floor_m) < WRONG_FLOOR_M, floor_m, own_m)


def find_floor_under(guests: Sequence[Subject], geometry: Geometry) -> None:
    """With no headset in the room, only the guests' feet tell where it is."""
    starts_s = (guest.measured[0].start_s + np.array([0, _FIRST_S]) for guest in guests)
    heights_m = [_under_guest_m(*each, geometry.floor_m) for each in zip(guests, starts_s, strict=True)]
    geometry.floor.means[:] = geometry.floor.values[:] = min(heights_m)


def _under_guest_m(subject: Subject, times_s: Array, floor_m: float) -> float:
    heights_m = []
    for views in subject.views_around(times_s[0], times_s[-1]):
        feet = GroundByFeet()
        for time_s, joints, error_m, states in zip(*views[:4], strict=True):
            feet.add(time_s, Person(0, joints, error_m, states), joints[HEAD, 1])
            if (height_m := feet.height_m(time_s, _GUEST_SAMPLES)) is not None:
                heights_m.append(height_m)
    ground_m = float(np.quantile(heights_m, 0.25)) if heights_m else floor_m
    return ground_m if abs(ground_m - floor_m) > OTHER_LEVEL_M else floor_m
