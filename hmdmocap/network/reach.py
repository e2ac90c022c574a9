"""How a peer reaches the others."""

import ipaddress
import re
from collections.abc import Sequence
from dataclasses import dataclass

from hmdmocap.core.errors import HmdmocapError

DEFAULT_PORT = 7461
_ADDRESS = re.compile(r"(?P<host>\[[0-9a-fA-F:.]+\]|[\w.-]+)(:(?P<port>\d{1,5}))?", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class Reach:
    """Addresses are `host[:port]`."""

    listen: str | None = None
    peers: Sequence[str] = ()
    discover: bool = False  # by multicast, on the LAN
    router: str | None = None  # a Zenoh router, in place of all the above

    def __post_init__(self) -> None:
        if self.router and (self.listen or self.peers or self.discover):
            raise HmdmocapError("A peer that uses a router has no other links. Drop the router, or the other options.")
        for address in self._addresses():
            split_address(address)

    def beyond_loopback(self) -> str | None:
        """The first thing here that leaves this machine."""
        outside = (address for address in self._addresses() if not _is_loopback(split_address(address)[0]))
        return next(outside, "Discovery" if self.discover else None)

    def _addresses(self) -> list[str]:
        return [address for address in (self.listen, self.router, *self.peers) if address]


def split_address(address: str) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(address.strip())
    if not match or int(match["port"] or 0) > 65535:
        raise HmdmocapError(f"{address!r} is not an address. Write HOST or HOST:PORT, such as my-pc:{DEFAULT_PORT}.")
    return match["host"], int(match["port"] or DEFAULT_PORT)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"
