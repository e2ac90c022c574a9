"""The two records of a person's motion that relate two clocks: a camera's, and that of their own devices.

Both are in their recording's world made upright, and in seconds since that recording's start.
"""

import math
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hmdmocap.core.records import DepthFrame, Person
from hmdmocap.core.skeleton import HEAD, L_HAND, R_HAND, JointState
from hmdmocap.core.transforms import Array, Y, invert, upright
from hmdmocap.datasets.depth_image import BrokenFrame
from hmdmocap.peer.pipeline import Pipeline, Stabilization
from hmdmocap.session.timeline import Timeline
from hmdmocap.tracking.learned import LearnedTracker

STEP_S = 1 / 30  # of the grid on which devices' poses are sampled
FRAME_STEP_S = 4 / 30  # between the frames that are tracked
MAX_LATENCY_S = 0.3
MIN_FRAMES = 8
_JOINTS = [HEAD, L_HAND, R_HAND]
_CLEARLY_SMOOTHER = 0.9
_BLOCK = 30  # grid steps that are sampled together
_PAUSE_S = 60.0  # after which the tracker remembers nobody


class Samples(NamedTuple):
    """Values on the grid, NaN where unknown."""

    start_s: float
    values: Array

    def at(self, times_s: Array) -> Array:
        steps = (times_s - self.start_s) / STEP_S
        before = np.floor(steps).astype(int).clip(0, len(self.values) - 2)
        share = np.where(abs(steps - before - 0.5) < 0.51, steps - before, np.nan)
        share = share.reshape(share.shape + (1,) * (self.values.ndim - 1))
        return self.values[before] + share * (self.values[before + 1] - self.values[before])


@dataclass(frozen=True, eq=False)
class Tracklet:
    """One person as a camera saw them for a few seconds. The joints are the head and the two hands."""

    times_s: Array
    joints_camera: Array  # (frames, 3, 3)
    error_m: Array  # (frames, 3), infinite where the joint was not seen
    T_world_camera: Samples

    def joints_world(self, latency_s: float) -> Array:
        T = self.T_world_camera.at(self.times_s - latency_s)
        return self.joints_camera @ T[:, :3, :3].transpose(0, 2, 1) + T[:, None, :3, 3]

    @cached_property
    def latency_s(self) -> float:
        """A first guess at the camera's: with any other, the head would seem to shake as the camera does."""
        latencies_s = np.arange(0, MAX_LATENCY_S - STEP_S / 2, STEP_S)
        heads_world = np.array([self.joints_world(each_s)[:, 0] for each_s in latencies_s])
        velocities_m_s = np.diff(heads_world, axis=1) / np.diff(self.times_s)[:, None]
        changes_m_s = np.linalg.norm(np.diff(velocities_m_s, axis=1), axis=2)
        shake_m_s = changes_m_s[:, np.isfinite(changes_m_s).all(axis=0)].sum(axis=1)
        return float(latencies_s[shake_m_s.argmin()]) if shake_m_s.min() < _CLEARLY_SMOOTHER * shake_m_s[0] else 0.0


class WearerTrajectory:
    """A wearer's devices, read only where they are asked for."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._blocks: dict[int, Array] = {}
        self.duration_s = timeline.end_s - timeline.start_s

    def between(self, first_s: float, last_s: float) -> Samples:
        """Each value has six rows: the head, the two palms, and the headset's three axes."""
        first, last = (
            math.floor(min(max(each_s, 0), self.duration_s) / (_BLOCK * STEP_S)) for each_s in (first_s, last_s)
        )
        for index in range(first, last + 1):
            if index not in self._blocks:
                self._blocks[index] = np.array([self._sample((index * _BLOCK + k) * STEP_S) for k in range(_BLOCK)])
        return Samples(first * _BLOCK * STEP_S, np.concatenate([self._blocks[k] for k in range(first, last + 1)]))

    def _sample(self, elapsed_s: float) -> Array:
        timeline, rows = self._timeline, np.full((6, 3), np.nan)
        time_s = timeline.start_s + elapsed_s
        if timeline.head_at is None or (head_upright := timeline.head_at(time_s)) is None:
            return rows
        rows[0] = head_upright
        if timeline.recording is not None and (wearer := timeline.recording.wearer(time_s)):
            wearer = wearer.with_controller_measurements()
            R_upright_world = upright(timeline.recording.up, None)[:3, :3]
            for side in range(2):
                if (palm_world := wearer.palm_world(side)) is not None:
                    rows[1 + side] = head_upright + R_upright_world @ (palm_world - wearer.head_world)
            rows[3:] = (R_upright_world @ wearer.T_world_headset[:3, :3]).T
        return rows


class WindowTracker:
    """Tracks parts of recordings in any order, at a reduced rate. One tracker serves all, as it is slow to load."""

    def __init__(self) -> None:
        self._tracker, self._tracker_s = LearnedTracker(), 0.0

    def track(self, timeline: Timeline, first_s: float, last_s: float) -> list[Tracklet]:
        recording, start_s = timeline.recording, timeline.start_s
        assert recording is not None
        T_upright_world, elapsed_s = upright(recording.up, None), recording.times_s - start_s
        indices = np.unique(elapsed_s.searchsorted(np.arange(first_s, last_s, FRAME_STEP_S) - 1e-3))
        indices = indices[indices < elapsed_s.searchsorted(last_s, "right")]
        seen: dict[int, list[tuple[float, Person]]] = defaultdict(list)
        last: DepthFrame | None = None
        options = Stabilization(backend="cpu")  # "auto" would choose by timing, which no two runs share
        with closing(Pipeline(recording.intrinsics, Y, options, self._tracker)) as pipeline:
            for index in indices.tolist():
                try:
                    frame = recording.frame(index).moved(T_upright_world)
                except BrokenFrame:
                    continue
                time_s = frame.time_s - start_s
                last = replace(frame, time_s=self._tracker_s + time_s - first_s)
                for person in pipeline.track(last).people:
                    if person.states[HEAD] == JointState.SEEN:
                        seen[person.id].append((time_s, person.moved(invert(frame.view.T_world_camera))))
            if last is not None:  # an empty image ends every track
                pipeline.track(replace(last, time_s=last.time_s + 1, depth_m=np.zeros_like(last.depth_m)))
        self._tracker_s += last_s - first_s + _PAUSE_S

        times_s = np.arange(first_s - MAX_LATENCY_S - 2 * STEP_S, last_s + MAX_LATENCY_S, STEP_S)
        poses = [recording.poses.at(start_s + time_s) for time_s in times_s.tolist()]
        known = [np.full((4, 4), np.nan) if T is None else T_upright_world @ T for T in poses]
        camera = Samples(float(times_s[0]), np.array(known))
        return [_tracklet(frames, camera) for frames in seen.values() if len(frames) >= MIN_FRAMES]


def _tracklet(frames: list[tuple[float, Person]], T_world_camera: Samples) -> Tracklet:
    """Of people in the camera's frame."""
    times_s = np.array([time_s for time_s, _ in frames])
    joints_camera = np.array([person.joints_world[_JOINTS] for _, person in frames])
    error_m = np.array([np.where(each.states == JointState.SEEN, each.error_m, np.inf)[_JOINTS] for _, each in frames])
    return Tracklet(times_s, joints_camera, error_m, T_world_camera)
