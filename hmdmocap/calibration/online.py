"""Online calibration of a camera on a headset, from what it sees during play."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmdmocap.calibration.extrinsics_estimator import MAX_LATENCY_S, ExtrinsicsEstimator
from hmdmocap.calibration.fault_hypotheses import PeerEvidence
from hmdmocap.calibration.planes import Plane, find_floor
from hmdmocap.calibration.residuals import TRACKED_JOINTS, Detection, Keyframe
from hmdmocap.core.mount import Mount
from hmdmocap.core.pose_buffer import WearerBuffer
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import DepthFrame, Person
from hmdmocap.core.skeleton import JointState
from hmdmocap.core.transforms import Array, angle_between_rad, invert, transform

MIN_LATENCY_S = -0.02
_KEYFRAME_EVERY_S, _REFINE_EVERY_S = 0.19, 0.55
_CALM_REFINEMENTS, _CALM_REFINE_EVERY_S = 6, 1.05
_MAX_TILT_RAD, _MIN_SPAN_M = math.radians(35), 1.0
_MAX_ERROR_M = 0.08
_NAME_LIFE_S, _ABSENCE_S = 6.0, 0.7  # a detection keeps its wearer's name while a knock displaces it
_LEVEL_RAD, _HARMLESS_RAD = math.radians(0.5), math.radians(1.5)
_UNCHECKED_S = 45.0
_NOTABLE_RAD, _NOTICE_S, _FAULT_GRACE_S, _CONVERGENCE_S = math.radians(2.5), 30.0, 8.0, 3.0


class MountEstimate(NamedTuple):
    T_headset_camera: Array
    latency_s: float
    change_count: int  # how often the camera has been found to have moved
    is_settled: bool


class OnlineCalibration:
    """Only the thread that tracks may call it. `mount` is what its frames' poses and times were made with."""

    def __init__(self, mount: Mount, problems: Problems) -> None:
        self._nominal_latency_s, self._problems = mount.delay_s, problems
        self._T_headset_converged = mount.T_headset_camera
        latency_range_s = min(MIN_LATENCY_S - mount.delay_s, 0), max(MAX_LATENCY_S - mount.delay_s, 0)
        self._estimator = ExtrinsicsEstimator(self._T_headset_converged, latency_range_s)
        self._names: dict[int, tuple[str, float, float]] = {}  # with when each was last named, and last seen
        self._tilts: deque[tuple[float, float]] = deque(maxlen=3)
        self._keyframe_s = self._refined_s = self._changed_s = -1e18
        self._explained_s: float | None = None
        self._verified_s: float | None = None
        self._change_count = self._refinements = 0

    @property
    def T_headset_camera(self) -> Array:
        return self._estimator.estimate.T_headset_camera

    @property
    def latency_s(self) -> float:
        """How much earlier than its time a frame was really taken."""
        return self._estimator.estimate.latency_s

    @property
    def mount(self) -> Mount:
        T_headset_camera, latency_s = self._estimator.estimate[:2]
        return Mount.from_matrix(T_headset_camera, self._nominal_latency_s + latency_s)

    @property
    def estimate(self) -> MountEstimate:
        return MountEstimate(self.T_headset_camera, self.latency_s, self._change_count, self.is_settled)

    @property
    def uncertainty_rad(self) -> float:
        """The uncertainty of the camera's rotation, beyond what does no harm."""
        recent = [tilt_rad for time_s, tilt_rad in self._tilts if time_s > self._keyframe_s - 1]
        tilt_rad = sorted(recent)[-2] if len(recent) > 1 else 0
        # What does not converge in a few seconds is a rotation that the head's motion leaves unobservable, and that
        # alignment absorbs.
        transient_rad = self._estimator.estimate.uncertainty_rad * (self._keyframe_s - self._changed_s < _CONVERGENCE_S)
        return max(max(tilt_rad, transient_rad) - _HARMLESS_RAD, 0)

    @property
    def is_settled(self) -> bool:
        """Whether it has converged since the start and since the camera last moved."""
        return self._refinements > 1 and not self.uncertainty_rad and self._estimator.is_verified

    @property
    def _refine_every_s(self) -> float:
        """A knock shows in the floor's tilt at once, or in the next fit, and the fits then come sooner."""
        is_calm = self._refinements > _CALM_REFINEMENTS and self._estimator.is_consistent and not self.uncertainty_rad
        return _CALM_REFINE_EVERY_S if is_calm else _REFINE_EVERY_S

    def update(
        self,
        stamp_s: float,
        frame: DepthFrame,
        people: Sequence[Person],
        our_poses: WearerBuffer,
        others: Mapping[str, PeerEvidence],
    ) -> Plane | None:
        """Takes each frame, posed by this calibration, and its raw timestamp. Returns the floor, if seen level."""
        self._track_names(stamp_s, people)
        if 0 <= stamp_s - self._keyframe_s < _KEYFRAME_EVERY_S:
            # Not in a frame that has looked for the floor, so that none is slow.
            if stamp_s - self._refined_s > self._refine_every_s:
                self._refine(stamp_s, our_poses, others)
            return None
        self._keyframe_s, T_camera_world = stamp_s, invert(frame.view.T_world_camera)
        floor = find_floor(frame.depth_m, frame.view.intrinsics, T_camera_world[:3, 1], _MAX_TILT_RAD)
        if floor and floor.span_m > _MIN_SPAN_M:
            tilt_rad = math.acos(min(float(floor.normal_camera @ T_camera_world[:3, 1]), 1))
            noise_rad = math.sqrt(floor.normal_covariance.trace()) + self._estimator.floor_noise_rad
            self._tilts.append((stamp_s, tilt_rad - noise_rad))
        else:
            floor = None
        detections = [_detection(person, T_camera_world) for person in people]
        self._estimator.add(
            Keyframe(stamp_s, floor, detections, {id_: name for id_, (name, _, _) in self._names.items()})
        )
        if stamp_s - self._refined_s > 2 * self._refine_every_s:
            self._refine(stamp_s, our_poses, others)
        return floor if floor and self._tilts[-1][1] < _LEVEL_RAD else None

    def with_inflated_errors(self, people: tuple[Person, ...], camera_world: Array) -> tuple[Person, ...]:
        """With the errors that the rotation's uncertainty adds."""
        if not (uncertainty_rad := self.uncertainty_rad):
            return people
        ranges_m = [np.linalg.norm(person.joints_world - camera_world, axis=1) for person in people]
        return tuple(
            replace(person, error_m=np.hypot(person.error_m, uncertainty_rad * range_m))
            for person, range_m in zip(people, ranges_m, strict=True)
        )

    def _track_names(self, time_s: float, people: Sequence[Person]) -> None:
        names = {
            id_: (name, named_s, time_s if any(person.id == id_ for person in people) else seen_s)
            for id_, (name, named_s, seen_s) in self._names.items()
            if time_s - named_s < _NAME_LIFE_S
            and time_s - seen_s < _ABSENCE_S
            and all(person.wearer != name for person in people)
        }
        self._names = names | {person.id: (person.wearer, time_s, time_s) for person in people if person.wearer}

    def _refine(self, time_s: float, our_poses: WearerBuffer, others: Mapping[str, PeerEvidence]) -> None:
        self._refined_s, self._refinements = time_s, self._refinements + 1
        recognised = self._estimator.refine(time_s, our_poses, others)
        self._names |= {id_: (name, time_s, time_s) for id_, name in recognised.items()}
        self._report_problems(time_s)

    def _report_problems(self, time_s: float) -> None:
        estimate = self._estimator.estimate
        if self._estimator.change_count != self._change_count:
            self._change_count, self._changed_s, self._refinements = self._estimator.change_count, time_s, 0
        if time_s - self._changed_s > _FAULT_GRACE_S:
            self._T_headset_converged = estimate.T_headset_camera
        elif (angle_rad := angle_between_rad(self._T_headset_converged, estimate.T_headset_camera)) > _NOTABLE_RAD:
            self._problems.report(
                "camera moved",
                f"Your camera has moved, or was not where it was said to be: by {math.degrees(angle_rad):.0f} degrees. "
                "That is now allowed for. If it happens again, tighten its mount.",
                lasting_s=_NOTICE_S,
            )
        if self._explained_s is None or not self._estimator.has_unexplained_fault:
            self._explained_s = time_s
        elif time_s - self._explained_s > _FAULT_GRACE_S:
            self._problems.report(
                "camera loose",
                "What your camera sees does not follow your headset. Fix it firmly, then run `hmdmocap calibrate`.",
                lasting_s=_FAULT_GRACE_S,
            )
        if self._verified_s is None or self._estimator.is_verified:
            self._verified_s = time_s
        elif time_s - self._verified_s > _UNCHECKED_S and not self._estimator.has_unexplained_fault:
            self._problems.report(
                "camera unchecked",
                "Your camera has seen neither the floor nor another wearer where they should be. Tilt it 15 to 20 "
                "degrees down. If it is on its side or upside down, run `hmdmocap calibrate`.",
                lasting_s=_CONVERGENCE_S,
            )


def _detection(person: Person, T_camera_world: Array) -> Detection:
    usable = (person.states == JointState.SEEN) & (person.error_m < _MAX_ERROR_M)
    error_m = np.where(usable, person.error_m, np.inf)[TRACKED_JOINTS]
    return Detection(person.id, transform(T_camera_world, person.joints_world[TRACKED_JOINTS]), error_m)
