"""The files of the page."""

from functools import cache
from http import HTTPStatus
from pathlib import Path

from websockets.asyncio.server import ServerConnection
from websockets.datastructures import Headers
from websockets.http11 import Response

from hmdmocap.system.resources import SITE

# Windows keeps its own table of these in the registry, where .js is often text/plain.
_MIME_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_HEADERS = {
    "Access-Control-Allow-Origin": "*",  # so that an app can import the client. No file holds anything of the user's
    "Cache-Control": "no-cache",
    "Connection": "close",
    "Content-Security-Policy": (  # an avatar's textures are blobs
        "default-src 'self'; connect-src 'self' blob: data:; img-src 'self' blob: data:; "
        "style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
}


def serve_file(socket: ServerConnection, path: str) -> Response:
    if f"{path}/index.html" in _files():
        response = socket.respond(HTTPStatus.PERMANENT_REDIRECT, f"It is at {path}/.\n")
        response.headers["Location"] = f"{path}/"
        return response
    if not (file := _files().get(path + "index.html" if path.endswith("/") else path)):
        return socket.respond(HTTPStatus.NOT_FOUND, "There is the page at /, and the sockets /app and /bodies.\n")
    content, mime_type = file.read_bytes(), _MIME_TYPES.get(file.suffix, "text/plain")
    headers = _HEADERS | {"Content-Type": f"{mime_type}; charset=utf-8", "Content-Length": str(len(content))}
    return Response(HTTPStatus.OK.value, HTTPStatus.OK.phrase, Headers(headers), content)


@cache
def _files() -> dict[str, Path]:
    """A request can only choose among these, so it never shapes a path."""
    return {f"/{file.relative_to(SITE).as_posix()}": file for file in SITE.rglob("*") if file.is_file()}
