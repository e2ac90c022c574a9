"""Sending OSC over UDP."""

import socket
from collections.abc import Iterable, Sequence
from contextlib import suppress

from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message_builder import build_msg

from hmdmocap.core.errors import HmdmocapError

Message = tuple[str, Sequence[int | float | str]]
_MAX_DATAGRAM_BYTES = 1400


class OscSender:
    def __init__(self, host: str, port: int) -> None:
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError):
            raise HmdmocapError(f"The host {host!r} is unknown. Check its spelling, or give its IP address.") from None
        # The apps listen on IPv4, while `localhost` may give IPv6 first.
        best = min(found, key=lambda each: each[0] != socket.AF_INET)
        self._socket, self._address = socket.socket(best[0], socket.SOCK_DGRAM), best[4]
        self._socket.setblocking(False)

    def send(self, messages: Iterable[Message]) -> None:
        for address, values in messages:
            self._send(build_msg(address, list(values)).dgram)

    def send_bundled(self, messages: Iterable[Message]) -> None:
        """In as few datagrams as need no fragmenting."""
        bundle, size = OscBundleBuilder(IMMEDIATELY), 16
        for address, values in messages:
            message = build_msg(address, list(values))
            if size + 4 + message.size > _MAX_DATAGRAM_BYTES:
                self._send(bundle.build().dgram)
                bundle, size = OscBundleBuilder(IMMEDIATELY), 16
            bundle.add_content(message)
            size += 4 + message.size
        self._send(bundle.build().dgram)

    def close(self) -> None:
        self._socket.close()

    def _send(self, datagram: bytes) -> None:
        with suppress(OSError):  # the app may not be running yet, and the next frame supersedes this one
            self._socket.sendto(datagram, self._address)
