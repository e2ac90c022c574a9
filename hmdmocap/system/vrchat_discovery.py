"""Where VRChat listens, which it announces as OSCQuery has it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the library takes a while to load
    from hmdmocap.system.mdns import Mdns

DEFAULT_PORT = 9000
OSC_SERVICE, QUERY_SERVICE = "_osc._udp.local.", "_oscjson._tcp.local."


def discover_vrchat(offered_ports: Mapping[str, int] | None = None) -> "Mdns":
    from hmdmocap.system.mdns import Mdns

    return Mdns(OSC_SERVICE, "VRChat-Client", offered_ports)
