"""Which requests are accepted. A browser lets any page open a socket to loopback, so the origin is checked too."""

import re
from collections.abc import Iterable
from http import HTTPStatus

from websockets.asyncio.server import ServerConnection
from websockets.http11 import Request, Response

from hmdmocap.app_server.site import serve_file
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.problems import Problems
from hmdmocap.system.addresses import is_loopback, split_address

WEBSOCKET_ROUTES = ("/app", "/bodies", "/avatar")
CONTROL_ROUTE = "/control"
_ORIGIN = re.compile(r"(?P<scheme>[a-z][a-z0-9+.-]*)://(?P<address>[\w.:\[\]-]{1,260})/?", re.ASCII)
_DEFAULT_PORTS = {"http": ":80", "https": ":443"}
_PROBLEM_DURATION_S = 15.0


def normalize_origin(text: str) -> str | None:
    """As a browser writes it."""
    if not (match := _ORIGIN.fullmatch(text.strip().lower())):
        return None
    return f"{match['scheme']}://{match['address'].removesuffix(_DEFAULT_PORTS.get(match['scheme'], ''))}"


class AccessControl:
    def __init__(self, origins: Iterable[str], allows_remote: bool, has_control: bool, problems: Problems) -> None:
        self._allows_remote, self._has_control, self._problems = allows_remote, has_control, problems
        self._origins = {normalize_origin(origin): origin for origin in origins if origin.strip()}
        if None in self._origins:
            raise HmdmocapError(
                f"{self._origins[None]!r} is not an origin. Write it like https://my.app or http://localhost:5173."
            )

    def process_request(self, socket: ServerConnection, request: Request) -> Response | None:
        """None lets the WebSocket handshake go on."""
        address, path = _host_header(request), request.path.partition("?")[0]
        if not (address and (self._allows_remote or is_local(socket, request))):
            return socket.respond(HTTPStatus.FORBIDDEN, "Open the address that hmdmocap gave.\n")
        if not (_has_tls(socket) or is_local(socket, request)):
            # What is typed into a headset's browser seldom starts with https://.
            response = socket.respond(HTTPStatus.TEMPORARY_REDIRECT, "From another device, use https:// or wss://.\n")
            response.headers["Location"] = f"https://{address}/"
            return response
        if self._has_control and path == CONTROL_ROUTE:
            if is_local(socket, request) and "Origin" in request.headers and is_same_origin(socket, request):
                return None
            return socket.respond(HTTPStatus.FORBIDDEN, "Only hmdmocap's own page, on this PC, may change it.\n")
        if path not in WEBSOCKET_ROUTES:
            return serve_file(socket, path)
        if is_same_origin(socket, request) or ((origin := _origin(request)) and origin in self._origins):
            return None
        advice = f"If it is yours, allow its origin: add ?origins={origin} to app://, or --allow-origin to `host`."
        message = (
            f"A page from {origin} was refused. {advice}"
            if origin
            else "A page with no origin, such as a file, was refused. Serve it."
        )
        self._problems.report("page refused", message, lasting_s=_PROBLEM_DURATION_S)
        return socket.respond(HTTPStatus.FORBIDDEN, f"{message}\n")


def is_local(socket: ServerConnection, request: Request) -> bool:
    """The Host header is checked too, against DNS rebinding."""
    address = _host_header(request)
    return bool(address) and is_loopback(socket.remote_address[0]) and is_loopback(split_address(address)[0])


def is_same_origin(socket: ServerConnection, request: Request) -> bool:
    """Our own page, or a native program, which sends no origin."""
    own_origin = normalize_origin(f"{'https' if _has_tls(socket) else 'http'}://{_host_header(request)}")
    return "Origin" not in request.headers or _origin(request) == own_origin


def _has_tls(socket: ServerConnection) -> bool:
    return socket.transport.get_extra_info("ssl_object") is not None


def _origin(request: Request) -> str | None:
    return normalize_origin(",".join(request.headers.get_all("Origin")))


def _host_header(request: Request) -> str:
    """Empty unless the request names one that is well formed."""
    address = ",".join(request.headers.get_all("Host")).lower()
    try:
        split_address(address)
    except HmdmocapError:
        return ""
    return address if len(address) <= 260 else ""
