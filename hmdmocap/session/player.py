"""Something recorded, as one peer."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from hmdmocap.body.solver import RuleName
from hmdmocap.core.mount import Mount
from hmdmocap.core.records import DepthFrame, Hint, Observation, WearerPose
from hmdmocap.core.status import Status
from hmdmocap.core.transforms import Array, Y
from hmdmocap.datasets.depth_image import BrokenFrame
from hmdmocap.datasets.overrides import NO_OVERRIDES, Overrides
from hmdmocap.network.exchange import Exchange
from hmdmocap.peer.node import Node, WornCamera
from hmdmocap.peer.pipeline import Pipeline, Stabilization
from hmdmocap.peer.recording_loader import open_recording

# A peer's pose may be interpolated from a sample this much later. With two SAME_MOMENT_S on top, one for the view and
# one for the body made from it, a line still uses nothing captured more than 50 ms after its time.
POSE_LOOKAHEAD_S = 0.03

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class SessionOptions:
    shared_origin: bool = False
    rule: RuleName = "agreement"
    cameras: bool = True
    stabilization: Stabilization = field(default_factory=Stabilization)
    overrides: Overrides = NO_OVERRIDES  # of every recording


class Player(ABC):
    times_s: Array
    up: Array
    floor_m: float | None

    def __init__(self, options: SessionOptions) -> None:
        self._options = options
        self.frame: DepthFrame | None = None  # the latest, for the viewer
        self._camera: WornCamera | None = None
        self._wearer: WearerPose | None = None

    @property
    def start_s(self) -> float:
        return float(self.times_s[0])

    def join(self, name: str, exchange: Exchange) -> Node:
        self.node = Node(
            name, exchange, self.up, self.floor_m, self._options.shared_origin, self._options.rule, self._camera
        )
        self.node.problems.log_prefix = f"{name}: "
        return self.node

    def status(self) -> Status:
        """With the recording's own rate."""
        node, rate_hz = self.node, (len(self.times_s) - 1) / max(float(self.times_s[-1]) - self.start_s, 1e-3)
        rates_hz = rate_hz, rate_hz * self._options.cameras, rate_hz * (self._wearer is not None)
        problems = tuple(node.problems.current())
        return Status(*rates_hz, None, 0, tuple(node.peers()), dict(node.exchange.ignored), problems)

    def frames(self) -> Iterator[tuple[int, float]]:
        return enumerate(self.times_s.tolist())

    @abstractmethod
    def capture(self, index: int, track: bool = True) -> None:
        """Takes the poses at this frame, and with `track`, finds the people in it."""

    def solve(self, time_s: float) -> None:
        self.node.receive(time_s)
        self.node.solve(time_s, self._wearer)

    def keep_in_touch(self, time_s: float) -> None:
        """Before the first frame, and across gaps: peers meet, set their clocks and stay known."""
        self.node.receive(time_s)
        self.node.solve(time_s, None)

    @abstractmethod
    def close(self) -> None: ...


class RecordingPlayer(Player):
    def __init__(self, folder: Path, options: SessionOptions) -> None:
        super().__init__(options)
        self.recording = recording = open_recording(folder, options.overrides, POSE_LOOKAHEAD_S)
        self.times_s, self.up, self.floor_m = recording.times_s, recording.up, recording.camera_file.floor
        self.pipeline = Pipeline(recording.intrinsics, Y, options.stabilization)
        self._skipped, self._first_cause = 0, ""
        if recording.T_headset_camera is not None:
            self._camera = WornCamera(Mount.from_matrix(recording.T_headset_camera), recording.wearer)
        if recording.T_headset_camera is not None and self.floor_m is None:
            log.warning(f"{folder}: camera.json gives no `floor`, so it is taken to be at 0.")

    def capture(self, index: int, track: bool = True) -> None:
        self._wearer = self.node.locate(self.recording.wearer(float(self.times_s[index])))
        if not (track and self._options.cameras):
            return
        try:
            frame = self.recording.frame(index)
        except BrokenFrame as broken:
            self._skipped, self._first_cause = self._skipped + 1, self._first_cause or str(broken)
        else:
            self.frame = self.node.observe(frame, self.perceive) or self.frame

    def perceive(self, frame: DepthFrame, hints: list[Hint]) -> Observation:
        return self.pipeline.process(frame, hints)[1]

    def close(self) -> None:
        self.pipeline.close()
        if self._skipped:
            self.recording.warn_of_skipped(self._skipped, self._first_cause)
