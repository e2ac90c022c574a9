"""Observers' latest people."""

import zlib
from typing import NamedTuple

from hmdmocap._native import Measurements
from hmdmocap.core.records import Person, Report
from hmdmocap.core.transforms import Array

MAX_AGE_S = 0.25  # from its arrival


class ReportedPerson(NamedTuple):
    person: Person
    report: Report
    T_ours_theirs: Array

    def add_to(self, measurements: Measurements) -> None:
        """One for each joint, in our world."""
        report = self.report
        assert report.camera_world is not None
        observer = zlib.crc32(report.sender.encode()) >> 1
        measurements.add_view(observer, self.person, report.camera_world, report.time_s, self.T_ours_theirs)
