"""Our own tracker: it updates its tracks in every frame, and runs the detector for new ones now and then."""

import math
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
from hmdmocap.tracking.frames import Frames
from hmdmocap.tracking.joints import Estimate, JointEstimator
from hmdmocap.tracking.motion import MotionDetector
from hmdmocap.tracking.prior import NO_PRIOR
from hmdmocap.tracking.track import Track

WEIGHTS = Path(__file__).parent / "weights"
_TENTATIVE_S = 0.4  # how long a tentative track lasts without being confirmed
_KEEP_LOST_S = 10.0  # how long a lost person's id is kept for them
_EXPECT_GUESTS_S = 5.0  # since one was in view, or since no other wearer was known
_SAME_BODY_M = 0.2
_NEW_GUEST_M = 0.3  # nearer to a known torso, it is more likely that person and their chair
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
        self._ids, self._guest_s = count(1), -math.inf

    def track(self, frame: DepthFrame, hints: Sequence[Hint]) -> Observation:
        return self.track_frames(Frames(frame, lambda levelled: levelled), hints)

    def track_frames(self, frames: Frames, hints: Sequence[Hint]) -> Observation:
        time_s = frames.time_s
        self._lost = [track for track in self._lost if time_s - track.seen_s < _KEEP_LOST_S]
        tracked, self._tracks = self._tracks, []
        for track in sorted(tracked, key=lambda track: (track.id is None, -track.latest.detection_logit)):
            self._update_track(frames, track, hints)
        moving = self._unexplained_motion(frames)
        for torso_world, hint in self._missing(frames, hints):
            self._look(frames, torso_world, hint, moving)
        moving = self._unexplained(moving) if moving.area_m2 else moving
        if not hints or any(track.wearer is None and track.id is not None for track in self._tracks):
            self._guest_s = time_s
        if self._schedule.is_due(frames, moving, bool(self._tracks), time_s - self._guest_s < _EXPECT_GUESTS_S):
            self._detect(frames, moving)
        for track in self._tracks:
            if track.id is None and track.confident:
                track.id = self._reidentify(track) or next(self._ids)
        return Observation(time_s, tuple(track.person() for track in self._tracks if track.id is not None))

    def close(self) -> None:
        """It holds nothing that needs it."""

    def _update_track(self, frames: Frames, track: Track, hints: Sequence[Hint]) -> None:
        time_s, hint = frames.time_s, _hint_at(track.latest, hints)
        if track.update_from_surface(frames.taken, hint):
            self._tracks.append(track)
            return
        prior, elapsed_s = track.prior_at(time_s).with_hint(hint), time_s - track.estimated_s
        estimate = self._estimator.estimate(frames, track.torso_at(time_s), prior, track.latest.heading, elapsed_s)
        if estimate and track.is_within_gate(estimate) and self._is_another_body(estimate, _SAME_BODY_M):
            track.update(estimate, hint)
            if not track.rejected and (track.id is not None or time_s - track.created_s < _TENTATIVE_S):
                self._tracks.append(track)
                return
        if track.id is None:
            self._schedule.reject(frames, track.torso_at(time_s))
        else:
            self._lost.append(track)

    def _unexplained_motion(self, frames: Frames) -> MovingSurface:
        """Marks the tracks on which something has moved, and returns the rest of the motion."""
        motion = self._motion_detector.detect(frames.taken)
        if not motion.area_m2:
            return motion
        for track in self._tracks:
            if _has_moved(track.latest, motion):
                track.moved_s = frames.time_s
        return self._unexplained(motion)

    def _unexplained(self, motion: MovingSurface) -> MovingSurface:
        for track in self._tracks:
            motion = motion.far_from(track.latest.joints_world, _ON_BODY_M)
        return motion

    def _missing(self, frames: Frames, hints: Sequence[Hint]) -> list[tuple[Array, Hint]]:
        """Those who wear a headset and should be in view but have no track, each with a guess at their torso."""
        tracked, missing = {track.wearer for track in self._tracks}, []
        for hint in hints:
            if hint.name not in tracked and (torso_world := _torso_in_view(frames, hint)) is not None:
                suppressed = self._schedule.suppressed_world(frames.time_s)
                if all(length(position - torso_world) > _SAME_BODY_M for position in suppressed):
                    missing.append((torso_world, hint))
        return missing

    def _detect(self, frames: Frames, moving: MovingSurface) -> None:
        time_s = frames.time_s
        self._schedule.begin(frames, moving)
        taken = [track.torso_at(time_s) for track in self._tracks] + self._schedule.suppressed_world(time_s)
        rejections = 0
        for torso_world in self._detector.propose(frames.levelled, taken, MAX_PEOPLE):
            rejections += not self._look(frames, torso_world, None, moving)
            if rejections == _MAX_REJECTIONS:
                break

    def _look(self, frames: Frames, torso_world: Array, hint: Hint | None, moving: MovingSurface) -> bool:
        """Starts a track if somebody new is there."""
        if len(self._tracks) >= MAX_PEOPLE:
            return False
        estimate = self._estimator.estimate(frames, torso_world, NO_PRIOR.with_hint(hint), HeadingFilter(), 0)
        if estimate and self._is_another_body(estimate, _SAME_BODY_M if hint else _NEW_GUEST_M):
            track = Track(estimate, hint and _hint_at(estimate, [hint]), _has_moved(estimate, moving))
            if not track.rejected:
                self._tracks.append(track)
                return True
        self._schedule.reject(frames, torso_world)
        return False

    def _is_another_body(self, estimate: Estimate, min_apart_m: float) -> bool:
        """Whether enough of it is in view, and it is not someone whom this frame has given already."""
        return bool(estimate.seen.sum() > _MIN_SEEN_JOINTS) and not any(
            length(other.latest.joints_world[TORSO] - estimate.joints_world[TORSO]) < min_apart_m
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


def _torso_in_view(frames: Frames, hint: Hint) -> Array | None:
    """None unless enough of them should be in the image."""
    sensor = frames.sensor
    if hint.joints_world is None:
        trunk_world = hint.head_world + np.outer((0, _HEAD_TO_TORSO_M), frames.levelled.view.T_world_camera[:3, 1])
        return trunk_world[1] if sensor.sees(trunk_world).any() else None
    return hint.joints_world[TORSO] if np.count_nonzero(sensor.sees(hint.joints_world)) > _MIN_SEEN_JOINTS else None


def _has_moved(estimate: Estimate, motion: MovingSurface) -> bool:
    area_m2 = motion.area_m2 and motion.near(estimate.joints_world[estimate.seen > 0.3], _ON_BODY_M).area_m2
    return area_m2 > _MOVED_M2


def _shares_seen_joints(estimate: Estimate, other: Estimate) -> bool:
    """Whether most of the seen joints of `estimate` belong to `other`."""
    apart_m = np.linalg.norm(estimate.joints_world[:, None] - other.joints_world, axis=2).min(axis=1)
    return bool(estimate.seen @ (apart_m < 0.12) > 0.6 * estimate.seen.sum())
