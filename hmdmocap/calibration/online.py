"""A camera on a headset, which calibrates itself from what it sees during play."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hmdmocap.calibration.extrinsics_estimator import MAX_DELAY_S, ExtrinsicsEstimator
from hmdmocap.calibration.fault_hypotheses import PeerEvidence
from hmdmocap.calibration.planes import Plane, find_floor
from hmdmocap.calibration.residuals import TRACKED_JOINTS, Figure, Glimpse
from hmdmocap.core.mount import Mount
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import DepthFrame, Person
from hmdmocap.core.skeleton import JointState
from hmdmocap.core.trail import Trail
from hmdmocap.core.transforms import Array, angle_between_rad, invert, transform

MIN_DELAY_S = -0.02
_GLIMPSE_EVERY_S, _REFINE_EVERY_S = 0.19, 0.55
_MAX_TILT_RAD, _MIN_SPAN_M = math.radians(35), 1.0
_MAX_ERROR_M = 0.08
_NAME_LIFE_S, _ABSENCE_S = 6.0, 0.7  # a figure keeps its wearer's name while a knock puts it in the wrong place
_LEVEL_RAD, _FAIR_RAD = math.radians(0.5), math.radians(1.5)
_UNCHECKED_S = 45.0
_NOTABLE_RAD, _NOTICE_S, _PUZZLED_S, _SETTLING_S = math.radians(2.5), 30.0, 8.0, 3.0


class OnlineCalibration:
    """Only the thread that tracks may call it. `mount` is what its frames' poses and times were made with."""

    def __init__(self, mount: Mount, problems: Problems) -> None:
        self._assumed_delay_s, self._problems = mount.delay_s, problems
        self._T_headset_settled = mount.T_headset_camera
        delays_s = min(MIN_DELAY_S - mount.delay_s, 0), max(MAX_DELAY_S - mount.delay_s, 0)
        self._refiner = ExtrinsicsEstimator(self._T_headset_settled, delays_s)
        self._names: dict[int, tuple[str, float, float]] = {}  # with when each was last named, and last seen
        self._tilts: deque[tuple[float, float]] = deque(maxlen=3)
        self._glimpsed_s = self._refined_s = self._changed_s = -1e18
        self._explained_s: float | None = None
        self._confirmed_s: float | None = None
        self._changes = self._refinements = 0

    @property
    def T_headset_camera(self) -> Array:
        return self._refiner.estimate.T_headset_camera

    @property
    def lateness_s(self) -> float:
        """How much earlier than its time a frame was really taken."""
        return self._refiner.estimate.delay_s

    @property
    def mount(self) -> Mount:
        T_headset_camera, lateness_s = self._refiner.estimate[:2]
        return Mount.from_matrix(T_headset_camera, self._assumed_delay_s + lateness_s)

    @property
    def doubt_rad(self) -> float:
        """How far off the camera may point, beyond what does no harm."""
        recent = [tilt_rad for time_s, tilt_rad in self._tilts if time_s > self._glimpsed_s - 1]
        tilt_rad = sorted(recent)[-2] if len(recent) > 1 else 0
        # What a few seconds do not settle is a turn that the head's movement hides, and that alignment takes up.
        unsettled_rad = self._refiner.estimate.doubt_rad * (self._glimpsed_s - self._changed_s < _SETTLING_S)
        return max(max(tilt_rad, unsettled_rad) - _FAIR_RAD, 0)

    @property
    def is_settled(self) -> bool:
        """Whether it has had time to come right since the start and since it last moved."""
        return self._refinements > 1 and not self.doubt_rad and self._refiner.is_confirmed

    def learn(
        self,
        stamp_s: float,
        frame: DepthFrame,
        people: Sequence[Person],
        ours: Trail,
        others: Callable[[], Mapping[str, PeerEvidence]],
    ) -> Plane | None:
        """Takes each frame as this camera placed it, with its own stamp. Gives the floor, if it saw it level."""
        self._follow_names(stamp_s, people)
        if 0 <= stamp_s - self._glimpsed_s < _GLIMPSE_EVERY_S:
            # Not in a frame that has looked for the floor, so that none is slow.
            if stamp_s - self._refined_s > _REFINE_EVERY_S:
                self._refine(stamp_s, ours, others())
            return None
        self._glimpsed_s, T_camera_world = stamp_s, invert(frame.view.T_world_camera)
        floor = find_floor(frame.depth_m, frame.view.intrinsics, T_camera_world[:3, 1], _MAX_TILT_RAD)
        if floor and floor.span_m > _MIN_SPAN_M:
            tilt_rad = math.acos(min(float(floor.normal_camera @ T_camera_world[:3, 1]), 1))
            noise_rad = math.sqrt(floor.normal_covariance.trace()) + self._refiner.floor_noise_rad
            self._tilts.append((stamp_s, tilt_rad - noise_rad))
        else:
            floor = None
        figures = [_figure(person, T_camera_world) for person in people]
        self._refiner.add(Glimpse(stamp_s, floor, figures, {id_: name for id_, (name, _, _) in self._names.items()}))
        if stamp_s - self._refined_s > 2 * _REFINE_EVERY_S:
            self._refine(stamp_s, ours, others())
        return floor if floor and self._tilts[-1][1] < _LEVEL_RAD else None

    def doubted(self, people: tuple[Person, ...], camera_world: Array) -> tuple[Person, ...]:
        """With the errors that a camera in doubt adds."""
        if not (doubt_rad := self.doubt_rad):
            return people
        ranges_m = [np.linalg.norm(person.joints_world - camera_world, axis=1) for person in people]
        return tuple(
            replace(person, error_m=np.hypot(person.error_m, doubt_rad * range_m))
            for person, range_m in zip(people, ranges_m, strict=True)
        )

    def _follow_names(self, time_s: float, people: Sequence[Person]) -> None:
        names = {
            id_: (name, named_s, time_s if any(person.id == id_ for person in people) else seen_s)
            for id_, (name, named_s, seen_s) in self._names.items()
            if time_s - named_s < _NAME_LIFE_S
            and time_s - seen_s < _ABSENCE_S
            and all(person.wearer != name for person in people)
        }
        self._names = names | {person.id: (person.wearer, time_s, time_s) for person in people if person.wearer}

    def _refine(self, time_s: float, ours: Trail, others: Mapping[str, PeerEvidence]) -> None:
        self._refined_s, self._refinements = time_s, self._refinements + 1
        recognised = self._refiner.refine(time_s, ours, others)
        self._names |= {id_: (name, time_s, time_s) for id_, name in recognised.items()}
        self._say_what_happened(time_s)

    def _say_what_happened(self, time_s: float) -> None:
        estimate = self._refiner.estimate
        if self._refiner.changes != self._changes:
            self._changes, self._changed_s, self._refinements = self._refiner.changes, time_s, 0
        if time_s - self._changed_s > _PUZZLED_S:
            self._T_headset_settled = estimate.T_headset_camera
        elif (turn_rad := angle_between_rad(self._T_headset_settled, estimate.T_headset_camera)) > _NOTABLE_RAD:
            self._problems.report(
                "camera moved",
                f"Your camera has moved, or was not where it was said to be: by {math.degrees(turn_rad):.0f} degrees. "
                "That is now allowed for. If it happens again, tighten its mount.",
                lasting_s=_NOTICE_S,
            )
        if self._explained_s is None or not self._refiner.is_puzzled:
            self._explained_s = time_s
        elif time_s - self._explained_s > _PUZZLED_S:
            self._problems.report(
                "camera loose",
                "What your camera sees does not follow your headset. Fix it firmly, then run `hmdmocap calibrate`.",
                lasting_s=_PUZZLED_S,
            )
        if self._confirmed_s is None or self._refiner.is_confirmed:
            self._confirmed_s = time_s
        elif time_s - self._confirmed_s > _UNCHECKED_S and not self._refiner.is_puzzled:
            self._problems.report(
                "camera unchecked",
                "Your camera has seen neither the floor nor another wearer where they should be. Tilt it 15 to 20 "
                "degrees down. If it is on its side or upside down, run `hmdmocap calibrate`.",
                lasting_s=_SETTLING_S,
            )


def _figure(person: Person, T_camera_world: Array) -> Figure:
    usable = (person.states == JointState.SEEN) & (person.error_m < _MAX_ERROR_M)
    error_m = np.where(usable, person.error_m, np.inf)[TRACKED_JOINTS]
    return Figure(person.id, transform(T_camera_world, person.joints_world[TRACKED_JOINTS]), error_m)
