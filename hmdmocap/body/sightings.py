"""Observers' latest people, brought into our world and forward to the present."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmdmocap.core.evidence import Views
from hmdmocap.core.records import Person, Report
from hmdmocap.core.trail import Trail
from hmdmocap.core.transforms import Array, invert, transform

MAX_AGE_S = 0.25  # from its arrival
_PREDICTION_S = 0.08
_PREDICTION_SHARE = 0.7  # a speed from two frames is noisy
AGEING_M_S = 0.15
CARRIED = np.array([1, 1, 1, 1, 1, 1, 1, 1, 0.9, 0.7, 0.7, 0.4, 0.4, 0, 0])[:, None]  # along with the head


class Sighting(NamedTuple):
    person: Person
    report: Report
    earlier: Report  # the observer's report before, or the same one
    T_ours_theirs: Array


def as_views(sightings: Sequence[Sighting], time_s: float, trail: Trail | None = None) -> Views:
    """`trail` is the person's own headset's. It tells where they have gone since."""
    points, ages_s = [], np.array([max(time_s - sighting.report.time_s, 0) for sighting in sightings])
    for sighting, age_s in zip(sightings, ages_s.tolist(), strict=True):
        assert sighting.report.camera_world is not None
        joints, feet = _brought_forward(sighting, age_s, trail), sighting.person.feet_forward_world
        points.append(np.concatenate([feet, joints, sighting.report.camera_world[None]]))
    T = np.array([sighting.T_ours_theirs for sighting in sightings])
    turned = np.array(points) @ T[:, :3, :3].transpose(0, 2, 1)
    moved = turned[:, 2:] + T[:, None, :3, 3]
    return Views(
        observers=[sighting.report.sender for sighting in sightings],
        joints_world=moved[:, :-1],
        error_m=np.array([sighting.person.error_m for sighting in sightings]) + AGEING_M_S * ages_s[:, None],
        states=np.array([sighting.person.states for sighting in sightings]),
        cameras_world=moved[:, -1],
        feet_forward_world=turned[:, :2],
        ages_s=ages_s,
    )


def merged_feet(feet_forward: Array) -> Array:
    """Over the first axis, of observers. Where they differ, the result is shorter, which says that it is less sure."""
    confidence = np.sqrt((feet_forward * feet_forward).sum(axis=-1, keepdims=True))
    weights = confidence / (1.02 - confidence.clip(max=1))
    return (weights * feet_forward).sum(axis=0) / (weights.sum(axis=0) + 1e-9)


def predicted_share(age_s: float, step_s: float) -> float:
    """How much of its last step a joint of a late view is taken further."""
    return _PREDICTION_SHARE * min(age_s, _PREDICTION_S) / step_s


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
        joints = joints + CARRIED * (head_now - head_then)
        step = None if step is None else step - CARRIED * (head_then - head_before)
    return joints if step is None else joints + step * predicted_share(age_s, step_s)
