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

from hmdmocap.core.transforms import Y
from hmdmocap.network.config import Network
from hmdmocap.network.exchange import Exchange
from hmdmocap.network.outbox import Outbox
from hmdmocap.network.room_key import NO_KEY
from hmdmocap.network.simulated import SimulatedNetwork
from hmdmocap.network.zenoh_transport import ZenohTransport
from hmdmocap.peer.node import Node
from hmdmocap.session.realtime import free_ports
from hmdmocap.system.resources import SAMPLES
from tools.benchmarks.recorded_peers import RATE_HZ, Takes, paced, play_peers, record_moments, step_node, step_peers


def measure_in_memory(takes: Takes, peers: int, shared: bool) -> dict[str, float]:
    """Our own code alone, frame after frame with no pause: sealing, decoding, aligning, fusing and solving."""
    network, frames_s, asking_s = SimulatedNetwork(), [], []
    links = [network.connect() for _ in range(peers)]
    ours, *others = (Exchange(f"p{k}", link, NO_KEY, link.clock) for k, link in enumerate(links))
    node, outboxes = Node("p0", ours, Y, 0.0, shared), [Outbox(each, True) for each in others]
    for frame in range(8 * RATE_HZ):
        network.time_s = frame / RATE_HZ
        step_peers(takes, outboxes, shared, frame, network.time_s)
        start_s = time.perf_counter()
        step_node(node, takes[-1][frame % len(takes[-1])], network.time_s)
        stepped_s = time.perf_counter()
        node.bodies(network.time_s + 0.02)
        frames_s.append(stepped_s - start_s)
        asking_s.append(time.perf_counter() - stepped_s)
    return {
        "ms_in_memory": round(1000 * float(np.mean(frames_s[RATE_HZ:])), 2),
        "ms_to_ask": round(1000 * float(np.mean(asking_s)), 3),
    }


def measure(takes: Takes, peers: int, shared: bool, seconds: float) -> dict[str, float]:
    address, start_s = f"127.0.0.1:{free_ports(1)[0]}", time.perf_counter() + 3
    context = multiprocessing.get_context("spawn")
    others = context.Process(target=play_peers, args=(start_s, takes, peers - 1, address, 3 + 2 * seconds, shared))
    with closing(ZenohTransport(NO_KEY, time.perf_counter, Network(listen=address))) as link:
        others.start()
        exchange = Exchange("p0", link, NO_KEY, time.perf_counter)
        node, frames = Node("p0", exchange, Y, 0.0, shared), seconds * RATE_HZ
        run = partial(
            paced,
            start_s,
            rate_hz=RATE_HZ,
            step=lambda frame, time_s: step_node(node, takes[-1][frame % len(takes[-1])], time_s),
        )
        run(3)
        cpu_s, thread_s, received, sent = (
            time.process_time(),
            time.thread_time(),
            exchange.bytes_received,
            exchange.bytes_sent,
        )
        run(3 + seconds)
        figures = {
            "peers": len(node.peers()) + 1,
            "ms_a_frame": 1000 * (time.process_time() - cpu_s) / frames,
            "ms_on_our_thread": 1000 * (time.thread_time() - thread_s) / frames,
            "kB_s_in": (exchange.bytes_received - received) / seconds / 1000,
            "kB_s_out_to_each": (exchange.bytes_sent - sent) / seconds / 1000,
        }

        def carry_only(*_: object) -> None:
            link.drain()
            for size in (500, 1000):
                link.send(bytes(size))

        cpu_s = time.process_time()
        paced(start_s, 3 + 2 * seconds, RATE_HZ, carry_only)
        figures["ms_zenoh_alone"] = 1000 * (time.process_time() - cpu_s) / frames
    others.join()
    return {name: round(value, 2) for name, value in figures.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=int, nargs="+", default=[2, 8, 16, 32])
    parser.add_argument("--seconds", type=float, default=5)
    options, recorded = parser.parse_args(), record_moments(SAMPLES, shared_origin=True)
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
