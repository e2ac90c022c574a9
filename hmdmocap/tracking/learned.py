"""Our own tracker: it updates its tracks in every frame, and runs the detector for new ones now and then."""

from collections.abc import Sequence
from itertools import count
from pathlib import Path

import numpy as np

from hmdmocap._native import HeadingFilter, MovingSurface
from hmdmocap.core.records import MAX_PEOPLE, DepthFrame, Hint, Observation
from hmdmocap.core.skeleton import HEAD, TORSO
from hmdmocap.core.transforms import Array, length
from hmdmocap.tracking.detection_schedule import DetectionSchedule
from hmdmocap.tracking.detector import Detector
from hmdmocap.tracking.inputs import downsampled
from hmdmocap.tracking.joints import Estimate, JointEstimator
from hmdmocap.tracking.motion import MotionDetector
from hmdmocap.tracking.track import Track

WEIGHTS = Path(__file__).parent / "weights"
_TENTATIVE_S = 0.4  # how long a tentative track lasts without being confirmed
_KEEP_LOST_S = 10.0  # how long a lost person's id is kept for them
_SAME_BODY_M = 0.2
_SAME_HEAD_M = 0.25
_HEAD_TO_TORSO_M = 0.45
_MIN_SEEN_JOINTS = 1.5
_MAX_REJECTIONS = 2
_DETECTOR_LOGIT_BIAS = 1.0  # the joint network rejects false positives better
_MOVED_M2 = 0.04  # of surface: more than a forearm
_ON_BODY_M = 0.3


