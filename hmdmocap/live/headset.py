"""The class that an app embeds."""

import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

from hmdmocap.alignment.room_frame import RoomFrameConsensus
from hmdmocap.body.solver import RuleName
from hmdmocap.calibration.saved import SavedCalibration
from hmdmocap.core.errors import HmdmocapError, SourceEnded
from hmdmocap.core.mount import Mount
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import Body, DepthFrame, Hint, Observation, RoomFrame, Snapshot
from hmdmocap.core.status import Status
from hmdmocap.core.transforms import Y
from hmdmocap.devices.openni_camera import Resolution
from hmdmocap.dispatch.dispatcher import Dispatcher
from hmdmocap.live.devices import CameraChoice, Devices, PoseChoice, from_apps, plays_recording
from hmdmocap.live.meter import Meter
from hmdmocap.live.recorder import Recorder
from hmdmocap.network.config import Network
from hmdmocap.network.exchange import Exchange
from hmdmocap.network.room_key import RoomKey
from hmdmocap.network.transport import Transport
from hmdmocap.outputs.output import Output
from hmdmocap.peer.node import Node, WornCamera
from hmdmocap.peer.pipeline import Pipeline, Stabilization, TrackerName, open_tracker
from hmdmocap.system.mailbox import Mailbox
from hmdmocap.tracking.tracker import Tracker

SOLVE_RATE_HZ = 60
_SAVE_EVERY_S, _STATUS_EVERY_S = 60.0, 0.2
_MEETING_S = 3.0  # within this, the peers who were there before us have been heard
_WAIT_S = 0.1  # the longest that a thread goes without noticing that it should stop

log = logging.getLogger(__name__)


