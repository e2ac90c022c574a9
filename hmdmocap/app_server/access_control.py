"""Which requests are let in. A browser lets any page open a socket to loopback, so the page must be checked too."""

import re
from collections.abc import Iterable
from http import HTTPStatus

from websockets.asyncio.server import ServerConnection
from websockets.http11 import Request, Response

from hmdmocap.app_server.site import serve_file
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.problems import Problems
from hmdmocap.system.addresses import is_loopback, split_address

SOCKETS = {"/app": True, "/bodies": False}  # and whether each tells all
_ORIGIN = re.compile(r"(?P<scheme>[a-z][a-z0-9+.-]*)://(?P<address>[\w.:\[\]-]{1,260})/?", re.ASCII)
_USUAL_PORTS = {"http": ":80", "https": ":443"}
_SHOWN_S = 15.0


def plain_origin(text: str) -> str | None:
    """As a browser writes it."""
    if not (match := _ORIGIN.fullmatch(text.strip().lower())):
        return None
    return f"{match['scheme']}://{match['address'].removesuffix(_USUAL_PORTS.get(match['scheme'], ''))}"


class AccessControl:
    def __init__(self, origins: Iterable[str], may_pair: bool, problems: Problems) -> None:
        self._may_pair, self._problems = may_pair, problems
        self._origins = {plain_origin(origin): origin for origin in origins if origin.strip()}
        if None in self._origins:
            raise HmdmocapError(
                f"{self._origins[None]!r} is not an origin. Write it like https://my.app or http://localhost:5173."
            )

    def answer(self, socket: ServerConnection, request: Request) -> Response | None:
        """None lets a WebSocket open."""
        address, path = _address(request), request.path.partition("?")[0]
        if not (address and (self._may_pair or is_local(socket, request))):
            return socket.respond(HTTPStatus.FORBIDDEN, "Open the address that hmdmocap gave.\n")
        if not (_has_tls(socket) or is_local(socket, request)):
            # What is typed into a headset's browser seldom starts with https://.
            response = socket.respond(HTTPStatus.TEMPORARY_REDIRECT, "From another device, use https:// or wss://.\n")
            response.headers["Location"] = f"https://{address}/"
            return response
        if path not in SOCKETS:
            return serve_file(socket, path)
        if is_ours(socket, request) or ((origin := _origin(request)) and origin in self._origins):
            return None
        cure = f"If it is yours, allow its origin: add ?origins={origin} to app://, or --allow-origin to `host`."
        message = (
            f"A page from {origin} was refused. {cure}"
            if origin
            else "A page with no origin, such as a file, was refused. Serve it."
        )
        self._problems.report("page refused", message, lasting_s=_SHOWN_S)
        return socket.respond(HTTPStatus.FORBIDDEN, f"{message}\n")


def is_local(socket: ServerConnection, request: Request) -> bool:
    """The name counts too, since a site can make its own resolve to this machine."""
    address = _address(request)
    return bool(address) and is_loopback(socket.remote_address[0]) and is_loopback(split_address(address)[0])


def is_ours(socket: ServerConnection, request: Request) -> bool:
    """A program, or our own page."""
    own = plain_origin(f"{'https' if _has_tls(socket) else 'http'}://{_address(request)}")
    return "Origin" not in request.headers or _origin(request) == own


def _has_tls(socket: ServerConnection) -> bool:
    return socket.transport.get_extra_info("ssl_object") is not None


def _origin(request: Request) -> str | None:
    return plain_origin(",".join(request.headers.get_all("Origin")))


def _address(request: Request) -> str:
    """Empty unless the request names one that is well formed."""
    address = ",".join(request.headers.get_all("Host")).lower()
    try:
        split_address(address)
    except HmdmocapError:
        return ""
    return address if len(address) <= 260 else ""
