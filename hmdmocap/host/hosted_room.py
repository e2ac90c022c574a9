"""The main process of several peers on one PC: it names them, and gives each to a worker."""

import itertools
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from hmdmocap.app_server.endpoint import Endpoint, Registry
from hmdmocap.app_server.messages import Refusal
from hmdmocap.body.solver import RuleName
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.names import MAX_NAME_CHARS, check_name
from hmdmocap.core.problems import Problems
from hmdmocap.core.status import NO_STATUS, Status
from hmdmocap.dispatch.dispatcher import Dispatcher
from hmdmocap.host.hosted import HostedHeadset
from hmdmocap.host.messages import Failed, Open, Packet, PeerKind, Published, Solved
from hmdmocap.host.named_outputs import NamedOutputs
from hmdmocap.host.pool import Pool, usable_cores
from hmdmocap.host.session_folder import SessionFolder
from hmdmocap.network.config import Network
from hmdmocap.network.room_key import NO_KEY, RoomKey
from hmdmocap.network.zenoh_transport import ZenohTransport
from hmdmocap.peer.options import live_options
from hmdmocap.peer.pipeline import Stabilization

MAX_HEADSETS = 8
_AWAY_S = 5.0  # without a pose, after which the others are told that it has left
_KEPT_S = 1800.0  # so long, one that is away keeps its alignment and its wearer's bone lengths

log = logging.getLogger(__name__)


