"""Keeping other web pages away from the viewer. A browser lets any page open a socket to loopback."""

import threading
from collections.abc import Callable
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qsl

import viser
import websockets.asyncio.server
from websockets.asyncio.server import ServerConnection
from websockets.http11 import Request, Response

from hmdmocap.core.addresses import is_loopback, split_address
from hmdmocap.core.errors import HmdmocapError

_starting = threading.Lock()


def start_server(host: str, port: int, title: str) -> viser.ViserServer:
    """Viser has no hook for requests, so the function that it listens with is wrapped while it starts."""
    guarded = threading.Event()

    def serve(*arguments: Any, process_request: Callable[..., Response | None], **options: Any) -> Any:
        def check(connection: ServerConnection, request: Request) -> Response | None:
            if _is_ours(request):
                return process_request(connection, request)
            return connection.respond(HTTPStatus.FORBIDDEN, "Open the viewer at the address that hmdmocap gave.\n")

        guarded.set()
        return unguarded(*arguments, process_request=check, **options)

    with _starting:
        module: Any = websockets.asyncio.server
        unguarded, module.serve = module.serve, serve
        try:
            server = viser.ViserServer(host, port, title, verbose=False)
        finally:
            module.serve = unguarded
    if not guarded.is_set():
        server.stop()
        raise HmdmocapError(f"With viser {viser.__version__}, any web page could read the viewer. Install viser 1.1.")
    return server


def _is_ours(request: Request) -> bool:
    try:
        (address,) = request.headers.get_all("Host")
        host = split_address(address.lower())[0]
    except (ValueError, HmdmocapError):
        return False
    # Some of viser's other options point the page at another server, which may then run scripts in it.
    options = parse_qsl(request.path.partition("?")[2], keep_blank_values=True)
    return (
        is_loopback(host)  # a site can make its own name resolve to this machine
        and request.headers.get_all("Origin") in ([], [f"http://{address}"])
        and all(name.startswith(("initialCamera", "darkMode")) for name, _ in options)
    )
