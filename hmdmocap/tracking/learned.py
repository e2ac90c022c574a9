"""Our own tracker: it follows the people it knows in every frame, and looks for new ones now and then."""

from collections.abc import Sequence
from itertools import count
from pathlib import Path

import numpy as np

from hmdmocap._native import FacingBelief, Movement
from hmdmocap.core.records import MAX_PEOPLE, DepthFrame, Hint, Observation
from hmdmocap.core.skeleton import HEAD, TORSO
from hmdmocap.core.transforms import Array, length
from hmdmocap.tracking.detection_schedule import SearchPlan
from hmdmocap.tracking.detector import Detector
from hmdmocap.tracking.inputs import coarsened
from hmdmocap.tracking.joints import Estimate, JointEstimator
from hmdmocap.tracking.motion import MovementDetector
from hmdmocap.tracking.track import Track

WEIGHTS = Path(__file__).parent / "weights"
_TRIAL_S = 0.4  # how long a doubtful person is followed before being given up
_REMEMBER_S = 10.0  # how long a lost person's id is kept for them
_SAME_BODY_M = 0.2
_SAME_HEAD_M = 0.25
_HEAD_TO_TORSO_M = 0.45
_MIN_SEEN_JOINTS = 1.5
_REJECTIONS_PER_SEARCH = 2
_EAGERNESS = 1.0  # the joint network is the better judge
_MOVED_M2 = 0.04  # of surface: more than a forearm
_ON_BODY_M = 0.3


class LearnedTracker:
    def __init__(self, weights: Path = WEIGHTS) -> None:
        self._finder, self._estimator = Detector(weights, _EAGERNESS), JointEstimator(weights)
        self._tracks: list[Track] = []
        self._lost: list[Track] = []
        self._plan, self._detector = SearchPlan(), MovementDetector()
        self._ids = count(1)

    def track(self, frame: DepthFrame, hints: Sequence[Hint]) -> Observation:
        frame, time_s = coarsened(frame), frame.time_s
        self._lost = [track for track in self._lost if time_s - track.seen_s < _REMEMBER_S]
        followed, self._tracks = self._tracks, []
        for track in sorted(followed, key=lambda track: (track.id is None, -track.latest.conviction)):
            self._follow(frame, track, hints)
        astir, missing = self._unexplained_movement(frame), self._missing(frame, hints)
        if self._plan.is_due(frame, astir, bool(self._tracks), [torso_world for torso_world, _ in missing]):
            self._search(frame, missing, astir)
        for track in self._tracks:
            if track.id is None and track.convincing:
                track.id = self._recall_id(track) or next(self._ids)
        return Observation(time_s, tuple(track.person() for track in self._tracks if track.id is not None))

    def close(self) -> None:
        """It holds nothing that needs it."""

    def _follow(self, frame: DepthFrame, track: Track, hints: Sequence[Hint]) -> None:
        if track.carry(frame):
            self._tracks.append(track)
            return
        time_s, hint = frame.time_s, _hint_at(track.latest, hints)
        estimate = self._estimator.estimate(
            frame, track.torso_at(time_s), track.latest.facing, time_s - track.estimated_s, hint
        )
        if estimate and track.could_be(estimate) and self._is_another_body(estimate):
            track.update(estimate, hint is not None)
            if not track.refuted and (track.id is not None or time_s - track.born_s < _TRIAL_S):
                self._tracks.append(track)
                return
        if track.id is None:
            self._plan.found_nobody(frame, track.torso_at(time_s))
        else:
            self._lost.append(track)

    def _unexplained_movement(self, frame: DepthFrame) -> Movement:
        """Credits those who are followed with what has moved on them, and gives the rest."""
        movement = self._detector.detect(frame)
        for track in self._tracks:
            if _has_moved(track.latest, movement):
                track.moved_s = frame.time_s
            movement = movement.apart_from(track.latest.joints_world, _ON_BODY_M)
        return movement

    def _search(self, frame: DepthFrame, missing: list[tuple[Array, Hint]], astir: Movement) -> None:
        time_s = frame.time_s
        self._plan.begin(frame, astir)
        taken = [track.torso_at(time_s) for track in self._tracks] + self._plan.avoided_world(time_s)
        rejections = 0
        for torso_world, hint in self._proposals(frame, taken, missing)[: MAX_PEOPLE - len(self._tracks)]:
            estimate = self._estimator.estimate(frame, torso_world, FacingBelief(), 0, hint)
            if estimate and self._is_another_body(estimate):
                moves = _has_moved(estimate, astir)
                track = Track(estimate, bool(hint and _hint_at(estimate, [hint])), moves)
                if not track.refuted:
                    self._tracks.append(track)
                    continue
            self._plan.found_nobody(frame, torso_world)
            if (rejections := rejections + 1) == _REJECTIONS_PER_SEARCH:
                break

    def _missing(self, frame: DepthFrame, hints: Sequence[Hint]) -> list[tuple[Array, Hint]]:
        """Those who wear a headset and should be in view but are not followed, each with a guess at their torso."""
        followed = [_hint_at(track.latest, hints) for track in self._tracks]
        avoided = self._plan.avoided_world(frame.time_s)
        sensor, to_torso = frame.sensor or frame.view, _HEAD_TO_TORSO_M * frame.view.T_world_camera[:3, 1]
        return [
            (hint.head_world + to_torso, hint)
            for hint in hints
            if hint not in followed
            and sensor.sees(hint.head_world + np.outer((0, 1), to_torso)).any()
            and all(length(place - hint.head_world - to_torso) > _SAME_BODY_M for place in avoided)
        ]

    def _proposals(
        self, frame: DepthFrame, taken: list[Array], missing: list[tuple[Array, Hint]]
    ) -> list[tuple[Array, Hint | None]]:
        """Where to look: first for the missing, where the finder puts them if it does."""
        found = self._finder.propose(frame, taken, MAX_PEOPLE)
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

    def _recall_id(self, track: Track) -> int | None:
        """The id of the lost person who could most easily have got here."""

        def effort(lost: Track) -> float:
            reach_m = min(0.6 + 1.0 * (track.seen_s - lost.seen_s), 2.0)
            # They may have stopped where they were lost, or walked on, as when passing behind someone.
            places = lost.torso_at(lost.seen_s) + np.outer((0, min(track.seen_s - lost.seen_s, 1)), lost.velocity_m_s)
            return min(length(track.latest.joints_world[TORSO] - place) for place in places) / reach_m

        nearest = min(self._lost, key=effort, default=None)
        if nearest is None or effort(nearest) > 1:
            return None
        self._lost.remove(nearest)
        return nearest.id


def _hint_at(estimate: Estimate, hints: Sequence[Hint]) -> Hint | None:
    head_world = estimate.joints_world[HEAD]
    nearest = min(hints, key=lambda hint: length(hint.head_world - head_world), default=None)
    return nearest if nearest and length(nearest.head_world - head_world) < _SAME_HEAD_M else None


def _has_moved(estimate: Estimate, movement: Movement) -> bool:
    area_m2 = movement.area_m2 and movement.near(estimate.joints_world[estimate.seen > 0.3], _ON_BODY_M).area_m2
    return area_m2 > _MOVED_M2


def _shares_seen_joints(estimate: Estimate, other: Estimate) -> bool:
    """Whether most of what `estimate` rests on belongs to `other`."""
    apart_m = np.linalg.norm(estimate.joints_world[:, None] - other.joints_world, axis=2).min(axis=1)
    return bool(estimate.seen @ (apart_m < 0.12) > 0.6 * estimate.seen.sum())
