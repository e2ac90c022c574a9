"""Detecting from a connection's first byte whether it uses TLS, so that one port serves both HTTP and HTTPS."""

import asyncio
import socket
import ssl
from collections import Counter
from contextlib import suppress
from typing import Any

from websockets.asyncio.server import ServerConnection

from hmdmocap.system.addresses import is_loopback

HANDSHAKE_TIMEOUT_S = 10.0
# Local and remote connections are counted apart, so that remote clients cannot lock local apps out.
_MAX_LOCAL, _MAX_REMOTE, _MAX_PER_ADDRESS = 64, 128, 16
_TLS_HANDSHAKE = b"\x16"


class TlsDetector:
    def __init__(self, tls: ssl.SSLContext | None) -> None:
        self._tls, self._connection_counts = tls, Counter[str]()
        self._tasks: set[asyncio.Task[None]] = set()

    def create_connection(self, *arguments: Any, **options: Any) -> Any:
        """The protocol factory, in place of the library's connection class."""
        detector, connection = self, ServerConnection(*arguments, **options)

        class AcceptProtocol(asyncio.Protocol):
            def connection_made(self, transport: Any) -> None:
                with suppress(OSError):  # it may be gone already
                    detector._accept(transport.get_extra_info("socket"), connection)
                transport.close()

        return AcceptProtocol()

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _accept(self, accepted: socket.socket, connection: ServerConnection) -> None:
        address = "" if is_loopback(host := accepted.getpeername()[0]) else host
        counts = self._connection_counts
        is_over_limit = counts[address] >= _MAX_PER_ADDRESS or counts.total() - counts[""] >= _MAX_REMOTE
        if is_over_limit if address else counts[""] >= _MAX_LOCAL:
            return
        task = asyncio.create_task(self._serve(accepted.dup(), connection, address))
        self._connection_counts[address] += 1
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _serve(self, raw: socket.socket, connection: ServerConnection, address: str) -> None:
        loop, transport = asyncio.get_running_loop(), None
        try:
            async with asyncio.timeout(HANDSHAKE_TIMEOUT_S):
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
            self._connection_counts -= Counter([address])
            transport.abort() if transport else raw.close()


async def _first_byte(raw: socket.socket) -> bytes:
    loop, readable = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(raw, readable.set)
    try:
        await readable.wait()
    finally:
        loop.remove_reader(raw)
    return raw.recv(1, socket.MSG_PEEK)
