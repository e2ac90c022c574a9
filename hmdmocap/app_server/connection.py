"""One client connection: what the app is sent, and what it pushes."""

import asyncio
import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import msgspec
from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed

from hmdmocap.app_server import messages
from hmdmocap.app_server.depth_messages import Depth, decode_depth
from hmdmocap.app_server.depth_timing import DepthTiming
from hmdmocap.app_server.endpoint import Endpoint, Registry, Update
from hmdmocap.app_server.messages import Clock, Name, Origin, Poses, Refusal, Seek, Watch
from hmdmocap.app_server.rate_limiter import RateLimiter
from hmdmocap.app_server.refusing import refuse
from hmdmocap.core.status import NO_STATUS

_STATUS_EVERY_S, _PREVIEW_EVERY_S, _ERROR_EVERY_S = 0.25, 0.1, 1.0
_RATE_LIMITS_HZ = {"pose": 250, "depth": 90, "other": 60}
_UPDATES_PER_PING, _IDLE_TIMEOUT_S = 4, 120.0


class Client(NamedTuple):
    wants_all_messages: bool  # or else result lines alone
    id: str
    name: str
    token: str | None
    pairing_info: Callable[[], Mapping[str, Any] | None]  # how others may pair, if it may know that
    features: Sequence[str]


