"""A depth camera as a peer's observer: each image gets its pose, is tracked, and calibrates the camera."""

import math

from hmdmocap.alignment.absence import AbsenceDetector
from hmdmocap.alignment.identity import IdentityMatcher
from hmdmocap.calibration.online import OnlineCalibration
from hmdmocap.calibration.saved import SavedCalibration
from hmdmocap.calibration.tracker_bias import TrackerBias
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import DepthFrame, DepthImage, Hint, Person, View
from hmdmocap.core.transforms import Y, compose, transform
from hmdmocap.devices.depth_watchdog import DepthWatchdog
from hmdmocap.peer.node import Node, SceneEvidence
from hmdmocap.peer.observer import Observed
from hmdmocap.peer.odometry import Odometry
from hmdmocap.peer.pipeline import Pipeline, Stabilization
from hmdmocap.peer.sources import Sources
from hmdmocap.tracking.validated import ValidatedTracker

_MIN_STEP_S = 0.004  # a new estimate of the latency must not turn the frames' times back
_SAVE_EVERY_S = 60.0


class DepthObserver:
    def __init__(
        self,
        sources: Sources,
        odometry: Odometry,
        tracker: ValidatedTracker | None,
        stabilization: Stabilization,
        saved: SavedCalibration | None,
        problems: Problems,
    ) -> None:
        self._sources, self._odometry = sources, odometry
        self._tracker, self._stabilization, self._saved = tracker, stabilization, saved
        self._identities, self._absences = IdentityMatcher(), AbsenceDetector()
        self._pipeline: Pipeline | None = None
        self._taken_s, self._saved_s = -math.inf, math.inf
        self._watchdog = DepthWatchdog(problems, is_lenient=bool(tracker and tracker.is_plug_in))
        self.tracker_bias = TrackerBias()
        self.calibration = OnlineCalibration(sources.mount, problems)

    def capture(self, timeout_s: float) -> DepthImage | None:
        return self._sources.next_image(timeout_s)

    def start(self) -> None:
        if self._sources.intrinsics:
            self._pipeline_for(self._sources.intrinsics)

    def observe(self, image: DepthImage, node: Node) -> Observed | None:
        if (frame := self._place(image)) is None:
            return None
        camera_odom = frame.view.T_world_camera[:3, 3]
        if not self._watchdog.passes(frame):
            node.publish_people(frame.time_s, (), camera_odom)
            return None
        hints = node.view.hints(frame.time_s)
        observation = self._pipeline_for(image.intrinsics).track(frame, hints)
        people = self._identities.assign(observation, hints)
        if frame.came_with_pose or not self.calibration.uncertainty_rad:
            self.tracker_bias.update(frame.time_s, people, hints, camera_odom, self._odometry.poses, node.view.evidence)
        people = self.tracker_bias.removed(people, hints, camera_odom)
        estimate = None if frame.came_with_pose else self.calibration.estimate
        if frame.came_with_pose:
            node.publish_people(frame.time_s, people, camera_odom)
            node.add_evidence(SceneEvidence(frame.time_s, self._absences.missing(frame, people, hints)))
        else:
            node.publish_people(frame.time_s, self.calibration.with_inflated_errors(people, camera_odom), camera_odom)
            node.add_evidence(self._calibrate(image.time_s, frame, people, hints, node))
        frame_world = frame.moved(node.view.T_world_odom)
        return Observed(
            frame.time_s, image.time_s, frame.view.T_world_camera, observation.people, frame_world, estimate
        )

    def stop(self) -> None:
        if self._pipeline:
            self._pipeline.close()
        if self._saved:
            self._saved.wait()
            self._save()
            self._saved.wait()

    def _pipeline_for(self, camera: Intrinsics) -> Pipeline:
        """Made on the tracking thread, because a GL context belongs to one thread."""
        self._pipeline = self._pipeline or Pipeline(camera, Y, self._stabilization, self._tracker)
        return self._pipeline

    def _place(self, image: DepthImage) -> DepthFrame | None:
        """In the odometry frame, at the time and from the place at which it was really taken."""
        has_pose = image.T_world_camera is not None
        taken_s = image.time_s - (0 if has_pose else self.calibration.latency_s)
        wearer = self._odometry.at(taken_s)
        if self._odometry.has_headset and wearer is None:
            return None
        if image.T_world_camera is not None:
            T_odom_camera = self._odometry.frame.place(taken_s, image.T_world_camera)
        else:
            T_odom_camera = compose(wearer.T_world_headset, self.calibration.T_headset_camera) if wearer else None
        if T_odom_camera is None:
            return None
        self._taken_s = max(min(taken_s, image.time_s + _MIN_STEP_S), self._taken_s + _MIN_STEP_S)
        return DepthFrame(self._taken_s, image.depth_m, View(image.intrinsics, T_odom_camera), None, has_pose)

    def _calibrate(
        self, stamp_s: float, frame: DepthFrame, people: tuple[Person, ...], hints: list[Hint], node: Node
    ) -> SceneEvidence:
        """Gives what the frame shows, as far as the calibration can be trusted."""
        calibration = self.calibration
        floor = calibration.update(stamp_s, frame, people, self._odometry.poses, node.view.evidence)
        self._saved_s = min(self._saved_s, stamp_s)
        if stamp_s - self._saved_s > _SAVE_EVERY_S:
            self._saved_s = stamp_s
            self._save()
        missing = [] if calibration.uncertainty_rad else self._absences.missing(frame, people, hints)
        if not calibration.is_settled:
            return SceneEvidence(frame.time_s, missing)
        if floor is None:
            return SceneEvidence(frame.time_s, missing, people=people)
        floor_m = float(transform(frame.view.T_world_camera, floor.centre_camera)[1])
        return SceneEvidence(frame.time_s, missing, floor_m, [floor_m + each for each in floor.upper_levels_m], people)

    def _save(self) -> None:
        if self._saved and self.calibration.is_settled:
            self._saved.save(self.calibration.mount)