class HostedRoom(Registry):
    """Call `tend` now and then, and `close` at the end. `sends` has the output URLs of each wearer, by name."""

    def __init__(
        self,
        *,
        network: Network | None = None,
        key: RoomKey = NO_KEY,
        rule: RuleName = "agreement",
        stabilization: Stabilization | None = None,
        record: Path | None = None,
        sends: Mapping[str, Sequence[str]] | None = None,
        workers: int | None = None,
        rooms: Path | None = None,
    ) -> None:
        super().__init__(Endpoint())
        self.headsets: dict[str, HostedHeadset] = {}  # by their apps' ids. Replaced whole, so any thread may read it
        self.problems, network = Problems(), network or Network()
        self._options = live_options(key, network, False, rule, stabilization or Stabilization(), rooms)
        self._lock, self._present, self._numbers = threading.Lock(), set[str](), itertools.count()
        self._dropped: deque[str] = deque(maxlen=MAX_HEADSETS)  # the others still know these names for a moment
        with ExitStack() as stack:
            self.outputs = stack.enter_context(closing(NamedOutputs(sends or {})))
            self.record(record)
            transport = ZenohTransport(key, time.perf_counter, network, self._on_outside_packet)
            stack.enter_context(closing(transport))
            stack.enter_context(transport.sharing(self.endpoint.avatars))
            size = workers or min(usable_cores(), MAX_HEADSETS)
            self._pool = stack.enter_context(closing(Pool(size, self._on_result, transport.send)))
            self.problems.parts = transport.problems, self.outputs.problems
            self._resources = stack.pop_all()

    def admit(self, id_: str, name: str, kind: PeerKind | None = None) -> HostedHeadset:
        """The one with this id, which is started if need be. It may take a while, or raise Refusal."""
        with self._lock:
            known = self.headsets.get(id_)
            if known and known.wished_name == name:
                return known
            self.check_name(id_, name)
            if known:
                self._drop(id_)
            self._make_room(name)
            return self._add(id_, name, kind or PeerKind())

    def record(self, folder: Path | None) -> None:
        """From now on, everyone goes into this new folder, or into none."""
        with self._lock:
            self._session = SessionFolder(folder) if folder else None
            for hosted in self.headsets.values():
                hosted.record(self._session)

    def endpoint_to_watch(self, id_: str, name: str) -> Endpoint:
        """The one that is named, or the client's own, or else the first that is present."""
        ranked = sorted(
            self.headsets.items(), key=lambda each: (each[1].name != name, each[0] != id_, not each[1].is_present)
        )
        return ranked[0][1].endpoint if ranked else self.endpoint

    def check_name(self, id_: str, name: str) -> None:
        try:
            check_name(name.strip() or "unnamed")
        except HmdmocapError as error:
            raise Refusal("bad name", str(error), is_final=True) from None
        if sum(each.is_present for other, each in self.headsets.items() if other != id_) >= MAX_HEADSETS:
            cure = "Wait until one has left, or have a second PC run `hmdmocap host`, with the same key."
            raise Refusal("room full", f"This PC already hosts {MAX_HEADSETS} headsets. {cure}", is_final=True)

    def avatar_owner(self, id_: str) -> str:
        return id_

    def is_own(self, id_: str, endpoint: Endpoint) -> bool:
        return (hosted := self.headsets.get(id_)) is not None and hosted.endpoint is endpoint

    def describe(self) -> dict[str, Any]:
        return {"headsets": [{"name": each.name, "present": each.is_present} for each in self.headsets.values()]}

    def statuses(self) -> dict[str, Status | None]:
        """By name. None for one that is away."""
        return {each.name: each.status() if each.is_present else None for each in self.headsets.values()}

    def tend(self) -> None:
        with self._lock:
            for id_, hosted in self.headsets.items():
                hosted.check_stall()
                if failure := hosted.failure:
                    log.error(f"{hosted.name}'s tracking failed, and starts anew: {failure}")
                if failure or (hosted.away_s > _KEPT_S and not hosted.is_present):
                    self._drop(id_)
            self._pool.remove_failed()
        before, self._present = self._present, {each.name for each in self.headsets.values() if each.is_present}
        for name in sorted(before ^ self._present):
            log.info(f"{name} {'left' if name in before else 'joined'}.")
        self.outputs.check(self._present)
        self.endpoint.status = replace(NO_STATUS, problems=tuple(self.problems.current()))

    def close(self) -> None:
        with self._lock, self._resources:
            for id_ in self.headsets:
                self._drop(id_)

    def _outputs_of(self, id_: str, name: str) -> Dispatcher | None:
        return self.outputs.of(name)

    def _add(self, id_: str, wished_name: str, kind: PeerKind) -> HostedHeadset:
        name = self._free_name(wished_name)
        outputs = self._outputs_of(id_, name)
        plan = Open(
            number=next(self._numbers),
            name=name,
            options=replace(self._options, founded_s=time.time()),
            away_s=_AWAY_S if kind.has_poses else math.inf,
            kind=kind,
            sends_snapshots=outputs is not None,
        )
        hosted = HostedHeadset(plan, wished_name, self._pool.take(), outputs, self.problems)
        self._set_headsets(self.headsets | {id_: hosted})
        hosted.open()
        if self._session:
            hosted.record(self._session)
        return hosted

    def _on_result(self, result: Solved | Published | Failed) -> None:
        for hosted in self.headsets.values():
            if hosted.number == result.number:
                hosted.take(result)

    def _on_outside_packet(self, time_s: float, packet: bytes) -> None:
        if self.headsets:  # and so there is a pool
            self._pool.deliver(Packet(time_s, packet))

    def _drop(self, id_: str) -> None:
        hosted = self.headsets[id_]
        self._set_headsets({other: each for other, each in self.headsets.items() if other != id_})
        self._dropped.append(hosted.name)
        hosted.close()

    def _set_headsets(self, headsets: dict[str, HostedHeadset]) -> None:
        self.headsets = headsets
        self.endpoint.avatars.set_owners({each.name: id_ for id_, each in headsets.items()})

    def _make_room(self, name: str) -> None:
        """One that is away gives up its name to a newcomer, and in a full room its place."""
        away = sorted((-each.away_s, id_) for id_, each in self.headsets.items() if not each.is_present)
        for _, id_ in away:
            if self.headsets[id_].name == name or len(self.headsets) >= MAX_HEADSETS:
                self._drop(id_)

    def _free_name(self, name: str) -> str:
        heard = {peer.name for each in self.headsets.values() for peer in each.status().peers}
        taken = heard.difference(self._dropped) | {each.name for each in self.headsets.values()}
        numbered = (
            f"{name[: MAX_NAME_CHARS - 3] or 'Player'} {number}" for number in itertools.count(2 if name else 1)
        )
        return next(each for each in itertools.chain([name], numbered) if each and each not in taken)
