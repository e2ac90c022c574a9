"""Keeping a peer that has died from stalling the others, on Windows.

There, a datagram to a closed port makes the sender's next read fail. Zenoh's listener then sleeps for 100 ms, and
with it everyone's poses. A socket can be set not to fail so, but Zenoh has no such setting and exposes no socket.
"""

import ctypes
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SIO_UDP_CONNRESET = 0x9800000C
_HANDLE_STEP, _SPARE_HANDLES = 4, 4096


@contextmanager
def ignore_udp_connection_resets(port: int) -> Iterator[list[int]]:
    """Turns SIO_UDP_CONNRESET off for UDP sockets that the block opens on this port. The list gets their handles."""
    before, configured = _open_handles(), list[int]()
    yield configured
    # Only new handles are queried: the query would block on a pipe that is being read.
    configured += [handle for handle in _open_handles() - before if _disable_connection_reset(handle, port)]


if sys.platform == "win32":
    _kernel, _winsock = ctypes.WinDLL("kernel32"), ctypes.WinDLL("ws2_32")

    def _open_handles() -> set[int]:
        count, flags = ctypes.c_ulong(), ctypes.byref(ctypes.c_ulong())
        _kernel.GetProcessHandleCount(ctypes.c_void_p(-1), ctypes.byref(count))
        handles = range(_HANDLE_STEP, _HANDLE_STEP * (2 * count.value + _SPARE_HANDLES), _HANDLE_STEP)
        return {handle for handle in handles if _kernel.GetHandleInformation(ctypes.c_void_p(handle), flags)}

    def _disable_connection_reset(handle: int, port: int) -> bool:
        socket_handle, kind, name = ctypes.c_void_p(handle), ctypes.c_int(), ctypes.create_string_buffer(128)
        if _winsock.getsockopt(socket_handle, socket.SOL_SOCKET, socket.SO_TYPE, ctypes.byref(kind), _size_of(kind)):
            return False
        _winsock.getsockname(socket_handle, name, _size_of(name))
        if kind.value != socket.SOCK_DGRAM or int.from_bytes(name.raw[2:4], "big") != port:
            return False
        code, off = ctypes.c_ulong(_SIO_UDP_CONNRESET), ctypes.c_int(0)
        return not _winsock.WSAIoctl(socket_handle, code, ctypes.byref(off), 4, None, 0, _size_of(off), None, None)

    def _size_of(value: Any) -> Any:
        return ctypes.byref(ctypes.c_int(ctypes.sizeof(value)))

else:

    def _open_handles() -> set[int]:
        return set()

    def _disable_connection_reset(handle: int, port: int) -> bool:
        return False