class Headset:
    """One peer of a room, running on threads of its own from now until `close`. See docs/reference/api.md.

    It closes the sources, tracker and outputs that it is given. It prints nothing, and logs to `hmdmocap`.
    """

    _log_prefix = ""

    def __init__(
        self,
        name: str,
        *,
        camera: CameraChoice = "auto",
        poses: PoseChoice = "auto",
        mount: Mount | None = None,
        calibration: str | os.PathLike[str] | None = None,
        resolution: Resolution = "320x240",
        network: Network | None = None,
        key: str | os.PathLike[str] | None = None,
        shared_origin: bool = False,
        outputs: Iterable[Output | str] = (),
        record: str | os.PathLike[str] | None = None,
        tracker: Tracker | TrackerName = "hmdmocap",
        stabilization: Stabilization | None = None,
        rule: RuleName = "agreement",
        on_join: Callable[[str], object] | None = None,
        on_leave: Callable[[str], object] | None = None,
    ) -> None:
        self.name, self._on_join, self._on_leave = name, on_join, on_leave
        self._stabilization = stabilization or Stabilization()
        self._stop, self._frames = threading.Event(), Mailbox[DepthFrame]()
        self._captured, self._tracked, self._solved = Meter(), Meter(), Meter()
        self._failure: BaseException | None = None
        self._frame: DepthFrame | None = None
        self._problems = Problems()
        room_key, network = RoomKey.load_if_named(key), network or Network()
        with ExitStack() as stack:
            link, transport_lists = self._open_link(room_key, network)
            exchange = Exchange(name, stack.enter_context(closing(link)), room_key, time.perf_counter)
            self._outputs = stack.enter_context(closing(Dispatcher(outputs)))
            camera, poses = from_apps(camera, poses, self._outputs.apps)
            # A recording brings its own mount, which is not that of this headset's camera.
            remembers = calibration is not None and not plays_recording(camera)
            self._memory = (
                SavedCalibration(Path(calibration or ""), mount or Mount(), self._problems) if remembers else None
            )
            mount = self._memory.mount if self._memory else mount
            self._tracker = stack.enter_context(closing(open_tracker(tracker)))
            self._devices = devices = stack.enter_context(closing(Devices(camera, poses, mount, resolution)))
            has_headset = devices.poses is not None
            worn = WornCamera(devices.mount, devices.poses.at) if devices.poses and devices.camera else None
            floor_m = 0.0 if has_headset else None
            room = RoomFrameConsensus(name, time.time(), quiet_s=0 if network == Network() else _MEETING_S)
            self._node = Node(name, exchange, Y, floor_m, shared_origin and has_headset, rule, worn, True, room)
            if record and not devices.camera:
                raise HmdmocapError("A recording needs a camera. Choose one, or do not record.")
            self._recorder = stack.enter_context(closing(Recorder(Path(record), devices))) if record else None
            self._resources = stack.pop_all()
        own_lists = [self._problems, *(part.problems for part in (devices, self._tracker, self._node, exchange))]
        self._problem_lists = [*own_lists, *transport_lists, *self._outputs.problem_lists]
        for problem_list in own_lists:
            problem_list.log_prefix = self._log_prefix
        loops = [self._solve, *([self._capture, self._track] if devices.camera else [])]
        self._threads = [
            threading.Thread(target=self._guard, args=[loop], name="hmdmocap", daemon=True) for loop in loops
        ]
        for thread in self._threads:
            thread.start()

    def bodies(self, time_s: float | None = None) -> dict[str, Body]:
        """Everyone by id, in this headset's world, at a time on `time.perf_counter` or else now. It never blocks."""
        return {body.id: body for body in self._node.bodies(time.perf_counter() if time_s is None else time_s)}

    def room_frame(self) -> RoomFrame | None:
        """The frame that everyone in the room shares. None while it is not known. It never blocks."""
        return self._node.room_frame()

    def status(self) -> Status:
        (tracking_hz, delay_s), ignored = self._tracked.read(), dict(self._node.exchange.ignored)
        rates_hz = self._captured.read()[0], tracking_hz, self._solved.read()[0]
        problems = tuple(problem for problem_list in self._problem_lists for problem in problem_list.current())
        return Status(*rates_hz, delay_s, self._frames.dropped, tuple(self._node.peers()), ignored, problems)

    def wait(self, timeout_s: float | None = None) -> bool:
        """True once it has stopped: it was closed, or a source ended. Raises what stopped it, if that was an error."""
        stopped = self._stop.wait(timeout_s)
        if self._failure:
            raise self._failure
        return stopped

    def close(self) -> None:
        """Stops the threads and frees the devices. Called from a callback, it only asks them to stop."""
        self._stop.set()
        if threading.current_thread() not in self._threads:
            for thread in self._threads:
                thread.join()
            with self._resources:
                self._outputs.close()  # first, since a console that is closed leaves only seconds
                if self._memory:
                    self._memory.wait()
                    self._remember()
                    self._memory.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open_link(self, key: RoomKey, network: Network) -> tuple[Transport, list[Problems]]:
        from hmdmocap.network.zenoh_transport import ZenohTransport

        link = ZenohTransport(key, time.perf_counter, network)
        return link, [link.problems]

    def _announce(self, name: str, verb: str) -> None:
        log.info(f"{name} {verb}.")

    def _guard(self, loop: Callable[[], None]) -> None:
        try:
            loop()
        except SourceEnded as reason:
            if not self._stop.is_set():
                log.info(str(reason))
        except Exception as error:
            self._failure = error
        self._stop.set()

    def _capture(self) -> None:
        while not self._stop.is_set():
            if captured := self._devices.next_frame(_WAIT_S):
                self._captured.tick(captured[0].time_s)
                self._frames.put(captured[0])
                if self._recorder and self._recorder.error:
                    message = f"{self._recorder.error} The recording has ended; tracking goes on."
                    self._problems.report("recording ended", message)
                    self._recorder = None
                elif self._recorder:
                    self._recorder.add(*captured)

    def _track(self) -> None:
        pipeline, save_s = None, time.perf_counter() + _SAVE_EVERY_S

        def perceive(frame: DepthFrame, hints: list[Hint]) -> Observation:
            nonlocal pipeline
            if pipeline is None:  # made here, because a GL context belongs to one thread
                pipeline = stack.enter_context(
                    closing(Pipeline(frame.view.intrinsics, Y, self._stabilization, self._tracker))
                )
            return pipeline.process(frame, hints)[1]

        with ExitStack() as stack:
            while not self._stop.is_set():
                if (frame := self._frames.take(_WAIT_S)) and (placed := self._node.observe(frame, perceive)):
                    self._frame = placed
                    self._tracked.tick(placed.time_s)
                if time.perf_counter() > save_s:
                    save_s += _SAVE_EVERY_S
                    self._remember()

    def _remember(self) -> None:
        if self._memory and (camera := self._node.camera) and camera.is_settled:
            self._memory.save(camera.mount)

    def _solve(self) -> None:
        node, poses, due_s = self._node, self._devices.poses, time.perf_counter()
        status, status_s = None, -math.inf
        while not self._stop.is_set():
            time.sleep(max(due_s - time.perf_counter(), 0))  # on Windows, far finer than an event's timeout
            now_s = time.perf_counter()
            due_s = max(due_s + 1 / SOLVE_RATE_HZ, now_s)
            pose = poses.at(now_s) if poses else None
            wearer = node.locate(pose)
            left, joined = node.receive(now_s)
            node.solve(now_s, wearer)
            if wearer:
                self._solved.tick(now_s)
            if self._outputs:
                if left or joined or now_s - status_s > _STATUS_EVERY_S:
                    status, status_s = self.status(), now_s
                bodies, T_world_raw = tuple(node.bodies(now_s)), pose.T_world_raw if pose else None
                self._outputs.send(
                    Snapshot(now_s, self.name, bodies, self._frame, T_world_raw, node.room_frame(), status)
                )
            for names, callback, verb in ((left, self._on_leave, "left"), (joined, self._on_join, "joined")):
                for name in names:
                    self._announce(name, verb)
                    if callback:
                        callback(name)
