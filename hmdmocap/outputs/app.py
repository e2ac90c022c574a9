"""The outputs that open the door: for apps, and for a browser alone."""

import logging
from contextlib import suppress
from typing import TYPE_CHECKING

from hmdmocap.core.addresses import is_loopback
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.outputs.door.seat import Lobby, Seat

if TYPE_CHECKING:  # the library takes a while to load, which no other command should wait for
    from hmdmocap.outputs.door.server import Door

APP_PORT, VIEWER_PORT = 7462, 8080
_PORTS_TRIED = 20

log = logging.getLogger(__name__)


class _DoorOutput(Seat):
    def _open(self, door: "Door") -> None:
        self.door, self.problems = door, door.problems
        for line in door.describe().splitlines():
            log.info(line)

    def close(self) -> None:
        super().close()
        self.door.close()


class AppOutput(_DoorOutput):
    def __init__(self, host: str, port: int = APP_PORT, origins: str = "", pairing: bool = False) -> None:
        from hmdmocap.outputs.door.server import Door

        super().__init__()
        self._open(Door(host, port, Lobby(self), origins.split(","), pairing))


class ViewerOutput(_DoorOutput):
    def __init__(self, host: str, port: int = VIEWER_PORT) -> None:
        super().__init__()
        self._open(open_viewer(host, port, Lobby(self)))


def open_viewer(host: str, port: int, lobby: Lobby) -> "Door":
    """On the first free port from this one on."""
    from hmdmocap.outputs.door.server import Door, PortInUse

    if not is_loopback(host):
        raise HmdmocapError(f"The viewer has no password, so it cannot be on {host}. Use 127.0.0.1, or else app://.")
    last_port = min(port + _PORTS_TRIED, 65535)
    for each in range(port, last_port):
        with suppress(PortInUse):
            return Door(host, each, lobby)
    return Door(host, last_port, lobby)
