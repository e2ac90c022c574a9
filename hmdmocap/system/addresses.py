"""Network addresses as users write them."""

import ipaddress
import re
import socket
from collections.abc import Collection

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


def is_own(address: str, own_lan_addresses: Collection[str]) -> bool:
    return is_loopback(address) or address in own_lan_addresses


def lan_addresses(ipv6: bool = False) -> list[str]:
    """This machine's own. The likeliest to be the Wi-Fi's comes first: virtual adapters tend to end in .1."""
    import ifaddr

    texts = (
        each.ip if isinstance(each.ip, str) else each.ip[0] for adapter in ifaddr.get_adapters() for each in adapter.ips
    )
    found = [ipaddress.ip_address(text) for text in dict.fromkeys(texts) if (":" in text) == ipv6]
    usable = [str(each) for each in found if not (each.is_loopback or each.is_link_local)]
    return sorted(
        usable, key=lambda text: (not text.startswith("192.168."), not text.startswith("10."), text.endswith(".1"))
    )


def resolve(host: str) -> list[str]:
    """Its IP addresses. IPv4 comes first, since that is what most programs listen on."""
    # The resolver would read a lone port, or an address that lacks a part, as some other machine's.
    if re.fullmatch(r"[\d.]+", host) and not _is_ip_address(host):
        raise HmdmocapError(f"{host!r} is no IP address. One has four numbers up to 255, and a port follows a colon.")
    try:
        found = socket.getaddrinfo(host.strip("[]"), None, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError):
        raise HmdmocapError(f"The host {host!r} is unknown. Check its spelling, or give its IP address.") from None
    scoped = (f"{at[0]}%{at[3]}" if len(at) == 4 and at[3] else str(at[0]) for *_, at in found)
    return sorted(dict.fromkeys(scoped), key=lambda each: ":" in each)


def _is_ip_address(host: str) -> bool:
    parts = host.split(".")
    return len(parts) == 4 and all(0 < len(part) <= 3 and int(part) <= 255 for part in parts)
