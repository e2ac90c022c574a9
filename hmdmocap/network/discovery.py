"""Finding the peers on a LAN, by Zenoh's multicast."""

import math
import re
import socket
import time
from contextlib import suppress
from ipaddress import ip_address

import zenoh

from hmdmocap.network.channel import zenoh_config
from hmdmocap.network.connector import Address

_SCOUT_PERIOD_S = 1.0
# Other programs use Zenoh too. Ours are known by their unreliable UDP.
_LOCATOR = re.compile(r"udp/(?P<host>[\d.]+|\[[0-9a-f:]+\]):(?P<port>\d{1,5})\?rel=0")


class Discovery:
    def __init__(self) -> None:
        self._scout: zenoh.Scout[zenoh.handlers.Handler[zenoh.Hello]] | None = None
        self._started_s = -math.inf

    def poll(self) -> dict[str, list[Address]]:
        """Who has answered since the last call, by id, with the likeliest address first."""
        found = {}
        for hello in iter(self._scout.try_recv, None) if self._scout else ():
            matches = filter(None, map(_LOCATOR.fullmatch, hello.locators))
            if addresses := [(match["host"], int(match["port"])) for match in matches if int(match["port"]) < 2**16]:
                found[str(hello.zid)] = sorted(addresses, key=_address_distance)
        # A scout that runs on asks only every 8 s, and only on the networks that were up when it began.
        if time.monotonic() > self._started_s + _SCOUT_PERIOD_S:
            self.close()
            self._started_s = time.monotonic()
            with suppress(zenoh.ZError):  # no network is up
                config = zenoh_config({"scouting/multicast/enabled": True})
                self._scout = zenoh.scout(zenoh.handlers.RingChannel(256), "peer", config)
        return found

    def close(self) -> None:
        if self._scout:
            self._scout.stop()
        self._scout = None


def _address_distance(address: Address) -> float:
    """A PC also advertises its VPN's and virtual machines' addresses. The right one looks like our own, but is not."""
    host = address[0].strip("[]")
    try:
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect((host, address[1]))  # sends nothing
            ours = probe.getsockname()[0]
    except (OSError, ValueError):
        return math.inf
    differing_bits = (int(ip_address(ours)) ^ int(ip_address(host))).bit_length()
    return differing_bits or math.inf
