"""One hosted headset's peer, in a worker process."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from hmdmocap.app_server.depth_messages import PREVIEW_LIFE_S, encode_previews
from hmdmocap.app_server.messages import encode_bodies
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Snapshot, WearerPose
from hmdmocap.core.status import Status
from hmdmocap.core.transforms import Array
from hmdmocap.devices.pushed import PushedDepth, PushedPoses
from hmdmocap.host.messages import FromWorker, Open, Packet, Published, Record, Solved
from hmdmocap.peer.loop import PeerLoop, Sinks
from hmdmocap.peer.pipeline import open_tracker
from hmdmocap.peer.recorder import Recorder
from hmdmocap.peer.sources import Sources
from hmdmocap.peer.threads import PeerThreads
from hmdmocap.system.worker import Worker

_INBOX_PACKETS = 1024
_PREVIEW_EVERY_S = 0.09

log = logging.getLogger(__name__)


class HostTransport:
    """A peer that is away hears the others, and is not heard."""

    def __init__(self, broadcast: Callable[[Packet, "HostTransport"], None], away_s: float) -> None:
        self._broadcast, self._away_s = broadcast, away_s
        self.inbox: deque[tuple[float, bytes]] = deque(maxlen=_INBOX_PACKETS)
        self.posed_s = time.perf_counter()

    def send(self, packet: bytes) -> None:
        if (now_s := time.perf_counter()) - self.posed_s < self._away_s:
            self._broadcast(Packet(now_s, packet), self)

    def drain(self) -> list[tuple[float, bytes]]:
        return [self.inbox.popleft() for _ in range(len(self.inbox))]

    def close(self) -> None:
        """It holds nothing."""


class WorkerPeer:
    """It takes poses and depth from the moment it is made, and runs from `open` until `close`.

    `queue` hands the main process a message without waiting, and `send` waits until it is in the pipe.
    """

    def __init__(
        self,
        plan: Open,
        transport: HostTransport,
        queue: Callable[[FromWorker], None],
        send: Callable[[FromWorker], None],
    ) -> None:
        self._plan, self.transport, self._queue, self._send = plan, transport, queue, send
        self.depth, self._poses = PushedDepth(), PushedPoses()
        self._resources = ExitStack()
        self._threads: PeerThreads | None = None
        self._status: Status | None = None
        self._preview_s = -math.inf
        self._origins: deque[Array | None] = deque(maxlen=1)  # one may come before there is a loop

    def open(self) -> None:
        plan, clock, stack = self._plan, time.perf_counter, self._resources
        has_poses, tracker_name = plan.kind
        depth, poses = self.depth if tracker_name else None, self._poses if has_poses else None
        self._sources = sources = Sources(clock, depth, poses, floor_known=has_poses, from_app=has_poses)
        tracker = stack.enter_context(closing(open_tracker(tracker_name))) if tracker_name else None
        self._encoder = stack.enter_context(closing(Worker("encoder", self._encode, 2)))
        sinks = Sinks(publish=self._publish)
        self._loop = loop = PeerLoop(
            plan.name, clock, sources, self.transport, plan.options, sinks, tracker=tracker, log_prefix=f"{plan.name}: "
        )
        stack.callback(loop.set_recorder, None)
        threads = PeerThreads(loop)
        threads.start()
        self._threads = stack.enter_context(closing(threads))

    def record(self, order: Record) -> None:
        if self._threads:  # or else it failed to open
            self._loop.set_recorder(self._open_recorder(order.folder, order.clock_id) if order.folder else None)

    def add_pose(self, wearer: WearerPose) -> None:
        self._poses.put(wearer)
        self.transport.posed_s = time.perf_counter()

    def set_room_origin(self, T_world_room: Array | None) -> None:
        self._origins.append(T_world_room)

    def check(self) -> None:
        """Raises what has stopped it."""
        if self._threads:
            self._threads.wait(0)
            if self._encoder.failure:
                raise self._encoder.failure

    def close(self) -> None:
        self._resources.close()

    def _open_recorder(self, folder: Path, clock_id: str) -> Recorder | None:
        try:
            recorder = Recorder(folder, self._sources.worn_mount, clock_id)
        except HmdmocapError as error:
            log.warning(f"{error} {self._plan.name} is not recorded.")
            return None
        recorder.problems.log_prefix = f"{self._plan.name}: "
        return recorder

    def _publish(self, snapshot: Snapshot) -> None:
        if self._origins:
            self._loop.set_room_origin(self._origins.pop())
        self._encoder.put(snapshot)
        if self._plan.sends_snapshots:
            self._queue(Published(self._plan.number, replace(snapshot, frame=None)))

    def _encode(self, snapshot: Snapshot) -> None:
        status, self._status = None if snapshot.status is self._status else snapshot.status, snapshot.status
        frame, previews = snapshot.frame, None
        if frame and frame.time_s - self._preview_s > _PREVIEW_EVERY_S:
            previews, self._preview_s = encode_previews([frame]), frame.time_s
        elif snapshot.time_s - self._preview_s > PREVIEW_LIFE_S:
            previews = []
        self._send(Solved(self._plan.number, snapshot.time_s, encode_bodies(snapshot), previews, status))