class LearnedTracker:
    def __init__(self, weights: Path = WEIGHTS) -> None:
        self._detector, self._estimator = Detector(weights, _DETECTOR_LOGIT_BIAS), JointEstimator(weights)
        self._tracks: list[Track] = []
        self._lost: list[Track] = []
        self._schedule, self._motion_detector = DetectionSchedule(), MotionDetector()
        self._ids = count(1)

    def track(self, frame: DepthFrame, hints: Sequence[Hint]) -> Observation:
        frame, time_s = downsampled(frame), frame.time_s
        self._lost = [track for track in self._lost if time_s - track.seen_s < _KEEP_LOST_S]
        tracked, self._tracks = self._tracks, []
        for track in sorted(tracked, key=lambda track: (track.id is None, -track.latest.detection_logit)):
            self._update_track(frame, track, hints)
        moving, missing = self._unexplained_motion(frame), self._missing(frame, hints)
        if self._schedule.is_due(frame, moving, bool(self._tracks), [torso_world for torso_world, _ in missing]):
            self._detect(frame, missing, moving)
        for track in self._tracks:
            if track.id is None and track.confident:
                track.id = self._reidentify(track) or next(self._ids)
        return Observation(time_s, tuple(track.person() for track in self._tracks if track.id is not None))

    def close(self) -> None:
        """It holds nothing that needs it."""

    def _update_track(self, frame: DepthFrame, track: Track, hints: Sequence[Hint]) -> None:
        if track.update_from_surface(frame):
            self._tracks.append(track)
            return
        time_s, hint = frame.time_s, _hint_at(track.latest, hints)
        estimate = self._estimator.estimate(
            frame, track.torso_at(time_s), track.latest.heading, time_s - track.estimated_s, hint
        )
        if estimate and track.is_within_gate(estimate) and self._is_another_body(estimate):
            track.update(estimate, hint is not None)
            if not track.rejected and (track.id is not None or time_s - track.created_s < _TENTATIVE_S):
                self._tracks.append(track)
                return
        if track.id is None:
            self._schedule.reject(frame, track.torso_at(time_s))
        else:
            self._lost.append(track)

    def _unexplained_motion(self, frame: DepthFrame) -> MovingSurface:
        """Marks the tracks on which something has moved, and returns the rest of the motion."""
        motion = self._motion_detector.detect(frame)
        for track in self._tracks:
            if _has_moved(track.latest, motion):
                track.moved_s = frame.time_s
            motion = motion.far_from(track.latest.joints_world, _ON_BODY_M)
        return motion

    def _detect(self, frame: DepthFrame, missing: list[tuple[Array, Hint]], moving: MovingSurface) -> None:
        time_s = frame.time_s
        self._schedule.begin(frame, moving)
        taken = [track.torso_at(time_s) for track in self._tracks] + self._schedule.suppressed_world(time_s)
        rejections = 0
        for torso_world, hint in self._proposals(frame, taken, missing)[: MAX_PEOPLE - len(self._tracks)]:
            estimate = self._estimator.estimate(frame, torso_world, HeadingFilter(), 0, hint)
            if estimate and self._is_another_body(estimate):
                moves = _has_moved(estimate, moving)
                track = Track(estimate, bool(hint and _hint_at(estimate, [hint])), moves)
                if not track.rejected:
                    self._tracks.append(track)
                    continue
            self._schedule.reject(frame, torso_world)
            if (rejections := rejections + 1) == _MAX_REJECTIONS:
                break

    def _missing(self, frame: DepthFrame, hints: Sequence[Hint]) -> list[tuple[Array, Hint]]:
        """Those who wear a headset and should be in view but have no track, each with a guess at their torso."""
        tracked = [_hint_at(track.latest, hints) for track in self._tracks]
        suppressed = self._schedule.suppressed_world(frame.time_s)
        sensor, to_torso = frame.sensor or frame.view, _HEAD_TO_TORSO_M * frame.view.T_world_camera[:3, 1]
        return [
            (hint.head_world + to_torso, hint)
            for hint in hints
            if hint not in tracked
            and sensor.sees(hint.head_world + np.outer((0, 1), to_torso)).any()
            and all(length(position - hint.head_world - to_torso) > _SAME_BODY_M for position in suppressed)
        ]

    def _proposals(
        self, frame: DepthFrame, taken: list[Array], missing: list[tuple[Array, Hint]]
    ) -> list[tuple[Array, Hint | None]]:
        """Where to look: first for the missing, where the detector puts them if it does."""
        found = self._detector.propose(frame, taken, MAX_PEOPLE)
        proposals: list[tuple[Array, Hint | None]] = []
        for guess_world, hint in missing:
            near = [index for index, torso_world in enumerate(found) if length(torso_world - guess_world) < 0.5]
            proposals.append((found.pop(near[0]) if near else guess_world, hint))
        return proposals + [(torso_world, None) for torso_world in found]

    def _is_another_body(self, estimate: Estimate) -> bool:
        """Whether enough of it is in view, and it is not someone whom this frame has given already."""
        return bool(estimate.seen.sum() > _MIN_SEEN_JOINTS) and not any(
            length(other.latest.joints_world[TORSO] - estimate.joints_world[TORSO]) < _SAME_BODY_M
            or _shares_seen_joints(estimate, other.latest)
            for other in self._tracks
        )

    def _reidentify(self, track: Track) -> int | None:
        """The id of the lost person who could most easily have got here."""

        def cost(lost: Track) -> float:
            reach_m = min(0.6 + 1.0 * (track.seen_s - lost.seen_s), 2.0)
            # They may have stopped where they were lost, or walked on, as when passing behind someone.
            positions = lost.torso_at(lost.seen_s) + np.outer(
                (0, min(track.seen_s - lost.seen_s, 1)), lost.velocity_m_s
            )
            return min(length(track.latest.joints_world[TORSO] - position) for position in positions) / reach_m

        nearest = min(self._lost, key=cost, default=None)
        if nearest is None or cost(nearest) > 1:
            return None
        self._lost.remove(nearest)
        return nearest.id


def _hint_at(estimate: Estimate, hints: Sequence[Hint]) -> Hint | None:
    head_world = estimate.joints_world[HEAD]
    nearest = min(hints, key=lambda hint: length(hint.head_world - head_world), default=None)
    return nearest if nearest and length(nearest.head_world - head_world) < _SAME_HEAD_M else None


def _has_moved(estimate: Estimate, motion: MovingSurface) -> bool:
    area_m2 = motion.area_m2 and motion.near(estimate.joints_world[estimate.seen > 0.3], _ON_BODY_M).area_m2
    return area_m2 > _MOVED_M2


def _shares_seen_joints(estimate: Estimate, other: Estimate) -> bool:
    """Whether most of the seen joints of `estimate` belong to `other`."""
    apart_m = np.linalg.norm(estimate.joints_world[:, None] - other.joints_world, axis=2).min(axis=1)
    return bool(estimate.seen @ (apart_m < 0.12) > 0.6 * estimate.seen.sum())
