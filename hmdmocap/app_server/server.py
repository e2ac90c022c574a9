"""The app server's port, and the thread that serves it."""

import asyncio
import errno
import logging
import socket
import threading
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from typing import Any
from urllib.parse import parse_qsl

from websockets.asyncio.server import ServerConnection, serve

from hmdmocap.app_server.access_control import CONTROL_ROUTE, AccessControl, is_local, is_same_origin
from hmdmocap.app_server.avatar_transfer import transfer_avatar
from hmdmocap.app_server.connection import Client, Connection
from hmdmocap.app_server.control import Control, serve_control
from hmdmocap.app_server.endpoint import Endpoint, Registry
from hmdmocap.app_server.messages import FEATURES, MAX_MESSAGE_BYTES, Refusal
from hmdmocap.app_server.pairing import Pairing
from hmdmocap.app_server.refusing import refuse
from hmdmocap.app_server.tls_detection import HANDSHAKE_TIMEOUT_S, TlsDetector
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.problems import Problems
from hmdmocap.system import folders
from hmdmocap.system.addresses import is_loopback, lan_addresses, resolve

_CLOSE_TIMEOUT_S = 0.5
_PROBLEM_DURATION_S = 15.0
_WILDCARD_TO_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_SILENT_LOGGER = logging.Logger("websockets", logging.CRITICAL)  # it logs a traceback for each browser that disconnects

log = logging.getLogger(__name__)


class PortInUse(HmdmocapError):
    pass


class AppServer:
    """Open from now until `close`. Beyond loopback, or with `pairing`, other devices may connect with a code.

    `registry` may be replaced at any time. Only a server that no other device reaches may have a `control`.
    """

    def __init__(
        self,
        host: str,
        port: int,
        registry: Registry,
        origins: Iterable[str] = (),
        pairing: bool = False,
        control: Control | None = None,
    ) -> None:
        self.problems, self.registry, self._control = Problems(), registry, control
        self._address = resolve(host)[0]
        pairing = pairing or not is_loopback(self._address)
        assert not (control and pairing)
        self._access_control = AccessControl(origins, pairing, control is not None, self.problems)
        self._publishers: dict[Endpoint, Connection] = {}
        self._pairing, tls = None, None
        with ExitStack() as stack:
            listener = stack.enter_context(_listen(self._address, port))
            self.port: int = listener.getsockname()[1]
            self._hosts = lan_addresses(":" in self._address) if self._address in _WILDCARD_TO_LOOPBACK else [host]
            if pairing:
                from hmdmocap.app_server.certificate import load_credentials

                names = [*self._hosts, "localhost", *_WILDCARD_TO_LOOPBACK.values()]
                tls, secret = load_credentials(folders.config_folder(), names)
                self._pairing = Pairing(secret)
            stack.pop_all()
        # Windows's usual loop cannot wait for a socket without reading from it.
        self._loop, self._stop = asyncio.SelectorEventLoop(), asyncio.Event()
        self._thread = threading.Thread(
            target=self._run, args=[listener, TlsDetector(tls)], name="hmdmocap app server", daemon=True
        )
        self._thread.start()

    @property
    def url(self) -> str:
        """Of the page, on this machine."""
        address = _WILDCARD_TO_LOOPBACK.get(self._address, self._address)
        return self._url("http" if is_loopback(address) else "https", address)

    def pairing_info(self) -> dict[str, Any] | None:
        """The URLs and the code with which another device pairs."""
        urls = [self._url("https", host) for host in self._hosts]
        return {"urls": urls, "code": self._pairing.code} if self._pairing else None

    def describe(self) -> str:
        lines, pairing_info = [f"The page is at {self.url}"], self.pairing_info()
        if pairing_info and pairing_info["urls"]:
            lines += [f"In a headset's browser, open {' or '.join(pairing_info['urls'])}"]
            lines += [f"The pairing code is {pairing_info['code']}"]
        elif pairing_info:
            lines += ["This PC is on no network, so no headset can reach it. Join their Wi-Fi, and start again."]
        return "\n".join(lines)

    def close(self) -> None:
        with suppress(RuntimeError):  # it is closed already
            self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    def _shown_pairing_info(self) -> dict[str, Any] | None:
        return self.pairing_info() or self.registry.pairing_info()

    def _url(self, scheme: str, host: str) -> str:
        return f"{scheme}://{f'[{host}]' if ':' in host else host}:{self.port}"

    def _run(self, listener: socket.socket, tls_detector: TlsDetector) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(listener, tls_detector))

    async def _serve(self, listener: socket.socket, tls_detector: TlsDetector) -> None:
        server = await serve(
            self._handle_connection,
            sock=listener,
            create_connection=tls_detector.create_connection,  # type: ignore[arg-type]
            process_request=self._access_control.process_request,
            compression=None,
            max_size=MAX_MESSAGE_BYTES,
            max_queue=4,
            open_timeout=HANDSHAKE_TIMEOUT_S,
            ping_interval=None,
            close_timeout=_CLOSE_TIMEOUT_S,
            logger=_SILENT_LOGGER,
            server_header=None,
        )
        await self._stop.wait()
        server.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(server.wait_closed(), _CLOSE_TIMEOUT_S)
        await tls_detector.close()

    async def _handle_connection(self, connection: ServerConnection) -> None:
        request = connection.request
        assert request
        path, _, query = request.path.partition("?")
        if self._control and path == CONTROL_ROUTE:
            return await serve_control(connection, self._control)
        options, token, local = dict(parse_qsl(query)), None, is_local(connection, request)
        if self._pairing and not local:
            address = connection.remote_address[0]
            try:
                token = self._pairing.authenticate(address, options.get("code", ""), options.get("token", ""))
            except Refusal as refusal:
                if refusal.kind != "code needed":
                    message = (
                        f"A wrong pairing code came from {address}. If that headset is yours, read it the code again."
                    )
                    self.problems.report("wrong code", message, lasting_s=_PROBLEM_DURATION_S)
                return await refuse(connection, refusal)
        pairing_info = self._shown_pairing_info if local and is_same_origin(connection, request) else lambda: None
        name, registry = options.get("name", ""), self.registry
        features = (*FEATURES, "control") if self._control else FEATURES
        client = Client(path == "/app", options.get("id", name), name, token, pairing_info, features)
        try:
            if path == "/avatar":
                await transfer_avatar(connection, registry.endpoint.avatars, registry.avatar_owner(client.id))
            else:
                await Connection(connection, client, lambda: self.registry, self._publishers).run()
        except Exception:
            log.exception("An app's connection failed, and was closed.")


def _listen(address: str, port: int) -> socket.socket:
    try:
        return socket.create_server((address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET)
    except OSError as error:
        start = f"Apps cannot be served on {address}, port {port}:"
        if error.errno == errno.EADDRINUSE:
            raise PortInUse(f"{start} it is in use. Close the other copy of hmdmocap, or choose a free port.") from None
        if error.errno == errno.EADDRNOTAVAIL:
            cure = "Give 127.0.0.1, or 0.0.0.0 to let other devices in."
            raise HmdmocapError(f"{start} that is no address of this machine. {cure}") from None
        raise HmdmocapError(f"{start} {error.strerror}. Choose another port.") from None
