"""Closing a socket with a reason that its app can read."""

from contextlib import suppress

from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed

from hmdmocap.app_server.messages import Refusal, encode

REFUSED_CLOSE_CODE = 4000  # after it, an app should not reconnect by itself


async def refuse(socket: ServerConnection, refusal: Refusal) -> None:
    """Sends the error and then closes, since a browser shows its page nothing of a handshake that fails."""
    with suppress(ConnectionClosed):
        await socket.send(encode("error", **refusal.content()), text=True)
    await socket.close(REFUSED_CLOSE_CODE, refusal.kind)
