"""Observers' latest people, brought into our world and forward to the present."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmdmocap.core.evidence import Views
from hmdmocap.core.records import Person, Report
from hmdmocap.core.skeleton import HEAD
from hmdmocap.core.trail import Trail
from hmdmocap.core.transforms import Array, invert, transform

MAX_AGE_S = 0.25  # from its arrival
_PREDICTION_S = 0.08
_PREDICTION_SHARE = 0.7  # a speed from two frames is noisy
_AGEING_M_S = 0.15
CARRIED = np.array([1, 1, 1, 1, 1, 1, 1, 1, 0.9, 0.7, 0.7, 0.4, 0.4, 0, 0])[:, None]  # along with the head
_SHARED_ERROR, _CLEAR_M = 0.3, 0.06  # of a clearly seen head's error, the share that the other joints have too


class Sighting(NamedTuple):
    person: Person
    report: Report
    earlier: Report  # the observer's report before, or the same one
    T_ours_theirs: Array


def as_views(sightings: Sequence[Sighting], time_s: float, trail: Trail | None = None) -> Views:
    """`trail` is the person's own headset's. It tells how far off a view was, and where they have gone since."""
    points, errors_m = [], []
    for sighting in sightings:
        person, report, age_s = sighting.person, sighting.report, max(time_s - sighting.report.time_s, 0)
        joints = _brought_forward(sighting, age_s, trail)
        assert report.camera_world is not None
        points.append(np.concatenate([joints, report.camera_world[None]]))
        errors_m.append(person.error_m + _AGEING_M_S * age_s)
    T = np.array([sighting.T_ours_theirs for sighting in sightings])
    moved = np.array(points) @ T[:, :3, :3].transpose(0, 2, 1) + T[:, None, :3, 3]
    states = np.array([sighting.person.states for sighting in sightings])
    return Views(
        [sighting.report.sender for sighting in sightings], moved[:, :-1], np.array(errors_m), states, moved[:, -1]
    )


def _brought_forward(sighting: Sighting, age_s: float, trail: Trail | None) -> Array:
    """In the observer's world. What a joint shares with the head is known, so only the rest is predicted."""
    person, report, earlier, T_ours_theirs = sighting
    joints, step_s = person.joints_world, report.time_s - earlier.time_s
    before = next((each for each in earlier.people or () if each.id == person.id), None)
    step = joints - before.joints_world if before and age_s > 0.002 and 0.005 < step_s < MAX_AGE_S else None
    heads = (
        [trail.head_at(each_s) for each_s in (earlier.time_s, report.time_s, report.time_s + age_s)] if trail else []
    )
    if heads and all(head is not None for head in heads):
        head_before, head_then, head_now = transform(invert(T_ours_theirs), np.array(heads))
        if person.error_m[HEAD] < _CLEAR_M:
            joints = joints + _SHARED_ERROR * (head_then - joints[HEAD]).clip(-_CLEAR_M, _CLEAR_M)
        joints = joints + CARRIED * (head_now - head_then)
        step = None if step is None else step - CARRIED * (head_then - head_before)
    return joints if step is None else joints + step * (_PREDICTION_SHARE * min(age_s, _PREDICTION_S) / step_s)
