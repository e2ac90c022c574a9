"""One app's stay: what it is told, and what it pushes."""

import asyncio
import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec
from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed

from hmdmocap.app_server import messages
from hmdmocap.app_server.endpoint import Endpoint, Registry, Update
from hmdmocap.app_server.messages import Clock, Depth, Poses, Refusal, Seek, Watch
from hmdmocap.app_server.rate_limiter import RateLimiter
from hmdmocap.core.status import Status

REFUSED = 4000  # the code of a close after which an app should not try again by itself
_STATUS_EVERY_S, _PREVIEW_EVERY_S, _COMPLAINT_EVERY_S = 0.25, 0.1, 1.0
_RATES_HZ = {"pose": 250, "depth": 90, "other": 60}
_ROUNDS_A_PING, _GONE_S = 4, 120.0
_NO_STATUS = Status(0, 0, 0, None, 0, (), {})


class Client(NamedTuple):
    wants_all: bool  # or else result lines alone
    options: Mapping[str, str]  # of its address
    token: str | None
    invitation: Callable[[], Mapping[str, Any] | None]  # how others may pair, if it may know that


class Connection:
    """`wearers` has the visit that pushes to each seat, and is shared by all visits."""

    def __init__(
        self, socket: ServerConnection, visitor: Client, registry: Registry, wearers: dict[Endpoint, "Connection"]
    ) -> None:
        self._socket, self._visitor, self._registry, self._wearers = socket, visitor, registry, wearers
        self._loop, self._news = asyncio.get_running_loop(), asyncio.Event()
        self._name = visitor.options.get("name", "")
        self._id, self._watch = visitor.options.get("id", self._name), Watch(name=self._name)
        self._endpoint = registry.endpoint_to_watch(self._id, self._name)
        self._rates = {kind: RateLimiter(rate_hz, 2 * rate_hz) for kind, rate_hz in _RATES_HZ.items()}
        self._complained_s: dict[str, float] = {}
        self._greeted: tuple[Endpoint, str] | None = None
        self._peers: list[str] = []
        self._is_replaced, self._heard_s = False, time.monotonic()

    async def run(self) -> None:
        self._endpoint.listeners.add(self._wake)
        self._news.set()
        tasks = [asyncio.create_task(self._tell()), asyncio.create_task(self._listen())]
        try:
            for task in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
                with suppress(ConnectionClosed):
                    task.result()
        finally:
            for task in tasks:
                task.cancel()
            self._stand_up()

    def _is_wearing(self) -> bool:
        return self._wearers.get(self._endpoint) is self and not self._endpoint.is_closed

    def _stand_up(self) -> None:
        self._endpoint.listeners.discard(self._wake)
        if self._wearers.get(self._endpoint) is self:
            del self._wearers[self._endpoint]

    def _wake(self) -> None:
        with suppress(RuntimeError):  # the door has just closed
            self._loop.call_soon_threadsafe(self._news.set)

    def _sit(self, endpoint: Endpoint) -> None:
        self._stand_up()
        self._endpoint = endpoint
        endpoint.listeners.add(self._wake)

    async def _send(self, kind: str, /, **content: Any) -> None:
        await self._socket.send(messages.encode(kind, **content), text=True)

    async def _tell(self) -> None:
        told: Update | None = None
        pong: asyncio.Future[float] | None = None
        rounds, status_s, preview_s = 0, -math.inf, -math.inf
        while not self._is_replaced:
            # Sockets hold many seconds of lines. An app answers a ping only once it has read up to it, so waiting
            # for that keeps the old ones from piling up.
            if (rounds := rounds + 1) % _ROUNDS_A_PING == 0:
                if pong and not await self._is_answered(pong):
                    return
                pong = asyncio.ensure_future(await self._socket.ping())
            alarm = self._loop.call_later(_STATUS_EVERY_S, self._news.set)
            await self._news.wait()
            alarm.cancel()
            self._news.clear()
            now_s = time.monotonic()
            if is_due := now_s - status_s >= _STATUS_EVERY_S:
                status_s = now_s
                if not self._is_wearing():
                    self._sit(self._registry.endpoint_to_watch(self._id, self._watch.name))
            if self._visitor.wants_all:
                await self._tell_news(is_due)
            if (moment := self._endpoint.moment) and moment is not told:
                told = moment
                await self._socket.send(moment.line, text=True)
            if moment and self._watch.depth and now_s - preview_s >= _PREVIEW_EVERY_S:
                preview_s = now_s
                for index, frame in enumerate(moment.frames):
                    await self._socket.send(messages.encode_preview(frame, index))
        await turn_away(
            self._socket, Refusal("replaced", "Another app now pushes for this headset. Close one of them.")
        )

    async def _is_answered(self, pong: asyncio.Future[float]) -> bool:
        """It waits on for an app that pushes, though that may never read."""
        while not pong.done():
            await asyncio.wait([pong], timeout=_GONE_S)
            if not pong.done() and time.monotonic() - self._heard_s > _GONE_S:
                return False
        return True

    async def _tell_news(self, with_status: bool) -> None:
        endpoint, status = self._endpoint, self._endpoint.status or _NO_STATUS
        if self._greeted != (endpoint, endpoint.name):
            self._greeted = endpoint, endpoint.name
            await self._send("hello", name=endpoint.name, takes=self._registry.takes(), token=self._visitor.token)
        before, self._peers = self._peers, [peer.name for peer in status.peers]
        for kind, names, others in (("left", before, self._peers), ("joined", self._peers, before)):
            for name in (name for name in names if name not in others):
                await self._send(kind, name=name)
        if with_status:
            more = {"name": endpoint.name, "pairing": self._visitor.invitation(), **self._registry.describe()}
            await self._send("status", **msgspec.to_builtins(status), **more)

    async def _listen(self) -> None:
        async for data in self._socket:
            self._heard_s = time.monotonic()
            try:
                await self._take(data)
            except Refusal as refusal:
                if refusal.is_final:
                    return await turn_away(self._socket, refusal)
                await self._complain(refusal)
                await asyncio.sleep(0.002)  # so that a flood of faults takes no more than good messages do

    async def _complain(self, refusal: Refusal) -> None:
        is_due = time.monotonic() - self._complained_s.get(refusal.kind, -math.inf) > _COMPLAINT_EVERY_S
        if is_due and self._visitor.wants_all:
            self._complained_s[refusal.kind] = time.monotonic()
            await self._send("error", kind=refusal.kind, message=str(refusal))

    async def _take(self, data: str | bytes) -> None:
        message, pixels = messages.decode(data)
        kind = "pose" if isinstance(message, Poses) else "depth" if isinstance(message, Depth) else "other"
        if not self._rates[kind].take():
            raise Refusal("too fast", f"Over {_RATES_HZ[kind]} {kind} messages came in a second. Send fewer.")
        match message:
            case Clock() if self._visitor.wants_all:
                await self._send("clock", sent=message.sent, t=self._endpoint.clock_s())
            case Watch() if self._visitor.wants_all:
                self._watch = message
            case Seek():
                self._registry.seek(message.t, message.playing)
            case Poses():
                wearer = message.wearer(time.perf_counter())
                if take_poses := (await self._wear(kind)).take_poses:
                    take_poses(wearer)
            case Depth():
                image = message.image(pixels, time.perf_counter())
                if take_depth := (await self._wear(kind)).take_depth:
                    take_depth(image)

    async def _wear(self, kind: str) -> Endpoint:
        """The latest app to push has the seat: the one before may be a page that went to sleep."""
        if kind not in self._registry.takes():
            flag = "--poses" if kind == "pose" else "--camera"
            raise Refusal("not taken", f"This headset takes no {kind} from apps. Start `hmdmocap run` with {flag} app.")
        if self._is_replaced:
            return Endpoint()
        if not self._is_wearing():
            self._sit(await asyncio.to_thread(self._registry.endpoint_to_push, self._id, self._name))
            if earlier := self._wearers.get(self._endpoint):
                earlier._is_replaced = True
            self._wearers[self._endpoint] = self
        return self._endpoint


async def turn_away(socket: ServerConnection, refusal: Refusal) -> None:
    """With a message, since a browser shows its page nothing of a handshake that fails."""
    with suppress(ConnectionClosed):
        await socket.send(messages.encode("error", kind=refusal.kind, message=str(refusal)), text=True)
    await socket.close(REFUSED, refusal.kind)
