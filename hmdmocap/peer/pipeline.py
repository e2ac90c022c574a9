"""One camera's path from depth to skeletons."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import MAX_EDGE_M, DepthFrame, Hint, Observation
from hmdmocap.core.transforms import Array
from hmdmocap.stabilize.backends import Backend, open_renderer
from hmdmocap.stabilize.reference import FixedReference, FollowingReference
from hmdmocap.stabilize.stabilizer import Mode, Stabilizer
from hmdmocap.tracking.frames import Frames
from hmdmocap.tracking.learned import LearnedTracker
from hmdmocap.tracking.tracker import Tracker
from hmdmocap.tracking.validated import ValidatedTracker

Reference = Literal["follow", "fixed"]
TrackerName = Literal["hmdmocap", "nite"]


@dataclass(frozen=True, kw_only=True)
class Stabilization:
    """How depth is redrawn before tracking."""

    mode: Mode = "mesh"
    backend: Backend = "auto"
    reference: Reference = "follow"
    max_edge_m: float = MAX_EDGE_M

    def __post_init__(self) -> None:
        for name, choices in (("mode", Mode), ("backend", Backend), ("reference", Reference)):
            if (value := getattr(self, name)) not in get_args(choices):
                raise HmdmocapError(f"The {name} {value!r} is unknown. Choose from {', '.join(get_args(choices))}.")
        if not 0 < self.max_edge_m <= 100:
            raise HmdmocapError(f"The longest mesh edge cannot be {self.max_edge_m}. Give it in metres, such as 0.1.")


def open_stabilizer(
    options: Stabilization, camera: Intrinsics, up: Array, level: Intrinsics | None = None
) -> Stabilizer:
    """`level` fixes the image of a reference that follows the head."""
    reference = FollowingReference(up, level) if options.reference == "follow" else FixedReference(up)
    renderer = open_renderer("cpu" if options.mode == "off" else options.backend, camera)
    return Stabilizer(reference, renderer, options.mode, options.max_edge_m)


def open_tracker(name: Tracker | str, clock: Callable[[], float] = time.perf_counter) -> ValidatedTracker:
    if not isinstance(name, str):
        return ValidatedTracker(name, clock)
    if name == "nite":
        from hmdmocap.tracking.nite import NiteTracker

        return ValidatedTracker(NiteTracker(), clock, is_plug_in=False)
    if name != "hmdmocap":
        raise HmdmocapError(f"The tracker {name!r} is unknown. Choose from {', '.join(get_args(TrackerName))}.")
    return ValidatedTracker(LearnedTracker(), clock, is_plug_in=False)


class Pipeline:
    def __init__(self, camera: Intrinsics, up: Array, options: Stabilization, tracker: Tracker | None = None) -> None:
        self._stabilizer = open_stabilizer(options, camera, up)
        self._tracker = tracker = tracker or LearnedTracker()
        inner = tracker.learned if isinstance(tracker, ValidatedTracker) else tracker
        self._learned = inner if isinstance(inner, LearnedTracker) else None
        self.spent_s = {"stabilize": 0.0, "track": 0.0}  # on the last frame

    def track(self, frame: DepthFrame, hints: Sequence[Hint] = ()) -> Observation:
        """Our own tracker has a frame levelled only if it runs a network on it."""
        start_s, self.spent_s["stabilize"] = time.perf_counter(), 0.0
        if self._learned:
            observation = self._learned.track_frames(Frames(frame, self.level), hints)
        else:
            observation = self._tracker.track(self.level(frame), hints)
        self.spent_s["track"] = time.perf_counter() - start_s - self.spent_s["stabilize"]
        return observation

    def level(self, frame: DepthFrame) -> DepthFrame:
        start_s = time.perf_counter()
        level = self._stabilizer.level(frame)
        self.spent_s["stabilize"] = time.perf_counter() - start_s
        return level

    def close(self) -> None:
        self._stabilizer.renderer.close()
