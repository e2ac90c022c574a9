"""One PC that runs a peer for each standalone headset that comes to its door."""

import itertools
import logging
import os
import secrets
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import ExitStack, closing
from typing import Any

from hmdmocap.app_server.endpoint import Endpoint, Registry
from hmdmocap.app_server.messages import Refusal
from hmdmocap.app_server.server import AppServer
from hmdmocap.body.solver import RuleName
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.names import MAX_NAME_CHARS, check_name
from hmdmocap.core.problems import Problems
from hmdmocap.core.status import Status
from hmdmocap.devices.from_app import AppDepth, AppPoses
from hmdmocap.live.headset import Headset
from hmdmocap.network.config import Network
from hmdmocap.network.hub import Hub
from hmdmocap.network.room_key import RoomKey
from hmdmocap.network.transport import Transport
from hmdmocap.network.zenoh_transport import ZenohTransport
from hmdmocap.peer.pipeline import Stabilization

MAX_HEADSETS = 8
_AWAY_S = 5.0  # without a pose, after which the others are told that it has left
_KEPT_S = 1800.0  # so long, one that is away keeps its alignment and its wearer's bone lengths

log = logging.getLogger(__name__)


class Hosted(Headset):
    """It speaks through the host's link."""

    def __init__(self, name: str, wished_name: str, hub: Hub, problem_lists: list[Problems], **options: Any) -> None:
        self.wished_name, self.endpoint, self._hub, self._shared_lists = wished_name, Endpoint(name), hub, problem_lists
        self._poses, self._opened_s, depth = AppPoses(), time.perf_counter(), AppDepth()
        self.endpoint.take_poses, self.endpoint.take_depth = self._poses.put, depth.put
        self._log_prefix = f"{name}: "
        super().__init__(name, camera=depth, poses=self._poses, outputs=[self.endpoint], **options)

    @property
    def away_s(self) -> float:
        return time.perf_counter() - max(self._poses.latest_s, self._opened_s)

    @property
    def is_present(self) -> bool:
        return self.away_s < _AWAY_S

    def has_failed(self) -> bool:
        """It is logged and not raised, so that the others go on."""
        try:
            return self.wait(0)
        except Exception as error:
            log.error(f"{self.name}'s tracking failed, and starts anew: {error!r}")
            return True

    def _open_link(self, key: RoomKey, network: Network) -> tuple[Transport, list[Problems]]:
        return self._hub.connect(lambda: self.is_present), self._shared_lists

    def _announce(self, name: str, verb: str) -> None:
        """The host does so, once for all."""


class Host(Registry):
    """Call `tend` now and then, and `close` at the end."""

    def __init__(
        self,
        address: str,
        port: int,
        *,
        origins: Iterable[str] = (),
        pairing: bool = False,
        network: Network | None = None,
        key: str | os.PathLike[str] | None = None,
        rule: RuleName = "agreement",
        stabilization: Stabilization | None = None,
    ) -> None:
        super().__init__(Endpoint())
        self.headsets: dict[str, Hosted] = {}  # by their apps' ids. Replaced whole, so that any thread may read it
        self._options = {"key": key, "rule": rule, "stabilization": stabilization, "network": network}
        self._lock, self._present = threading.Lock(), set[str]()
        self._dropped: deque[str] = deque(maxlen=MAX_HEADSETS)  # the others still know these names for a moment
        with self._lock, ExitStack() as stack:
            link = ZenohTransport(RoomKey.load_if_named(key), time.perf_counter, network or Network())
            self._hub = Hub(stack.enter_context(closing(link)))
            self.server = stack.enter_context(closing(AppServer(address, port, self, origins, pairing)))
            self._problem_lists = [link.problems, self.server.problems]
            self._resources = stack.pop_all()

    def takes(self) -> list[str]:
        return ["pose", "depth"]

    def endpoint_to_watch(self, id_: str, name: str) -> Endpoint:
        """The one that is named, or the visitor's own, or else the first that is present."""
        ranked = sorted(
            self.headsets.items(), key=lambda each: (each[1].name != name, each[0] != id_, not each[1].is_present)
        )
        return ranked[0][1].endpoint if ranked else self.endpoint

    def endpoint_to_push(self, id_: str, name: str) -> Endpoint:
        id_, name = id_ or secrets.token_hex(8), name.strip()
        with self._lock:
            known = self.headsets.get(id_)
            if known and known.wished_name == name:
                return known.endpoint
            try:
                check_name(name or "unnamed")
            except HmdmocapError as error:
                raise Refusal("bad name", str(error), is_final=True) from None
            if known:
                self._drop(id_)
            self._make_room(name)
            hosted = Hosted(self._free_name(name), name, self._hub, self._problem_lists, **self._options)
            self.headsets = self.headsets | {id_: hosted}
            return hosted.endpoint

    def describe(self) -> dict[str, Any]:
        return {"headsets": [{"name": each.name, "present": each.is_present} for each in self.headsets.values()]}

    def tend(self) -> None:
        with self._lock:
            for id_, hosted in self.headsets.items():
                if hosted.has_failed() or hosted.away_s > _KEPT_S:
                    self._drop(id_)
        before, self._present = self._present, {each.name for each in self.headsets.values() if each.is_present}
        for name in sorted(before ^ self._present):
            log.info(f"{name} {'left' if name in before else 'joined'}.")
        self._hub.fetch()
        problems = tuple(problem for problem_list in self._problem_lists for problem in problem_list.current())
        self.endpoint.status = Status(0, 0, 0, None, 0, (), {}, problems)

    def close(self) -> None:
        self.server.close()
        with self._lock, self._resources:
            for id_ in self.headsets:
                self._drop(id_)

    def _drop(self, id_: str) -> None:
        hosted = self.headsets[id_]
        self.headsets = {other: each for other, each in self.headsets.items() if other != id_}
        self._dropped.append(hosted.name)
        hosted.close()

    def _make_room(self, name: str) -> None:
        """One that is away gives up its name to a newcomer, and in a full room its place."""
        away = sorted((-each.away_s, id_) for id_, each in self.headsets.items() if not each.is_present)
        for _, id_ in away:
            if self.headsets[id_].name == name or len(self.headsets) >= MAX_HEADSETS:
                self._drop(id_)
        if len(self.headsets) >= MAX_HEADSETS:
            cure = "Run `hmdmocap host` on a second PC too, with the same key."
            raise Refusal("room full", f"This PC already hosts {MAX_HEADSETS} headsets. {cure}", is_final=True)

    def _free_name(self, name: str) -> str:
        heard = {peer.name for each in self.headsets.values() for peer in each.status().peers}
        taken = heard.difference(self._dropped) | {each.name for each in self.headsets.values()}
        numbered = (
            f"{name[: MAX_NAME_CHARS - 3] or 'Player'} {number}" for number in itertools.count(2 if name else 1)
        )
        return next(each for each in itertools.chain([name], numbered) if each and each not in taken)
