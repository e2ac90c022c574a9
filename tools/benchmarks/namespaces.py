"""Linux network namespaces: a LAN of them, or two on a link that loses and delays packets. Needs root and iproute2."""

import heapq
import itertools
import os
import random
import select
import struct
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

_TUNSETIFF, _TUN_WITHOUT_HEADER = 0x400454CA, 0x1001
_NUMBERS = itertools.count()

Filter = Callable[[bytes], bool]


class Host(NamedTuple):
    command: list[str]  # runs what follows it inside the namespace
    address: str


@contextmanager
def lan(count: int) -> Iterator[list[Host]]:
    """Hosts on one switch, which passes multicast and leads nowhere else."""
    with ExitStack() as stack:
        switch, hosts = _add_namespace(stack), []
        _ip("-n", switch, "link", "add", "switch", "up", "type", "bridge", "mcast_snooping", "0")
        for number in range(1, count + 1):
            name, port = _add_namespace(stack), f"port{number}"
            _ip("-n", switch, "link", "add", port, "type", "veth", "peer", "name", name, "netns", name)
            _ip("-n", switch, "link", "set", port, "master", "switch", "up")
            hosts.append(_bring_up(name, number))
        yield hosts


@contextmanager
def two_hosts(
    loss: float = 0.0, delay_s: float = 0.0, jitter_s: float = 0.0, passes: Filter = lambda _: True
) -> Iterator[list[Host]]:
    """Each way, a packet is lost with the chance `loss`, or else takes `delay_s` give or take `jitter_s`.

    `passes` sees each IP packet first, and may drop it.
    """
    import fcntl

    with ExitStack() as stack:
        hosts, tunnels = [], []
        for number in (1, 2):
            name = _add_namespace(stack)
            tunnels.append(os.open("/dev/net/tun", os.O_RDWR))
            stack.callback(os.close, tunnels[-1])
            fcntl.ioctl(tunnels[-1], _TUNSETIFF, struct.pack("16sH", name.encode(), _TUN_WITHOUT_HEADER))
            _ip("link", "set", name, "netns", name)
            hosts.append(_bring_up(name, number))
        stop = threading.Event()
        relay = threading.Thread(target=_relay, args=(tunnels, loss, delay_s, jitter_s, passes, stop))
        relay.start()
        stack.callback(relay.join)
        stack.callback(stop.set)
        yield hosts


def _add_namespace(stack: ExitStack) -> str:
    name = f"hmd{os.getpid()}-{next(_NUMBERS)}"
    _ip("netns", "add", name)
    stack.callback(_ip, "netns", "delete", name)
    return name


def _bring_up(name: str, number: int) -> Host:
    """The namespace has a device of its own name."""
    address = f"10.77.0.{number}"
    _ip("-n", name, "address", "add", f"{address}/24", "dev", name)
    _ip("-n", name, "link", "set", name, "multicast", "on", "up")
    _ip("-n", name, "link", "set", "lo", "up")
    _ip("-n", name, "route", "add", "default", "dev", name)
    return Host(["ip", "netns", "exec", name], address)


def _ip(*arguments: str) -> None:
    subprocess.run(["ip", *arguments], check=True)


def _relay(
    tunnels: list[int], loss: float, delay_s: float, jitter_s: float, passes: Filter, stop: threading.Event
) -> None:
    """Done here rather than with netem, which not every kernel has."""
    rng, under_way = random.Random(0), list[tuple[float, int, bytes]]()
    while not stop.is_set():
        wait_s = under_way[0][0] - time.perf_counter() if under_way else 0.05
        for tunnel in select.select(tunnels, [], [], max(wait_s, 0))[0]:
            packet, due_s = os.read(tunnel, 65536), time.perf_counter() + delay_s + rng.uniform(-jitter_s, jitter_s)
            if passes(packet) and rng.random() >= loss:
                heapq.heappush(under_way, (due_s, tunnels[1 - tunnels.index(tunnel)], packet))
        while under_way and under_way[0][0] <= time.perf_counter():
            os.write(*heapq.heappop(under_way)[1:])
