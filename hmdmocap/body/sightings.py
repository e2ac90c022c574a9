"""Observers' latest people, brought into our world and forward to the present."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmdmocap.core.evidence import Views
from hmdmocap.core.records import Person, Report
from hmdmocap.core.transforms import Array

MAX_AGE_S = 0.25
_PREDICTION_S = 0.08
_PREDICTION_SHARE = 0.8  # a speed from two frames is noisy
_AGEING_M_S = 0.25


class Sighting(NamedTuple):
    person: Person
    report: Report
    earlier: Report  # the observer's report before, or the same one
    T_ours_theirs: Array


def as_views(sightings: Sequence[Sighting], time_s: float) -> Views:
    points, errors_m = [], []
    for person, report, earlier, _ in sightings:
        age_s, step_s = max(time_s - report.time_s, 0), report.time_s - earlier.time_s
        joints = person.joints_world
        before = next((each for each in earlier.people or () if each.id == person.id), None)
        if before and age_s > 0.002 and 0.005 < step_s < MAX_AGE_S:
            joints = joints + (joints - before.joints_world) * (_PREDICTION_SHARE * min(age_s, _PREDICTION_S) / step_s)
        assert report.camera_world is not None
        points.append(np.concatenate([joints, report.camera_world[None]]))
        errors_m.append(person.error_m + _AGEING_M_S * age_s)
    T = np.array([sighting.T_ours_theirs for sighting in sightings])
    moved = np.array(points) @ T[:, :3, :3].transpose(0, 2, 1) + T[:, None, :3, 3]
    states = np.array([sighting.person.states for sighting in sightings])
    return Views(
        [sighting.report.sender for sighting in sightings], moved[:, :-1], np.array(errors_m), states, moved[:, -1]
    )
