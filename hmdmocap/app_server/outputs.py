"""The outputs that start an app server: for apps, and for a browser alone."""

import logging
from contextlib import suppress
from typing import TYPE_CHECKING

from hmdmocap.app_server.endpoint import Endpoint, Registry
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.system.addresses import is_loopback

if TYPE_CHECKING:  # the library takes a while to load, which no other command should wait for
    from hmdmocap.app_server.control import Control
    from hmdmocap.app_server.server import AppServer

APP_PORT, CONTROL_PORT, VIEWER_PORT = 7462, 7470, 8080
_PORTS_TRIED = 20

log = logging.getLogger(__name__)


class ServerOutput(Endpoint):
    def _open(self, server: "AppServer") -> None:
        self.server, self.problems = server, server.problems
        for line in server.describe().splitlines():
            log.info(line)

    def close(self) -> None:
        super().close()
        self.server.close()


class AppOutput(ServerOutput):
    def __init__(self, host: str, port: int = APP_PORT, origins: str = "", pairing: bool = False) -> None:
        from hmdmocap.app_server.server import AppServer

        super().__init__()
        self._open(AppServer(host, port, Registry(self), origins.split(","), pairing))


class ViewerOutput(ServerOutput):
    def __init__(self, host: str, port: int = VIEWER_PORT) -> None:
        super().__init__()
        self._open(open_viewer(host, port, Registry(self)))


def open_viewer(host: str, port: int, registry: Registry, control: "Control | None" = None) -> "AppServer":
    """On the first free port from this one on."""
    from hmdmocap.app_server.server import AppServer, PortInUse

    if not is_loopback(host):
        raise HmdmocapError(f"The viewer has no password, so it cannot be on {host}. Use 127.0.0.1, or else app://.")
    last_port = min(port + _PORTS_TRIED, 65535)
    for each in range(port, last_port):
        with suppress(PortInUse):
            return AppServer(host, each, registry, control=control)
    return AppServer(host, last_port, registry, control=control)
