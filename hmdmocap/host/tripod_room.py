"""A camera on a tripod, and a peer for each VRChat player who stands before it."""

import itertools
import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from typing import Any

from hmdmocap.app_server.messages import Refusal
from hmdmocap.app_server.outputs import ServerOutput
from hmdmocap.core.errors import SourceEnded
from hmdmocap.core.names import MAX_NAME_CHARS, check_name
from hmdmocap.devices.vrchat_receiver import THIS_PC, VrchatReceiver
from hmdmocap.dispatch.dispatcher import Dispatcher
from hmdmocap.host.hosted_room import HostedRoom
from hmdmocap.host.messages import PeerKind
from hmdmocap.host.player_outputs import PlayerOutputs
from hmdmocap.peer.pipeline import TrackerName, open_tracker
from hmdmocap.peer.sources import Sources
from hmdmocap.system.mdns import Service

_TRIPOD_ID, _TRIPOD_SUFFIX = "tripod", " (tripod)"
_PLAYER = PeerKind(tracker=None)
_WAIT_S = 0.1  # the longest that a thread goes without noticing that it should stop
_PATIENCE_S = 5.0
_BYSTANDER_NAMED_S = 300.0  # beside players, a VRChat that sends nothing may be of someone who does not want to
_PROBLEM_DURATION_S = 2.0
NOT_FOUND = (
    "No VRChat is found. Start it on this PC or on the same Wi-Fi, switch OSC on in its action menu, "
    "and let hmdmocap through this PC's firewall."
)
ALLOW_POSES = 'In its settings, under Tracking & IK, allow "Sending Head and Wrist VR Tracking OSC Data".'

log = logging.getLogger(__name__)


