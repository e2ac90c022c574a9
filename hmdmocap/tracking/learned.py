"""Our own tracker: it follows the people it knows in every frame, and looks for new ones a few times a second."""

import math
from collections.abc import Sequence
from itertools import count
from pathlib import Path

import numpy as np

from hmdmocap.core.records import MAX_PEOPLE, DepthFrame, Hint, Observation
from hmdmocap.core.skeleton import HEAD, TORSO, TRUNK
from hmdmocap.core.transforms import Array, length
from hmdmocap.tracking.facing import FacingBelief
from hmdmocap.tracking.finder import Finder
from hmdmocap.tracking.joints import Estimate, JointEstimator
from hmdmocap.tracking.track import Track

WEIGHTS = Path(__file__).parent / "weights"
_SEARCH_EVERY_S = 0.12
_TRIAL_S = 0.4  # how long a doubtful person is followed before being given up
_AVOID_S = 0.5  # how long a place where nobody was is then left alone
_REMEMBER_S = 10.0  # how long a lost person's id is kept for them
_SAME_BODY_M = 0.2
_SAME_HEAD_M = 0.25
_HEAD_TO_TORSO_M = 0.45
_MIN_SEEN_JOINTS = 1.5
_REJECTIONS_PER_SEARCH = 2


class LearnedTracker:
    def __init__(self, weights: Path = WEIGHTS) -> None:
        self._finder, self._estimator = Finder(weights), JointEstimator(weights)
        self._tracks: list[Track] = []
        self._lost: list[Track] = []
        self._nobody: list[tuple[float, Array]] = []
        self._searched_s = -math.inf
        self._ids = count(1)

    def track(self, frame: DepthFrame, hints: Sequence[Hint]) -> Observation:
        time_s = frame.time_s
        self._lost = [track for track in self._lost if time_s - track.seen_s < _REMEMBER_S]
        self._nobody = [(since_s, place) for since_s, place in self._nobody if time_s - since_s < _AVOID_S]
        followed, self._tracks = self._tracks, []
        for track in sorted(followed, key=lambda track: track.id is None):
            self._follow(frame, track, hints)
        if not self._tracks or not 0 <= time_s - self._searched_s < _SEARCH_EVERY_S:
            self._search(frame, hints)
        for track in self._tracks:
            if track.id is None and (track.convincing or (track.belief > 0 and _hint_at(track.latest, hints))):
                track.id = self._recall_id(track) or next(self._ids)
        return Observation(time_s, tuple(track.person() for track in self._tracks if track.id is not None))

    def close(self) -> None:
        """It holds nothing that needs it."""

    def _follow(self, frame: DepthFrame, track: Track, hints: Sequence[Hint]) -> None:
        time_s, hint = frame.time_s, _hint_at(track.latest, hints)
        estimate = self._estimator.estimate(
            frame, track.torso_at(time_s), track.latest.facing, time_s - track.seen_s, hint
        )
        if estimate and self._is_another_body(estimate):
            track.update(estimate, time_s)
            if not track.refuted and (track.id is not None or time_s - track.born_s < _TRIAL_S):
                self._tracks.append(track)
                return
        if track.id is None:
            self._nobody.append((time_s, track.torso_at(time_s)))
        else:
            self._lost.append(track)

    def _search(self, frame: DepthFrame, hints: Sequence[Hint]) -> None:
        time_s = self._searched_s = frame.time_s
        taken = [track.torso_at(time_s) for track in self._tracks] + [place for _, place in self._nobody]
        rejections = 0
        for torso_world, hint in self._proposals(frame, taken, hints)[: MAX_PEOPLE - len(self._tracks)]:
            estimate = self._estimator.estimate(frame, torso_world, FacingBelief(), 0, hint)
            if estimate and estimate.presence > 0.5 and self._is_another_body(estimate):
                self._tracks.append(Track(estimate, time_s))
                continue
            self._nobody.append((time_s, torso_world))
            if (rejections := rejections + 1) == _REJECTIONS_PER_SEARCH:
                break

    def _proposals(
        self, frame: DepthFrame, taken: list[Array], hints: Sequence[Hint]
    ) -> list[tuple[Array, Hint | None]]:
        """Where to look: first at those who wear a headset, below it if the finder has no better place."""
        found = self._finder.propose(frame, taken, MAX_PEOPLE)
        followed = [_hint_at(track.latest, hints) for track in self._tracks]
        sensor, down = frame.sensor or frame.view, frame.view.T_world_camera[:3, 1]
        proposals: list[tuple[Array, Hint | None]] = []
        for hint in (hint for hint in hints if hint not in followed):
            below = hint.head_world + _HEAD_TO_TORSO_M * down
            near = [index for index, torso_world in enumerate(found) if length(torso_world - below) < 0.5]
            if near:
                proposals.append((found.pop(near[0]), hint))
            elif sensor.sees(np.array([hint.head_world, below])).any() and all(length(t - below) > 0.2 for t in taken):
                proposals.append((below, hint))
        return proposals + [(torso_world, None) for torso_world in found]

    def _is_another_body(self, estimate: Estimate) -> bool:
        """Whether enough of it is in view, and it is not someone whom this frame has given already."""
        trunk_world = estimate.joints_world[TRUNK].mean(axis=0)
        return bool(estimate.seen.sum() > _MIN_SEEN_JOINTS) and not any(
            length(other.latest.joints_world[TRUNK].mean(axis=0) - trunk_world) < _SAME_BODY_M
            or _shares_seen_joints(estimate, other.latest)
            for other in self._tracks
        )

    def _recall_id(self, track: Track) -> int | None:
        """The id of the lost person who could most easily have got here."""

        def effort(lost: Track) -> float:
            reach_m = min(0.6 + 1.0 * (track.seen_s - lost.seen_s), 2.0)
            return length(track.latest.joints_world[TORSO] - lost.torso_at(track.seen_s)) / reach_m

        nearest = min(self._lost, key=effort, default=None)
        if nearest is None or effort(nearest) > 1:
            return None
        self._lost.remove(nearest)
        return nearest.id


def _hint_at(estimate: Estimate, hints: Sequence[Hint]) -> Hint | None:
    head_world = estimate.joints_world[HEAD]
    nearest = min(hints, key=lambda hint: length(hint.head_world - head_world), default=None)
    return nearest if nearest and length(nearest.head_world - head_world) < _SAME_HEAD_M else None


def _shares_seen_joints(estimate: Estimate, other: Estimate) -> bool:
    """Whether most of what `estimate` rests on belongs to `other`."""
    apart_m = np.linalg.norm(estimate.joints_world[:, None] - other.joints_world, axis=2).min(axis=1)
    return bool(estimate.seen @ (apart_m < 0.12) > 0.6 * estimate.seen.sum())
