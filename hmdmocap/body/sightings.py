"""Observers' latest people, transformed into our world and extrapolated to the present."""

from typing import NamedTuple

from hmdmocap._native import SkeletonMeasurement
from hmdmocap.core.pose_buffer import WearerBuffer
from hmdmocap.core.records import Person, Report
from hmdmocap.core.transforms import Array

MAX_AGE_S = 0.25  # from its arrival


class ReportedPerson(NamedTuple):
    person: Person
    report: Report
    earlier: Report  # the observer's report before, or the same one
    T_ours_theirs: Array

    def at(self, time_s: float, trajectory: WearerBuffer | None = None) -> SkeletonMeasurement:
        """`trajectory` is the person's own headset's. It tells where they have gone since."""
        person, report, earlier, T_ours_theirs = self
        assert report.camera_world is not None
        age_s, step_s = max(time_s - report.time_s, 0), report.time_s - earlier.time_s
        same = (each for each in earlier.people or () if each.id == person.id and 0.005 < step_s < MAX_AGE_S)
        before = next(((each.joints_world, step_s) for each in same), None)
        times_s = earlier.time_s, report.time_s, report.time_s + age_s
        heads = [head for each_s in times_s if trajectory and (head := trajectory.head_at(each_s)) is not None]
        heads_ours = heads if len(heads) == len(times_s) else None
        return SkeletonMeasurement(report.sender, person, report.camera_world, age_s, T_ours_theirs, before, heads_ours)
