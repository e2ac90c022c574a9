"""One hosted headset, as the main process sees it."""

import math
import time
from dataclasses import replace

from hmdmocap.app_server.endpoint import Endpoint
from hmdmocap.app_server.messages import encode_bodies
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import DepthImage, Snapshot, WearerPose
from hmdmocap.core.status import NO_STATUS, Status
from hmdmocap.dispatch.dispatcher import Dispatcher
from hmdmocap.host.messages import Close, Depth, Failed, Open, Origin, Pose, Published, Record, Solved
from hmdmocap.host.pool import WorkerHandle
from hmdmocap.host.session_folder import SessionFolder
from hmdmocap.host.throttle import DepthThrottle

_OVERLOADED = (
    "This PC is overloaded, so it leaves out some depth, also from a recording. Bodies go on, and are less exact. "
    "Close other programs, or run `hmdmocap host` on a second PC too."
)
_STALLED = "Tracking has stalled on this PC, so there are no bodies. If it stays so, start `hmdmocap host` again."
_PROBLEM_DURATION_S = 5.0
_STALLED_S = 1.5


class HostedHeadset:
    """The app server's thread pushes to its endpoint, and its worker's reader calls `take`."""

    def __init__(
        self,
        plan: Open,
        wished_name: str,
        worker: WorkerHandle,
        outputs: Dispatcher | None,
        room_problems: Problems,
    ) -> None:
        self.number, self.name, self.wished_name, self.worker = plan.number, plan.name, wished_name, worker
        self._plan, self._outputs, self._throttle = plan, outputs, DepthThrottle()
        self.endpoint = Endpoint(plan.name)
        self._problems = Problems()
        self._problems.log_prefix = f"{plan.name}: "
        self._problems.parts = (room_problems,) if outputs is None else (room_problems, outputs.problems)
        self._posed_s = time.perf_counter()
        self._previews: list[bytes] = []
        self._failure: str | None = None
        self._solved_s = math.inf
        self.endpoint.take_poses, self.endpoint.take_depth = self.push_pose, self.push_depth
        self.endpoint.take_origin = lambda T_world_room: worker.send(Origin(plan.number, T_world_room))

    @property
    def away_s(self) -> float:
        return time.perf_counter() - self._posed_s

    @property
    def is_present(self) -> bool:
        return self.away_s < self._plan.away_s

    @property
    def failure(self) -> str | None:
        return self._failure or ("its process has ended" if self.worker.has_failed else None)

    def status(self) -> Status:
        return self.endpoint.status or NO_STATUS

    def open(self) -> None:
        self.worker.send(self._plan)

    def record(self, session: SessionFolder | None) -> None:
        folder, clock_id = (session.new_recording(self.name), session.clock_id) if session else (None, "")
        self.worker.send(Record(self.number, folder, clock_id))

    def take(self, result: Solved | Published | Failed) -> None:
        match result:
            case Solved():
                self._show(result)
            case Published() if self._outputs:
                self._outputs.send(result.snapshot)
            case Failed():
                self._failure = result.cause

    def check_stall(self) -> None:
        """The last line of a worker that hangs would otherwise pass for a live one."""
        if (now_s := time.perf_counter()) - self._solved_s > _STALLED_S:
            self._problems.report("stalled", _STALLED, lasting_s=_STALLED_S)
            self.endpoint.status = replace(NO_STATUS, problems=tuple(self._problems.current()))
            self.endpoint.show_encoded(now_s, encode_bodies(Snapshot(now_s, self.name, ())), [])

    def close(self) -> None:
        self.endpoint.close()
        self.worker.send(Close(self.number))
        self.worker.load -= 1

    def push_pose(self, wearer: WearerPose) -> None:
        self._posed_s = time.perf_counter()
        self.worker.send(Pose(self.number, wearer))

    def push_depth(self, image: DepthImage) -> None:
        if self._throttle.admits(time.perf_counter()):
            self.worker.send_depth(Depth(self.number, image))
        else:
            self._problems.report("overloaded", _OVERLOADED, lasting_s=_PROBLEM_DURATION_S)

    def _show(self, solved: Solved) -> None:
        self._throttle.count_body()
        self._solved_s = time.perf_counter()
        if status := solved.status:
            problems = (*status.problems, *self._problems.current())
            dropped = status.dropped_frames + self._throttle.dropped
            self.endpoint.status = replace(status, dropped_frames=dropped, problems=problems)
        self._previews = self._previews if solved.previews is None else solved.previews
        self.endpoint.show_encoded(solved.time_s, solved.line, self._previews)
