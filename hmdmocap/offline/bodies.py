"""From a person's smoothed estimates to their humanoid at any time, by the IK that runs live."""

import numpy as np

from hmdmocap import _native
from hmdmocap.body.fingers import FingerFilter
from hmdmocap.body.smoother import RATE_HZ, Smoothed
from hmdmocap.core.evidence import NO_EVIDENCE_M, Evidence
from hmdmocap.core.humanoid import Skeleton
from hmdmocap.core.records import Body, solved_body
from hmdmocap.core.skeleton import JointState
from hmdmocap.core.transforms import Array
from hmdmocap.offline.smoothing import sampled
from hmdmocap.offline.subject import Subject

_GAP_S = 0.5  # after which IK starts anew


class BodyFitter:
    """It is asked for one block of rising times after another."""

    def __init__(self, subject: Subject) -> None:
        self._subject, self._fitter, self._fitted_s = subject, _native.PostureFitter(), -np.inf
        self._fingers = FingerFilter(0), FingerFilter(1)

    def at(self, times_s: Array) -> list[Body | None]:
        """In the room. None while they are absent."""
        subject, bodies = self._subject, list[Body | None]([None] * len(times_s))
        is_present, smoothed = sampled(subject, times_s)
        if smoothed is None:
            return bodies
        rows = zip(
            zip(*smoothed, strict=True), subject.wearers(smoothed.times_s), self._velocities(smoothed), strict=True
        )
        for index, (row, wearer, velocities) in zip(np.flatnonzero(is_present), rows, strict=True):
            frame, own = Smoothed(*row), wearer.all_measurements() if wearer else ()
            time_s, measurements = float(frame.times_s), _native.Measurements()
            if time_s - self._fitted_s > _GAP_S:
                self._fitter = _native.PostureFitter()
            self._fitted_s = time_s
            measurements.add(own)
            arrays, error_m = self._fitter.fit(frame, time_s, measurements, subject.lengths_m)
            is_seen = frame.is_joint_seen > 0.5
            if wearer:
                is_seen |= Evidence.of_devices(wearer).error_m < NO_EVIDENCE_M
            states = np.where(is_seen, JointState.SEEN, JointState.INFERRED).astype(np.uint8)
            fingers = self._fingers[0].update(time_s, own), self._fingers[1].update(time_s, own)
            left, right = (frame.contact > 0.5).tolist()
            skeleton = Skeleton(*arrays)
            bodies[index] = solved_body(
                subject.name, time_s, skeleton, fingers, error_m, states, velocities, (left, right)
            )
        return bodies

    def _velocities(self, smoothed: Smoothed) -> Array:
        half_s, now = 0.25 / RATE_HZ, smoothed.joints_world(self._subject.lengths_m)
        ends = []
        for step_s in (-half_s, half_s):
            is_present, then = sampled(self._subject, smoothed.times_s + step_s)
            ends.append(now.copy())
            if then:
                ends[-1][is_present] = then.joints_world(self._subject.lengths_m)
        return (ends[1] - ends[0]) / (2 * half_s)
