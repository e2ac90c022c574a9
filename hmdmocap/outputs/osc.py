"""Sending OSC over UDP."""

import math
import socket
import time
from collections.abc import Iterable, Sequence

from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message_builder import build_msg

from hmdmocap.core.problems import Problems
from hmdmocap.system.addresses import resolve

Message = tuple[str, Sequence[int | float | str]]
_MAX_DATAGRAM_BYTES = 1400
_GRACE_PERIOD_S = 10.0  # the app may be starting
_REFUSED_S = 0.1
_PROBLEM_DURATION_S = 3.0  # another machine sends a refusal only about once a second


class OscSender:
    """`app` is what should be listening."""

    def __init__(self, host: str, port: int, app: str) -> None:
        self.problems, self._app, self._address = Problems(), app, (resolve(host)[0], port)
        self._socket: socket.socket | None = None
        self._failing_since_s = self._failed_s = -math.inf
        self.is_optional = False  # so that it is no problem if nothing listens

    @property
    def is_refused(self) -> bool:
        """Whether nothing listens. It is known at once for a port on this machine."""
        return time.monotonic() - self._failed_s < _REFUSED_S

    def send(self, messages: Iterable[Message]) -> None:
        for address, values in messages:
            self._send(build_msg(address, list(values)).dgram)
        self._check_refusal()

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
        self._check_refusal()

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def _send(self, datagram: bytes) -> None:
        for _ in range(2):  # a refusal is of an earlier datagram, and makes this send fail
            try:
                self._connected_socket().send(datagram)
                return
            except BlockingIOError:  # the next frame supersedes this one
                return
            except ConnectionError:
                self._record_failure("nothing listens there")
            except OSError as error:
                self.close()  # our own address may have changed
                return self._record_failure(error.strerror or str(error))

    def _check_refusal(self) -> None:
        """Windows tells of one only when the socket is read."""
        try:
            if self._socket:
                self._socket.recv(_MAX_DATAGRAM_BYTES)
        except ConnectionError:
            self._record_failure("nothing listens there")
        except OSError:  # usually that there is nothing to read. The next send meets any other
            return

    def _connected_socket(self) -> socket.socket:
        """Only a connected socket learns of refusals."""
        if self._socket is None:
            family = socket.AF_INET6 if ":" in self._address[0] else socket.AF_INET
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
            self._socket.setblocking(False)
            self._socket.connect(self._address)
        return self._socket

    def _record_failure(self, cause: str) -> None:
        now_s, (host, port) = time.monotonic(), self._address
        if self.is_optional or now_s - self._failed_s > _PROBLEM_DURATION_S:
            self._failing_since_s = now_s
        self._failed_s = now_s
        if now_s - self._failing_since_s > _GRACE_PERIOD_S:
            message = f"The output to {host}, port {port}, does not arrive: {cause}."
            self.problems.report(
                "output unheard", f"{message} Start {self._app}, or check the URL.", "", _PROBLEM_DURATION_S
            )