class TripodRoom(HostedRoom):
    """The first player has this `name`. Without a `camera`, the players are tracked by other PCs' cameras.

    `options` are those of a `HostedRoom`.
    """

    def __init__(
        self, name: str, camera: Sources | None, tracker: TrackerName, urls: Sequence[str], **options: Any
    ) -> None:
        self._name, self._camera, self._routes = check_name(name), camera, PlayerOutputs(urls)
        self._tripod_name = name[: MAX_NAME_CHARS - len(_TRIPOD_SUFFIX)] + _TRIPOD_SUFFIX
        self._tripod_kind = PeerKind(has_poses=False, tracker=tracker)
        if tracker != "hmdmocap":
            open_tracker(tracker).close()  # so that its error ends the start, and not a worker again and again
        self._stop, self._started_s = threading.Event(), time.monotonic()
        self._failure: Exception | None = None
        self._players: dict[str, Dispatcher] = {}  # the outputs of all but the first, by address
        self._first_player = ""
        super().__init__(**options)
        with ExitStack() as stack:
            self._first_outputs = stack.enter_context(closing(Dispatcher(())))
            stack.callback(self._close_players)
            stack.callback(super().close)
            self.set_outputs(urls)
            self._receiver = stack.enter_context(closing(VrchatReceiver()))
            self._admit_tripod()
            for step in (self._take_poses, *([self._take_depth] if camera else [])):
                thread = threading.Thread(target=self._repeat, args=[step], name="hmdmocap tripod", daemon=True)
                thread.start()
                stack.callback(thread.join)
                stack.callback(self._stop.set)
            self.problems.parts += (camera.problems,) if camera else ()
            self._tripod_resources = stack.pop_all()

    @property
    def has_ended(self) -> bool:
        """The camera has. It raises what stopped a thread, if that was an error."""
        if self._failure:
            raise self._failure
        return self._stop.is_set()

    def set_outputs(self, urls: Sequence[str]) -> None:
        routes = PlayerOutputs(urls)
        self._first_outputs.set_urls(routes.other_urls + self._vrchat_urls(routes, self._first_player))
        self._routes = routes
        for endpoint in self._first_outputs.endpoints:
            if isinstance(endpoint, ServerOutput):
                endpoint.server.registry = self  # its page can then show the camera, and each player

    def tend(self) -> None:
        super().tend()
        self._admit_tripod()  # again, if it has failed
        with self._lock:
            for player in self._players.keys() - self.headsets.keys():
                self._players.pop(player).close()
            for player, outputs in self._players.items():
                outputs.set_urls(self._vrchat_urls(self._routes, player))
        self._first_outputs.set_urls(self._routes.other_urls + self._vrchat_urls(self._routes, self._first_player))
        self._report_silence()

    def close(self) -> None:
        self._tripod_resources.close()

    def _outputs_of(self, id_: str, name: str) -> Dispatcher | None:
        if id_ == _TRIPOD_ID:
            return None
        log.info(f"{name} is VRChat {'on this PC' if id_ == THIS_PC else f'at {id_}'}.")
        if id_ == self._first_player:
            return self._first_outputs
        return self._players.setdefault(id_, Dispatcher(()))

    def _present_players(self) -> list[str]:
        return [id_ for id_, each in self.headsets.items() if id_ != _TRIPOD_ID and each.is_present]

    def _vrchat_urls(self, routes: PlayerOutputs, player: str) -> list[str]:
        players = self.headsets.keys() - {_TRIPOD_ID}
        return routes.vrchat_urls(player, players, self._receiver.mdns.found) if player in players else []

    def _repeat(self, step: Callable[[], None]) -> None:
        try:
            while not self._stop.is_set():
                step()
        except SourceEnded as reason:
            log.info(str(reason))
        except Exception as error:
            self._failure = error
        self._stop.set()

    def _take_depth(self) -> None:
        assert self._camera
        if (image := self._camera.next_image(_WAIT_S)) and (tripod := self.headsets.get(_TRIPOD_ID)):
            tripod.push_depth(image)

    def _take_poses(self) -> None:
        for player, wearer in self._receiver.read(_WAIT_S).items():
            try:
                hosted = self.headsets.get(player) or self.admit(player, self._name_of(player), _PLAYER)
            except Refusal as refusal:
                self._report(refusal.kind, f"VRChat at {player} is left out: this PC is full. Add a second PC.")
            else:
                hosted.push_pose(wearer)

    def _admit_tripod(self) -> None:
        if self._camera:
            with suppress(Refusal):  # a player has taken its place
                self.admit(_TRIPOD_ID, self._tripod_name, self._tripod_kind)

    def _name_of(self, player: str) -> str:
        """The first one's name and outputs pass on only once they have been forgotten."""
        if self._first_player not in self.headsets:
            self._first_player = player
            return self._name
        taken = {each.wished_name for each in self.headsets.values()}
        return next(name for number in itertools.count(2) if (name := f"Player {number}") not in taken)

    def _report_silence(self) -> None:
        if time.monotonic() - self._started_s < _PATIENCE_S:
            return
        present, found = self._present_players(), self._receiver.mdns.found
        found_for_s = time.monotonic() - self._receiver.mdns.changed_s
        if not (present or found):
            self._report("no VRChat", NOT_FOUND)
        elif found_for_s < _PATIENCE_S:
            return
        elif not present:
            self._report_no_poses(found, f"{ALLOW_POSES} Let hmdmocap through this PC's firewall.")
        elif found_for_s < _BYSTANDER_NAMED_S:
            # One that seems local may be another PC's, whose poses come from an address that it does not announce.
            silent = [each for each in found if not each.is_local and each.address not in self.headsets]
            self._report_no_poses(silent, ALLOW_POSES)

    def _report_no_poses(self, silent: Sequence[Service], advice: str) -> None:
        if places := " and ".join(dict.fromkeys(each.address for each in silent)):
            self._report("no VRChat", f"VRChat at {places} sends no poses. {advice}", "found")

    def _report(self, kind: str, message: str, about: str = "") -> None:
        self.problems.report(kind, message, about, _PROBLEM_DURATION_S)

    def _close_players(self) -> None:
        for outputs in self._players.values():
            outputs.close()
