"""The one loop of a peer. It is given its clock, sources and transport, and something else sets its pace.

`peer/threads.py` runs it in real time, and `peer/simulation.py` in simulated time. Each of its steps may have a thread:
`capture` owns the camera, `track` the observer, and `solve` the node. The odometry, the exchange and the outbox are
shared by `track` and `solve`, each under a lock of its own.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from hmdmocap.calibration.saved import SavedCalibration
from hmdmocap.core.pose_buffer import PoseSample
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import Body, Snapshot
from hmdmocap.core.status import Status
from hmdmocap.network.exchange import Exchange
from hmdmocap.network.transport import Transport
from hmdmocap.peer.depth_observer import DepthObserver
from hmdmocap.peer.node import Node
from hmdmocap.peer.observer import Observed, Observer
from hmdmocap.peer.odometry import Odometry
from hmdmocap.peer.options import PeerOptions
from hmdmocap.peer.rate_meter import RateMeter
from hmdmocap.peer.recorder import Recorder
from hmdmocap.peer.room_view import RoomView
from hmdmocap.peer.sources import Sources
from hmdmocap.system.mailbox import Mailbox
from hmdmocap.tracking.validated import ValidatedTracker

SOLVE_RATE_HZ = 60
_STATUS_EVERY_S, _CLOCKS_EVERY_S = 0.2, 2.0


@dataclass(frozen=True, kw_only=True)
class Sinks:
    """Where a peer's results go. The solver's thread calls these, so none may wait."""

    publish: Callable[[Snapshot], None] | None = None
    on_solve: Callable[[Snapshot, RoomView], None] | None = None  # the snapshot lacks the bodies
    on_membership: Callable[[Sequence[str], Sequence[str]], None] | None = None  # who left, and who joined
    calibration: SavedCalibration | None = None
    problem_lists: Sequence[Problems] = ()  # of the parts around the loop, to be shown in its status


class PeerLoop:
    """The `observer` is the sources' depth camera, unless another is given. Any thread may read `view` and `status`."""

    def __init__(
        self,
        name: str,
        clock: Callable[[], float],
        sources: Sources,
        transport: Transport,
        options: PeerOptions | None = None,
        sinks: Sinks | None = None,
        *,
        tracker: ValidatedTracker | None = None,
        observer: Observer[Any] | None = None,
        log_prefix: str = "",
    ) -> None:
        options, sinks, problems = options or PeerOptions(), sinks or Sinks(), Problems(clock)
        self.name, self.clock, self._sinks = name, clock, sinks
        self._exchange = exchange = Exchange(name, transport, options.key, clock)
        self.recorder: Recorder | None = None
        self._odometry = odometry = Odometry(sources.poses, self._record_poses)
        self._node = Node(name, exchange, odometry.frame, odometry.poses, sources.floor_known, options, problems)
        self.set_room_origin = self._node.room_keeper.set_origin
        if observer is None and sources.depth:
            observer = DepthObserver(sources, odometry, tracker, options.stabilization, sinks.calibration, problems)
        self.observer, self._captures = observer, Mailbox[Any]()
        self._captured, self._tracked, self._solved = RateMeter(clock), RateMeter(clock), RateMeter(clock)
        self.poses = odometry.poses
        self.observed: Observed | None = None  # the latest
        self._status: Status | None = None
        self._status_s = self._clocks_s = -math.inf
        parts = sources, tracker, exchange
        own_lists = [problems, *(part.problems for part in parts if part)]
        for each in own_lists:
            each.log_prefix = log_prefix
        self._problem_lists = [*own_lists, *sinks.problem_lists]

    @property
    def view(self) -> RoomView:
        return self._node.view

    def status(self) -> Status:
        tracking, recorder = self._tracked.read(), self.recorder
        problem_lists = [*self._problem_lists, *([recorder.problems] if recorder else [])]
        return Status(
            camera_hz=self._captured.read().hz,
            tracking_hz=tracking.hz,
            body_hz=self._solved.read().hz,
            delay_s=tracking.delay_s,
            dropped_frames=self._captures.dropped,
            peers=self.view.peers,
            ignored_packets=dict(self._exchange.ignored),
            problems=tuple(problem for each in problem_lists for problem in each.current()),
            lost_peers=self.view.lost_peers,
            has_headset=self._odometry.has_headset,
        )

    def capture(self, timeout_s: float) -> bool:
        """Whether an image came."""
        if self.observer is None or (image := self.observer.capture(timeout_s)) is None:
            return False
        self._captured.tick(image.time_s)
        self._captures.put(image)
        if recorder := self.recorder:
            recorder.add_image(image)
        return True

    @contextmanager
    def tracking(self) -> Iterator[None]:
        """The thread that calls `track` does so within this block."""
        try:
            if self.observer:
                self.observer.start()
            yield
        finally:
            if self.observer:
                self.observer.stop()

    def track(self, timeout_s: float) -> None:
        image = self._captures.take(timeout_s)
        if self.observer and image is not None and (observed := self.observer.observe(image, self._node)):
            self.observed = observed
            self._tracked.tick(observed.time_s)

    def solve(self) -> None:
        self._odometry.update()
        now_s, sinks = self.clock(), self._sinks
        received = self._node.solve(now_s)
        if self._node.is_tracked:
            self._solved.tick(now_s)
        has_changed = bool(received.left or received.joined)
        if sinks.publish:
            sinks.publish(self._snapshot(now_s, has_changed, self.view.bodies(now_s)))
        if sinks.on_solve:
            sinks.on_solve(self._snapshot(now_s, has_changed, []), self.view)
        if sinks.on_membership and has_changed:
            sinks.on_membership(received.left, received.joined)
        if (recorder := self.recorder) and (has_changed or now_s - self._clocks_s > _CLOCKS_EVERY_S):
            self._clocks_s = now_s
            recorder.add_clocks(self._exchange.peer_clocks())

    def set_recorder(self, recorder: Recorder | None) -> None:
        """From any thread. It closes the one before."""
        earlier, self.recorder, self._clocks_s = self.recorder, recorder, -math.inf
        if earlier:
            earlier.close()

    def _record_poses(self, samples: list[PoseSample]) -> None:
        if recorder := self.recorder:
            recorder.add_poses(samples)

    def _snapshot(self, now_s: float, has_changed: bool, bodies: list[Body]) -> Snapshot:
        if has_changed or now_s - self._status_s > _STATUS_EVERY_S:
            self._status, self._status_s = self.status(), now_s
        view, T_world_raw = self.view, self._odometry.T_world_raw
        frame = observed.frame if (observed := self.observed) else None
        return Snapshot(now_s, self.name, tuple(bodies), frame, T_world_raw, view.room_frame(), self._status)
