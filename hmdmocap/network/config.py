"""How a peer reaches the others."""

from collections.abc import Sequence
from dataclasses import dataclass

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.system.addresses import is_loopback, split_address

DEFAULT_PORT = 7461


def host_and_port(address: str) -> tuple[str, int]:
    host, port = split_address(address)
    return host, DEFAULT_PORT if port is None else port


@dataclass(frozen=True, kw_only=True)
class Network:
    """How a headset reaches the others. Addresses are `host[:port]`. With none of these it is alone."""

    listen: str | None = None
    peers: Sequence[str] = ()
    discover: bool = False  # by multicast, on the LAN
    router: str | None = None  # a Zenoh router, in place of all the above

    def __post_init__(self) -> None:
        if isinstance(self.peers, str):
            raise HmdmocapError(f"`peers` is a list of addresses. Write [{self.peers!r}].")
        if self.router and (self.listen or self.peers or self.discover):
            raise HmdmocapError("A peer that uses a router has no other links. Drop the router, or the other options.")
        for address in self._addresses():
            split_address(address)

    @property
    def listens_on(self) -> str | None:
        """Those who discover us must be able to connect to us."""
        return self.listen or ("0.0.0.0" if self.discover else None)

    def or_discovery(self) -> "Network":
        """What a room's phrase implies: the others are looked for on the LAN, unless a way to them is given."""
        return Network(discover=True) if not (self.discover or self._addresses()) else self

    def beyond_loopback(self) -> str | None:
        """The first thing here that leaves this machine."""
        outside = (address for address in self._addresses() if not is_loopback(split_address(address)[0]))
        return next(outside, "Discovery" if self.discover else None)

    def _addresses(self) -> list[str]:
        return [address for address in (self.listen, self.router, *self.peers) if address]
