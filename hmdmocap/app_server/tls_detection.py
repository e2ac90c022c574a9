"""Where a new connection waits until its first byte shows whether it speaks TLS, so that one port serves both."""

import asyncio
import socket
import ssl
from collections import Counter
from contextlib import suppress
from typing import Any

from websockets.asyncio.server import ServerConnection

from hmdmocap.system.addresses import is_loopback

OPENING_S = 10.0
_MAX_LOCAL, _MAX_OTHERS, _MAX_FROM_ONE = 64, 128, 16  # so that nobody beyond this machine can keep its own apps out
_TLS_HANDSHAKE = b"\x16"


class TlsDetector:
    def __init__(self, tls: ssl.SSLContext | None) -> None:
        self._tls, self._open = tls, Counter[str]()
        self._stays: set[asyncio.Task[None]] = set()

    def receive(self, *arguments: Any, **options: Any) -> Any:
        """Stands in for the library's class of connections."""
        porch, connection = self, ServerConnection(*arguments, **options)

        class Arrival(asyncio.Protocol):
            def connection_made(self, transport: Any) -> None:
                with suppress(OSError):  # it may be gone already
                    porch._take(transport.get_extra_info("socket"), connection)
                transport.close()

        return Arrival()

    async def clear(self) -> None:
        for stay in self._stays:
            stay.cancel()
        await asyncio.gather(*self._stays, return_exceptions=True)

    def _take(self, accepted: socket.socket, connection: ServerConnection) -> None:
        address = "" if is_loopback(host := accepted.getpeername()[0]) else host
        is_crowded = self._open[address] >= _MAX_FROM_ONE or self._open.total() - self._open[""] >= _MAX_OTHERS
        if is_crowded if address else self._open[""] >= _MAX_LOCAL:
            return
        stay = asyncio.create_task(self._serve(accepted.dup(), connection, address))
        self._open[address] += 1
        self._stays.add(stay)
        stay.add_done_callback(self._stays.discard)

    async def _serve(self, raw: socket.socket, connection: ServerConnection, address: str) -> None:
        loop, transport = asyncio.get_running_loop(), None
        try:
            async with asyncio.timeout(OPENING_S):
                has_tls = await _first_byte(raw) == _TLS_HANDSHAKE
                if has_tls and not self._tls:
                    return
                transport, _ = await loop.connect_accepted_socket(
                    lambda: connection, raw, ssl=self._tls if has_tls else None
                )
            await connection.wait_closed()
        except OSError:  # such as a browser that does not trust the certificate yet
            pass
        finally:
            self._open -= Counter([address])
            transport.abort() if transport else raw.close()


async def _first_byte(raw: socket.socket) -> bytes:
    loop, readable = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(raw, readable.set)
    try:
        await readable.wait()
    finally:
        loop.remove_reader(raw)
    return raw.recv(1, socket.MSG_PEEK)
