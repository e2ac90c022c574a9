"""The host of standalone headsets, which join through its app server."""

import secrets
from collections.abc import Iterable
from contextlib import ExitStack, closing
from typing import Any

from hmdmocap.app_server.endpoint import Endpoint
from hmdmocap.app_server.server import AppServer
from hmdmocap.host.hosted_room import HostedRoom


class Host(HostedRoom):
    """`options` are those of a `HostedRoom`."""

    def __init__(
        self, address: str, port: int, *, origins: Iterable[str] = (), pairing: bool = False, **options: Any
    ) -> None:
        super().__init__(**options)
        with ExitStack() as stack:
            stack.callback(super().close)
            self.server = stack.enter_context(closing(AppServer(address, port, self, origins, pairing)))
            self.problems.parts += (self.server.problems,)
            self._host_resources = stack.pop_all()

    def takes(self) -> list[str]:
        return ["pose", "depth"]

    def endpoint_to_push(self, id_: str, name: str) -> Endpoint:
        return self.admit(id_ or secrets.token_hex(8), name.strip()).endpoint

    def pairing_info(self) -> dict[str, Any] | None:
        return self.server.pairing_info()

    def close(self) -> None:
        self._host_resources.close()
