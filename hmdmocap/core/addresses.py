"""Network addresses as users write them."""

import ipaddress
import re

from hmdmocap.core.errors import HmdmocapError

_ADDRESS = re.compile(r"(?P<host>\[[0-9a-fA-F:.]+\]|[\w.-]+)(:(?P<port>\d{1,5}))?", re.ASCII)


def split_address(address: str) -> tuple[str, int | None]:
    match = _ADDRESS.fullmatch(address.strip())
    if not match or int(match["port"] or 0) > 65535:
        raise HmdmocapError(f"{address!r} is not an address. Write HOST or HOST:PORT, with a port up to 65535.")
    return match["host"], int(match["port"]) if match["port"] else None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"