class Connection:
    """`publishers` has the connection that pushes to each endpoint, and is shared by all connections."""

    def __init__(
        self,
        socket: ServerConnection,
        client: Client,
        current_registry: Callable[[], Registry],
        publishers: dict[Endpoint, "Connection"],
    ) -> None:
        self._socket, self._client, self._publishers = socket, client, publishers
        self._current_registry = current_registry
        self._loop, self._has_update = asyncio.get_running_loop(), asyncio.Event()
        self._id, self._name = client.id, client.name
        self._watch, self._timing = Watch(name=client.name), DepthTiming()
        self._endpoint = self._registry.endpoint_to_watch(self._id, self._name)
        self._rate_limiters = {kind: RateLimiter(rate_hz, 2 * rate_hz) for kind, rate_hz in _RATE_LIMITS_HZ.items()}
        self._error_sent_s: dict[str, float] = {}
        self._hello_sent_for: tuple[Endpoint, str] | None = None
        self._peers: list[str] = []
        self._is_replaced, self._last_received_s = False, time.monotonic()

    @property
    def _registry(self) -> Registry:
        return self._current_registry()

    async def run(self) -> None:
        self._endpoint.listeners.add(self._notify)
        self._has_update.set()
        tasks = [asyncio.create_task(self._send_loop()), asyncio.create_task(self._receive_loop())]
        try:
            for task in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
                with suppress(ConnectionClosed):
                    task.result()
        finally:
            for task in tasks:
                task.cancel()
            self._detach()

    def _is_publisher(self) -> bool:
        return self._publishers.get(self._endpoint) is self and not self._endpoint.is_closed

    def _detach(self) -> None:
        self._endpoint.listeners.discard(self._notify)
        if self._publishers.get(self._endpoint) is self:
            del self._publishers[self._endpoint]

    def _notify(self) -> None:
        with suppress(RuntimeError):  # the server has just closed
            self._loop.call_soon_threadsafe(self._has_update.set)

    def _attach(self, endpoint: Endpoint) -> None:
        self._detach()
        self._endpoint = endpoint
        endpoint.listeners.add(self._notify)

    async def _send(self, kind: str, /, **content: Any) -> None:
        await self._socket.send(messages.encode(kind, **content), text=True)

    async def _send_loop(self) -> None:
        last_sent: Update | None = None
        pong: asyncio.Future[float] | None = None
        iterations, status_s, preview_s = 0, -math.inf, -math.inf
        while not self._is_replaced:
            # Sockets hold many seconds of lines. An app answers a ping only once it has read up to it, so waiting
            # for that keeps the old ones from piling up.
            if (iterations := iterations + 1) % _UPDATES_PER_PING == 0:
                if pong and not await self._wait_for_pong(pong):
                    return
                pong = asyncio.ensure_future(await self._socket.ping())
            timer = self._loop.call_later(_STATUS_EVERY_S, self._has_update.set)
            await self._has_update.wait()
            timer.cancel()
            self._has_update.clear()
            now_s = time.monotonic()
            if is_due := now_s - status_s >= _STATUS_EVERY_S:
                status_s = now_s
                if not self._is_publisher():
                    self._attach(self._registry.endpoint_to_watch(self._id, self._watch.name))
            if self._client.wants_all_messages:
                await self._send_events(is_due)
            if (update := self._endpoint.update) and update is not last_sent:
                last_sent = update
                await self._socket.send(update.line, text=True)
            if update and self._watch.depth and now_s - preview_s >= _PREVIEW_EVERY_S:
                preview_s = now_s
                for preview in update.encode_previews():
                    await self._socket.send(preview)
        await refuse(self._socket, Refusal("replaced", "Another app now pushes for this headset. Close one of them."))

    async def _wait_for_pong(self, pong: asyncio.Future[float]) -> bool:
        """An app that keeps pushing does not time out, even if it never reads."""
        while not pong.done():
            await asyncio.wait([pong], timeout=_IDLE_TIMEOUT_S)
            if not pong.done() and time.monotonic() - self._last_received_s > _IDLE_TIMEOUT_S:
                return False
        return True

    async def _send_events(self, with_status: bool) -> None:
        endpoint, status = self._endpoint, self._endpoint.status or NO_STATUS
        if self._hello_sent_for != (endpoint, endpoint.name):
            self._hello_sent_for = endpoint, endpoint.name
            takes, token = self._registry.takes(), self._client.token
            await self._send("hello", name=endpoint.name, takes=takes, token=token, features=self._client.features)
        before, self._peers = self._peers, [peer.name for peer in status.peers]
        for kind, names, others in (("left", before, self._peers), ("joined", self._peers, before)):
            for name in (name for name in names if name not in others):
                await self._send(kind, name=name)
        if with_status:
            await self._send("status", **msgspec.to_builtins(status), **self._describe(endpoint))

    def _describe(self, endpoint: Endpoint) -> dict[str, Any]:
        registry, avatars = self._registry, self._registry.endpoint.avatars
        return {
            "name": endpoint.name,
            "is_own": registry.is_own(self._id, endpoint) and self._publishers.get(endpoint) in (None, self),
            "takes_origin": endpoint.take_origin is not None,
            "pairing": self._client.pairing_info(),
            "avatars": avatars.available(),
            "own_avatar": avatars.chosen_by(registry.avatar_owner(self._id)),
            **registry.describe(),
        }

    async def _receive_loop(self) -> None:
        async for data in self._socket:
            self._last_received_s = time.monotonic()
            try:
                await self._handle_message(data)
            except Refusal as refusal:
                if refusal.is_final:
                    return await refuse(self._socket, refusal)
                await self._send_error(refusal)
                await asyncio.sleep(0.002)  # so that a flood of bad messages costs no more than good messages do

    async def _send_error(self, refusal: Refusal) -> None:
        is_due = time.monotonic() - self._error_sent_s.get(refusal.kind, -math.inf) > _ERROR_EVERY_S
        if is_due and self._client.wants_all_messages:
            self._error_sent_s[refusal.kind] = time.monotonic()
            await self._send("error", **refusal.content())

    async def _handle_message(self, data: str | bytes) -> None:
        if isinstance(data, bytes):
            return await self._handle_depth(*decode_depth(data))
        message = messages.decode(data)
        self._limit_rate("pose" if isinstance(message, Poses) else "other")
        match message:
            case Clock() if self._client.wants_all_messages:
                await self._send("clock", sent=message.sent, t=self._endpoint.clock_s())
            case Watch() if self._client.wants_all_messages:
                self._watch = message
            case Name() if self._client.wants_all_messages:
                await self._answer_name(message.name)
            case Seek():
                self._registry.seek(message.t, message.playing)
            case Origin():
                self._set_origin(message)
            case Poses():
                wearer = message.wearer(time.perf_counter())
                self._timing.add_pose(wearer.time_s, wearer.T_world_headset)
                if take_poses := (await self._acquire_endpoint("pose")).take_poses:
                    take_poses(wearer)

    async def _handle_depth(self, header: Depth, pixels: memoryview) -> None:
        self._limit_rate("depth")
        image = header.image(pixels, now_s := time.perf_counter())
        time_s = image.time_s
        if image.T_world_camera is not None:  # the latency of any other camera is calibrated
            time_s = self._timing.capture_time_s(time_s, image.T_world_camera, header.stamped == "display")
        if take_depth := (await self._acquire_endpoint("depth")).take_depth:
            take_depth(replace(image, time_s=min(time_s, now_s)))

    def _limit_rate(self, kind: str) -> None:
        if not self._rate_limiters[kind].try_acquire():
            raise Refusal("too fast", f"Over {_RATE_LIMITS_HZ[kind]} {kind} messages came in a second. Send fewer.")

    async def _answer_name(self, name: str) -> None:
        try:
            self._registry.check_name(self._id, name)
        except Refusal as refusal:
            await self._send("name", name=name, refusal=refusal.content())
        else:
            await self._send("name", name=name, refusal=None)

    def _set_origin(self, message: Origin) -> None:
        endpoint = self._endpoint
        if endpoint.take_origin is None:
            raise Refusal("not taken", "No live headset is here, so there is no room whose origin could be set.")
        if message.pose is None and not (endpoint.status and endpoint.status.body_hz):
            raise Refusal(
                "no wearer", f"{endpoint.name} is not tracked, so the origin stays. Put that headset on first."
            )
        endpoint.take_origin(message.pose and messages.pose_matrix(message.pose))

    async def _acquire_endpoint(self, kind: str) -> Endpoint:
        """The latest app to push owns the endpoint: the one before may be a page that went to sleep."""
        if kind not in self._registry.takes():
            flag = "--poses" if kind == "pose" else "--camera"
            raise Refusal("not taken", f"This headset takes no {kind} from apps. Start `hmdmocap run` with {flag} app.")
        if self._is_replaced:
            return Endpoint()
        if not self._is_publisher():
            self._attach(await asyncio.to_thread(self._registry.endpoint_to_push, self._id, self._name))
            if previous := self._publishers.get(self._endpoint):
                previous._is_replaced = True
            self._publishers[self._endpoint] = self
        return self._endpoint
