"""The socket by which our own page changes the program. Its messages are private: both ends ship together."""

import asyncio
from concurrent.futures import Future
from contextlib import suppress
from typing import Protocol

from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed

_STATE_EVERY_S = 0.1


class Control(Protocol):
    """The server's thread calls these, so neither may wait."""

    def encoded_state(self) -> bytes: ...

    def submit(self, request: str | bytes) -> Future[bytes]:
        """Its reply."""


async def serve_control(socket: ServerConnection, control: Control) -> None:
    """The state is sent whenever it changes, and before each reply."""
    states = asyncio.create_task(_send_states(socket, control))
    try:
        with suppress(ConnectionClosed):
            async for request in socket:
                reply = await asyncio.shield(asyncio.wrap_future(control.submit(request)))
                await socket.send(control.encoded_state(), text=True)
                await socket.send(reply, text=True)
    finally:
        states.cancel()


async def _send_states(socket: ServerConnection, control: Control) -> None:
    sent = b""
    with suppress(ConnectionClosed):
        while True:
            if (state := control.encoded_state()) != sent:
                await socket.send(sent := state, text=True)
            await asyncio.sleep(_STATE_EVERY_S)
