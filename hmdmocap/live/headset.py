"""The class that an app embeds."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple, Self

from numpy.typing import ArrayLike

from hmdmocap.body.solver import RuleName
from hmdmocap.calibration.saved import SavedCalibration
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.mount import Mount
from hmdmocap.core.names import check_name
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import MAX_ORIGIN_M, Body, RoomFrame
from hmdmocap.core.status import Status
from hmdmocap.devices.openni_camera import Resolution
from hmdmocap.devices.pushed import checked_pose
from hmdmocap.dispatch.dispatcher import Dispatcher
from hmdmocap.dispatch.queued import PLUGIN_TIMEOUT_S
from hmdmocap.live.devices import CameraChoice, PoseChoice, open_devices, plays_recording
from hmdmocap.network.config import Network
from hmdmocap.network.room_key import RoomKey
from hmdmocap.outputs.output import Output
from hmdmocap.peer.loop import PeerLoop, Sinks
from hmdmocap.peer.options import live_options
from hmdmocap.peer.pipeline import Stabilization, TrackerName, open_tracker
from hmdmocap.peer.recorder import Recorder
from hmdmocap.peer.threads import PeerThreads
from hmdmocap.system.worker import Worker
from hmdmocap.tracking.tracker import Tracker

_BACKLOG_EVENTS = 4096

log = logging.getLogger(__name__)


class _Membership(NamedTuple):
    left: Sequence[str]
    joined: Sequence[str]


class Headset:
    """One peer of a room, running on threads of its own from now until `close`. See docs/reference/api.md.

    It closes the sources, tracker and outputs that it is given. It prints nothing, and logs to `hmdmocap`.
    """

    def __init__(
        self,
        name: str,
        *,
        camera: CameraChoice = "auto",
        poses: PoseChoice = "auto",
        mount: Mount | None = None,
        calibration: str | os.PathLike[str] | None = None,
        rooms: str | os.PathLike[str] | None = None,
        resolution: Resolution = "320x240",
        network: Network | None = None,
        room: str | None = None,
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
        from hmdmocap.network.zenoh_transport import ZenohTransport  # which is slow to load

        self.name, self._on_join, self._on_leave = check_name(name), on_join, on_leave
        room_key, problems = RoomKey.of(key, room), Problems()
        network = network or Network(discover=room is not None)
        with ExitStack() as stack:
            transport = stack.enter_context(closing(ZenohTransport(room_key, time.perf_counter, network)))
            saved = None
            if calibration is not None and not plays_recording(camera):  # a recording brings its own mount
                saved = SavedCalibration(Path(calibration), mount or Mount(), problems)
                mount = saved.mount
            validated = stack.enter_context(closing(open_tracker(tracker)))
            # Nothing slow goes between these two: the app server listens at once, and says what the devices take.
            self._outputs = dispatcher = stack.enter_context(closing(Dispatcher(outputs)))
            sources = stack.enter_context(open_devices(camera, poses, mount, resolution, apps=dispatcher.apps))
            shared_origin = shared_origin and sources.poses is not None
            options = live_options(
                room_key, network, shared_origin, rule, stabilization or Stabilization(), Path(rooms) if rooms else None
            )
            self._worn_mount = sources.worn_mount
            self._callbacks = callbacks = Worker("callbacks", self._announce, _BACKLOG_EVENTS)
            stack.callback(callbacks.close, PLUGIN_TIMEOUT_S)
            sinks = Sinks(
                publish=dispatcher.send if dispatcher else None,
                on_membership=lambda left, joined: callbacks.put(_Membership(left, joined)),
                calibration=saved,
                problem_lists=[problems, transport.problems, dispatcher.problems],
            )
            self._loop = PeerLoop(name, time.perf_counter, sources, transport, options, sinks, tracker=validated)
            stack.callback(self._record, None)
            self._record(Path(record) if record else None)
            self._serve_pages()
            if endpoints := dispatcher.endpoints:
                stack.enter_context(transport.sharing(endpoints[0].avatars))
            self._resources = stack.pop_all()
        self._threads = PeerThreads(self._loop)
        self._threads.start()

    def bodies(self, time_s: float | None = None) -> dict[str, Body]:
        """Everyone by id, in this headset's world, at a time on `time.perf_counter` or else now. It never blocks."""
        return {body.id: body for body in self._loop.view.bodies(time.perf_counter() if time_s is None else time_s)}

    def room_frame(self) -> RoomFrame | None:
        """The frame that everyone in the room shares. None while it is not known. It never blocks."""
        return self._loop.view.room_frame()

    def set_room_origin(self, T_world_room: ArrayLike | None = None) -> None:
        """Moves the room frame, for everyone, to a 4x4 pose in this headset's world, of which any tilt is left out.

        Without one, it goes to the floor under the headset, with its -z the way that the wearer looks. It never blocks.
        """
        if T_world_room is None and not self.status().body_hz:
            raise HmdmocapError(f"{self.name} is not tracked, so the origin cannot go under it. Give a pose.")
        pose = None if T_world_room is None else checked_pose(T_world_room)
        if pose is not None and abs(pose[:3, 3]).max() > MAX_ORIGIN_M:
            raise HmdmocapError(f"The room's origin cannot be over {MAX_ORIGIN_M} m away. Give its position in metres.")
        self._loop.set_room_origin(pose)

    def status(self) -> Status:
        return self._loop.status()

    def wait(self, timeout_s: float | None = None) -> bool:
        """True once it has stopped: it was closed, or a source ended. Raises what stopped it, if that was an error."""
        return self._threads.wait(timeout_s)

    def close(self) -> None:
        """Stops the threads and frees the devices. Called from a callback or a plug-in, it only asks them to stop."""
        self._threads.stop()
        if threading.current_thread() not in (*self._threads.threads, *self._outputs.threads, self._callbacks.thread):
            with self._resources:
                self._threads.close(then=self._outputs.close)  # early: a console that is closed leaves only seconds

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _record(self, folder: Path | None) -> None:
        self._loop.set_recorder(Recorder(folder, self._worn_mount) if folder else None)

    def _serve_pages(self) -> None:
        """All its app servers show the same avatars, and let the room's origin be set."""
        endpoints = self._outputs.endpoints
        for endpoint in endpoints:
            endpoint.avatars, endpoint.take_origin = endpoints[0].avatars, self._loop.set_room_origin

    def _announce(self, change: _Membership) -> None:
        try:
            for name in change.left:
                log.info(f"{name} left.")
                if self._on_leave:
                    self._on_leave(name)
            for name in change.joined:
                log.info(f"{name} joined.")
                if self._on_join:
                    self._on_join(name)
        except Exception as error:
            self._threads.stop(error)
