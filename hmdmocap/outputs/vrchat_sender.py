"""Sending to a VRChat whose address nobody has given."""

import logging
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from hmdmocap.core.problems import Problems
from hmdmocap.outputs.osc import Message, OscSender
from hmdmocap.system.vrchat_discovery import DEFAULT_PORT, discover_vrchat

if TYPE_CHECKING:
    from hmdmocap.system.mdns import Mdns

APP = "VRChat, with OSC switched on"
_SEVERAL = "several VRChats"
_SETTLING_S = 1.5  # within this of the first answer, the others have answered too

log = logging.getLogger(__name__)


class _Target(NamedTuple):
    address: str
    port: int


_USUAL = _Target("127.0.0.1", DEFAULT_PORT)


class FindingSender:
    """The first of these that listens gets it: a VRChat that this PC announces, the usual port here, and one elsewhere.

    It looks from the first `send` on.
    """

    def __init__(self, allows_remote: bool) -> None:
        self.problems, self._allows_remote = Problems(), allows_remote
        self._mdns: Mdns | None = None
        self._senders: dict[_Target, OscSender] = {}
        self._remote: _Target | None = None
        self._reached = _USUAL

    def send(self, messages: Sequence[Message]) -> None:
        self._mdns = self._mdns or discover_vrchat()
        local = [_Target(each.address, each.port) for each in self._mdns.found if each.is_local]
        remote = [_Target(each.address, each.port) for each in self._mdns.found if not each.is_local]
        self._choose_remote(remote if self._allows_remote else [], self._mdns.changed_s)
        targets = list(dict.fromkeys([*local, _USUAL, *([self._remote] if self._remote else [])]))
        for target in self._senders.keys() - targets:
            self._senders.pop(target).close()
        for target in targets:
            sender = self._senders[target] = self._senders.get(target) or OscSender(*target, APP)
            sender.is_optional = target != targets[-1]
            sender.send(messages)
            if not sender.is_refused:
                self._note_reached(target)
                break
        self.problems.parts = (sender.problems,)
        if sender.is_refused and self._allows_remote and len(remote) > 1 and not self._remote:
            self._report_several(remote)

    def close(self) -> None:
        for sender in self._senders.values():
            sender.close()
        if self._mdns:
            self._mdns.close()

    def _choose_remote(self, found: Sequence[_Target], changed_s: float) -> None:
        """It stays with its choice, and makes none among several: the body could be on somebody else's avatar."""
        if self._remote not in found:
            has_settled = time.monotonic() - changed_s > _SETTLING_S
            self._remote = found[0] if len(found) == 1 and has_settled else None

    def _note_reached(self, target: _Target) -> None:
        if target != self._reached:
            log.info(f"Sending to VRChat at {target.address}, port {target.port}.")
        self._reached = target

    def _report_several(self, found: Sequence[_Target]) -> None:
        urls = " or ".join(f"vrchat://{each.address}:{each.port}" for each in found)
        message = f"VRChat runs on several headsets here, so none gets this body. Give the address of yours: {urls}"
        self.problems.report(_SEVERAL, message, lasting_s=1.0)
