"""What one headset spends on network and fusion, with more and more peers that send recorded observations.

All other peers run in one more process, over real Zenoh on loopback, and cost the measured process nothing but their
packets. The peer beside each figure is Zenoh alone.
"""

import argparse
import json
import multiprocessing
import time
from contextlib import closing
from functools import partial

import numpy as np

from hmdmocap.network.config import Network
from hmdmocap.network.room_key import NO_KEY
from hmdmocap.network.simulated import SimulatedNetwork
from hmdmocap.network.transport import Transport
from hmdmocap.network.zenoh_transport import ZenohTransport
from hmdmocap.peer.loop import SOLVE_RATE_HZ
from hmdmocap.session.realtime import free_ports
from hmdmocap.system.resources import SAMPLES
from tools.benchmarks.recorded_peers import (
    RATE_HZ,
    CannedPeer,
    Sender,
    Takes,
    paced,
    play_peers,
    record_takes,
    step_peers,
)


def measure_in_memory(takes: Takes, peers: int, shared: bool) -> dict[str, float]:
    """Our own code alone, solve after solve with no pause: sealing, decoding, aligning, fusing and solving."""
    network, solves_s, asking_s = SimulatedNetwork(), [], []
    ours, *others = (network.connect() for _ in range(peers))
    peer, senders = (
        CannedPeer("p0", ours.clock, ours, shared),
        [Sender(k, each.clock, each) for k, each in enumerate(others, 1)],
    )
    for tick in range(8 * SOLVE_RATE_HZ):
        network.time_s = tick / SOLVE_RATE_HZ
        step_peers(takes, senders, shared, tick * RATE_HZ / SOLVE_RATE_HZ, network.time_s)
        start_s = time.perf_counter()
        peer.step(takes[-1], tick, network.time_s)
        stepped_s = time.perf_counter()
        peer.loop.view.bodies(network.time_s + 0.02)
        solves_s.append(stepped_s - start_s)
        asking_s.append(time.perf_counter() - stepped_s)
    return {
        "ms_in_memory": round(1000 * SOLVE_RATE_HZ / RATE_HZ * float(np.mean(solves_s[SOLVE_RATE_HZ:])), 2),
        "ms_to_ask": round(1000 * float(np.mean(asking_s)), 3),
    }


class _Counted:
    """A transport that counts its bytes."""

    def __init__(self, transport: Transport) -> None:
        self._transport, self.close = transport, transport.close
        self.sent = self.received = 0

    def send(self, packet: bytes) -> None:
        self.sent += len(packet)
        self._transport.send(packet)

    def drain(self) -> list[tuple[float, bytes]]:
        packets = self._transport.drain()
        self.received += sum(len(packet) for _, packet in packets)
        return packets


def measure(takes: Takes, peers: int, shared: bool, seconds: float) -> dict[str, float]:
    address, start_s = f"127.0.0.1:{free_ports(1)[0]}", time.perf_counter() + 3
    context = multiprocessing.get_context("spawn")
    others = context.Process(target=play_peers, args=(start_s, takes, peers - 1, address, 3 + 2 * seconds, shared))
    with closing(_Counted(ZenohTransport(NO_KEY, time.perf_counter, Network(listen=address)))) as transport:
        others.start()
        peer, frames = CannedPeer("p0", time.perf_counter, transport, shared), seconds * RATE_HZ
        run = partial(paced, start_s, rate_hz=SOLVE_RATE_HZ, step=partial(peer.step, takes[-1]))
        run(3)
        cpu_s, thread_s = time.process_time(), time.thread_time()
        transport.sent = transport.received = 0
        run(3 + seconds)
        figures = {
            "peers": len(peer.loop.view.peers) + 1,
            "ms_a_frame": 1000 * (time.process_time() - cpu_s) / frames,
            "ms_on_our_thread": 1000 * (time.thread_time() - thread_s) / frames,
            "kB_s_in": transport.received / seconds / 1000,
            "kB_s_out_to_each": transport.sent / seconds / 1000,
        }

        def carry_only(*_: object) -> None:
            transport.drain()
            transport.send(bytes(1500))

        cpu_s = time.process_time()
        paced(start_s, 3 + 2 * seconds, RATE_HZ, carry_only)
        figures["ms_zenoh_alone"] = 1000 * (time.process_time() - cpu_s) / frames
    others.join()
    return {name: round(value, 2) for name, value in figures.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=int, nargs="+", default=[2, 8, 16, 32])
    parser.add_argument("--seconds", type=float, default=5)
    options, recorded = parser.parse_args(), record_takes(SAMPLES, shared_origin=True)
    for size in options.peers:
        for shared_origin in (True, False):
            print(
                json.dumps(
                    {"shared_origin": shared_origin}
                    | measure_in_memory(recorded, size, shared_origin)
                    | measure(recorded, size, shared_origin, options.seconds)
                ),
                flush=True,
            )
