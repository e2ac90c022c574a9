"""Receiving the poses of every VRChat on the LAN."""

import math
import select
import socket
import time
from collections import defaultdict
from contextlib import ExitStack, closing

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import WearerPose
from hmdmocap.core.transforms import Array
from hmdmocap.devices.oscquery_server import OscQueryServer
from hmdmocap.devices.vrchat_messages import HEAD_PATH, POSE_PATHS, POSE_TYPES, read_poses, wearer_of
from hmdmocap.system.addresses import is_own, lan_addresses
from hmdmocap.system.vrchat_discovery import OSC_SERVICE, QUERY_SERVICE, discover_vrchat

THIS_PC = "127.0.0.1"
_MAX_DATAGRAM_BYTES = 4096
_QUIET_S, _MAX_BURST_S = 0.002, 0.012
_WRIST_LIFE_S = 0.05
_ADDRESSES_EVERY_S = 5.0


class VrchatReceiver:
    """It announces itself until `close`. A player is known by their address, which on this PC is `THIS_PC`."""

    def __init__(self) -> None:
        self._wrists: dict[str, dict[str, tuple[float, Array]]] = defaultdict(dict)
        self._own_addresses, self._addresses_s = list[str](), -math.inf
        with ExitStack() as stack:
            try:
                self._socket = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
                self._socket.bind(("0.0.0.0", 0))
                port = self._socket.getsockname()[1]
                server = stack.enter_context(closing(OscQueryServer(((each, POSE_TYPES) for each in POSE_PATHS), port)))
            except OSError as error:
                raise HmdmocapError(
                    f"No port can be opened for VRChat: {error.strerror}. Check the firewall."
                ) from None
            self._socket.setblocking(False)
            self.mdns = stack.enter_context(closing(discover_vrchat({OSC_SERVICE: port, QUERY_SERVICE: server.port})))
            self._resources = stack.pop_all()

    def read(self, timeout_s: float) -> dict[str, WearerPose]:
        """The newest of each player who has sent something, stamped with its arrival.

        It waits for the end of a burst. That joins the head to its wrists, and leaves out what Wi-Fi has held back.
        """
        if not select.select([self._socket], [], [], timeout_s)[0]:
            return {}
        heads: dict[str, tuple[float, Array]] = {}
        end_s = time.perf_counter() + _MAX_BURST_S
        while self._drain(heads, end_s) and time.perf_counter() < end_s:
            time.sleep(_QUIET_S)
        wearers = {player: self._wearer(player, *head) for player, head in heads.items()}
        self._forget_old_wrists()
        return wearers

    def close(self) -> None:
        self._resources.close()

    def _drain(self, heads: dict[str, tuple[float, Array]], end_s: float) -> bool:
        """Whether anything was there."""
        has_read = False
        while (now_s := time.perf_counter()) < end_s:
            try:
                datagram, (address, _) = self._socket.recvfrom(_MAX_DATAGRAM_BYTES)
            except BlockingIOError:
                break
            except OSError:  # on Windows, one that is too long
                continue
            has_read, player = True, self._player_at(address, now_s)
            for path, T_world_device in read_poses(datagram):
                if path == HEAD_PATH:
                    heads[player] = now_s, T_world_device
                else:
                    self._wrists[player][path] = now_s, T_world_device
        return has_read

    def _player_at(self, address: str, now_s: float) -> str:
        if now_s - self._addresses_s > _ADDRESSES_EVERY_S:
            self._own_addresses, self._addresses_s = lan_addresses(), now_s
        return THIS_PC if is_own(address, self._own_addresses) else address

    def _wearer(self, player: str, time_s: float, T_world_headset: Array) -> WearerPose:
        wrists = {path: T for path, (at_s, T) in self._wrists[player].items() if time_s - at_s < _WRIST_LIFE_S}
        return wearer_of(time_s, {HEAD_PATH: T_world_headset, **wrists})

    def _forget_old_wrists(self) -> None:
        since_s = time.perf_counter() - _WRIST_LIFE_S
        for player, wrists in list(self._wrists.items()):
            if all(at_s < since_s for at_s, _ in wrists.values()):
                del self._wrists[player]
