"""Finding and announcing services on the LAN, by multicast DNS."""

import asyncio
import logging
import secrets
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from zeroconf import Error, IPVersion, ServiceInfo, ServiceStateChange
from zeroconf.asyncio import AsyncServiceBrowser, AsyncServiceInfo, AsyncZeroconf

from hmdmocap.system.addresses import is_loopback, is_own, lan_addresses

_REFRESH_S = 5.0  # Wi-Fi loses multicast, and a browser may ask only once
_LOOKUP_MS = 1000
_MAX_NAMES = 64

log = logging.getLogger(__name__)


class Service(NamedTuple):
    address: str
    port: int
    is_local: bool  # by its address, which another machine's may also be: some announce 127.0.0.1


class Mdns:
    """Until `close`, `found` has the services of this type whose names start with `prefix`. Any thread may read it.

    `offered_ports` are this program's own, by their types. A network that comes up later is joined too.
    """

    def __init__(self, type_: str, prefix: str, offered_ports: Mapping[str, int] | None = None) -> None:
        self._type, self._prefix, self._offered_ports = type_, prefix.lower(), offered_ports or {}
        self.found: tuple[Service, ...] = ()
        self.changed_s = time.monotonic()  # when `found` last did
        self._names: set[str] = set()
        self._loop, self._has_news = asyncio.SelectorEventLoop(), asyncio.Event()
        self._task = self._loop.create_task(self._serve())
        self._thread = threading.Thread(target=self._run, name="hmdmocap mDNS", daemon=True)
        self._thread.start()

    def close(self) -> None:
        with suppress(RuntimeError):  # it is closed already
            self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join()

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(asyncio.wait([self._task]))

    async def _serve(self) -> None:
        while True:
            try:
                await self._serve_addresses(lan_addresses())
            except (OSError, RuntimeError, Error) as error:  # no network is up, or the port is held
                log.debug(f"mDNS does not work: {error}")
                await asyncio.sleep(_REFRESH_S)

    async def _serve_addresses(self, addresses: list[str]) -> None:
        """Until this machine has others."""
        interfaces, self._names = addresses or ["127.0.0.1"], set()
        offers = [offer for address in interfaces for offer in self._offers(address)]
        async with (
            AsyncZeroconf(interfaces, ip_version=IPVersion.V4Only) as mdns,
            AsyncServiceBrowser(mdns.zeroconf, self._type, [self._on_change]),
        ):
            for offer in offers:
                await mdns.async_register_service(offer, cooperating_responders=True)  # its name is random
            while lan_addresses() == addresses:
                try:
                    await asyncio.wait_for(self._has_news.wait(), _REFRESH_S)
                except TimeoutError:
                    for offer in offers:
                        await mdns.async_update_service(offer)
                self._has_news.clear()
                await self._look_up(mdns, addresses)

    def _offers(self, address: str) -> list[ServiceInfo]:
        """Each address has a name of its own, since VRChat tries only the first address of a name."""
        name = f"hmdmocap-{secrets.token_hex(4)}"
        return [
            ServiceInfo(type_, f"{name}.{type_}", port, server=f"{name}.local.", parsed_addresses=[address])
            for type_, port in self._offered_ports.items()
        ]

    def _on_change(self, name: str, state_change: ServiceStateChange, **_: object) -> None:
        if not name.lower().startswith(self._prefix):
            return
        if state_change is ServiceStateChange.Removed:
            self._names.discard(name)
        elif len(self._names) < _MAX_NAMES:
            self._names.add(name)
        self._has_news.set()

    async def _look_up(self, mdns: AsyncZeroconf, own_addresses: list[str]) -> None:
        """A program that crashed leaves its name for an hour, but its address for two minutes at most."""
        infos = []
        for name in self._names:
            with suppress(Error):  # a name that breaks the rules
                infos.append(AsyncServiceInfo(self._type, name))
        await asyncio.gather(*(info.async_request(mdns.zeroconf, _LOOKUP_MS) for info in infos))
        services = {service for info in infos if (service := _service_of(info, own_addresses))}
        if services != set(self.found):
            self.found, self.changed_s = tuple(sorted(services)), time.monotonic()


def _service_of(info: ServiceInfo, own_addresses: list[str]) -> Service | None:
    addresses = sorted(info.parsed_addresses(IPVersion.V4Only), key=is_loopback)
    if not (addresses and info.port):
        return None
    return Service(addresses[0], info.port, is_own(addresses[0], own_addresses))
