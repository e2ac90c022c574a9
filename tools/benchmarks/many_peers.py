"""What one headset spends on network and fusion, with more and more peers that send recorded observations.

The room is the sample's pair, copied side by side. All other peers run in one more process, over real Zenoh on
loopback, and cost the measured process nothing but their packets. The peer beside each figure is Zenoh alone.
"""

import argparse
import json
import multiprocessing
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hmdmocap.core.records import Body, DepthFrame, Observation, Report, View, WearerPose
from hmdmocap.core.resources import SAMPLES
from hmdmocap.core.transforms import X, Y, rigid
from hmdmocap.network.exchange import Exchange
from hmdmocap.network.reach import Network
from hmdmocap.network.room_key import NO_KEY
from hmdmocap.network.simulated import SimulatedNetwork
from hmdmocap.network.zenoh_link import ZenohLink
from hmdmocap.peer.node import Node
from hmdmocap.session.offline import play_offline
from hmdmocap.session.player import RecordingPlayer, SessionOptions
from hmdmocap.session.realtime import free_ports
from hmdmocap.session.roster import find_recordings

RATE_HZ = 30


@dataclass(frozen=True)
class Moment:
    view: View
    seen: Observation
    wearer: WearerPose
    body: Body


def record_sample() -> list[list[Moment]]:
    """What each of the sample's two headsets saw and solved, played forward and then back so that it loops."""
    players = {
        name: RecordingPlayer(path, SessionOptions(shared_origin=True))
        for name, path in find_recordings(SAMPLES).items()
    }
    solved = {(name, time_s): bodies for name, time_s, bodies in play_offline(players)}
    takes = []
    for name, path in find_recordings(SAMPLES).items():
        with closing(RecordingPlayer(path, SessionOptions())) as player:
            moments = []
            for frame in player.recording:
                wearer, (body,) = (
                    player.recording.wearer(frame.time_s),
                    [b for b in solved[name, frame.time_s] if b.id == name],
                )
                assert wearer
                moments.append(Moment(frame.view, player.perceive(frame, []), wearer, body))
        takes.append(moments + moments[::-1])
    return takes


def step_node(node: Node, moment: Moment, time_s: float) -> list[Body]:
    """A frame's work, without the tracking."""
    wearer = node.locate(replace(moment.wearer, time_s=time_s))
    node.observe(DepthFrame(time_s, np.empty(0), moment.view), lambda *_: replace(moment.seen, time_s=time_s))
    node.receive(time_s)
    node.solve(time_s, wearer)
    return node.bodies(time_s)


def _each_frame(start_s: float, seconds: float, step: Callable[[int, float], object]) -> None:
    for frame in range(max(int((time.perf_counter() - start_s) * RATE_HZ), 0), int(seconds * RATE_HZ)):
        time.sleep(max(start_s + frame / RATE_HZ - time.perf_counter(), 0))
        step(frame, start_s + frame / RATE_HZ)


def _play_others(
    takes: list[list[Moment]], count: int, address: str, shared: bool, start_s: float, seconds: float
) -> None:
    with ExitStack() as stack:
        links = [
            stack.enter_context(closing(ZenohLink(NO_KEY, time.perf_counter, Network(peers=[address]))))
            for _ in range(count)
        ]
        exchanges = [Exchange(f"p{k}", link, NO_KEY, time.perf_counter) for k, link in enumerate(links, 1)]
        _each_frame(start_s, seconds, partial(_step_others, takes, exchanges, shared))


def _step_others(takes: list[list[Moment]], exchanges: list[Exchange], shared: bool, frame: int, time_s: float) -> None:
    for k, exchange in enumerate(exchanges, 1):
        exchange.receive()
        moment, shift = takes[k % 2][(frame + 37 * (k // 2)) % len(takes[0])], 3.0 * (k // 2) * X
        people = tuple(replace(p, joints_world=p.joints_world + shift, wearer=f"p{k ^ 1}") for p in moment.seen.people)
        exchange.send(Report(f"p{k}", time_s, shared, True, people, moment.view.T_world_camera[:3, 3] + shift))
        T = rigid(translation=shift)
        exchange.send(Report(f"p{k}", time_s, shared, wearer=moment.wearer.moved(T), body=moment.body.moved(T)))


def measure_in_memory(takes: list[list[Moment]], peers: int, shared: bool) -> dict[str, float]:
    """Our own code alone, frame after frame with no pause: sealing, decoding, aligning, fusing and solving."""
    network, frames_s, asking_s = SimulatedNetwork(), [], []
    links = [network.connect() for _ in range(peers)]
    ours, *others = (Exchange(f"p{k}", link, NO_KEY, link.clock) for k, link in enumerate(links))
    node = Node("p0", ours, Y, 0.0, shared)
    for frame in range(8 * RATE_HZ):
        network.time_s = frame / RATE_HZ
        _step_others(takes, others, shared, frame, network.time_s)
        start_s = time.perf_counter()
        step_node(node, takes[0][frame % len(takes[0])], network.time_s)
        stepped_s = time.perf_counter()
        node.bodies(network.time_s + 0.02)
        frames_s.append(stepped_s - start_s)
        asking_s.append(time.perf_counter() - stepped_s)
    return {
        "ms_in_memory": round(1000 * float(np.mean(frames_s[RATE_HZ:])), 2),
        "ms_to_ask": round(1000 * float(np.mean(asking_s)), 3),
    }


def measure(takes: list[list[Moment]], peers: int, shared: bool, seconds: float) -> dict[str, float]:
    address, start_s = f"127.0.0.1:{free_ports(1)[0]}", time.perf_counter() + 3
    context = multiprocessing.get_context("spawn")
    others = context.Process(target=_play_others, args=(takes, peers - 1, address, shared, start_s, 3 + 2 * seconds))
    with closing(ZenohLink(NO_KEY, time.perf_counter, Network(listen=address))) as link:
        others.start()
        exchange = Exchange("p0", link, NO_KEY, time.perf_counter)
        node, frames = Node("p0", exchange, Y, 0.0, shared), seconds * RATE_HZ
        run = partial(
            _each_frame, start_s, step=lambda frame, time_s: step_node(node, takes[0][frame % len(takes[0])], time_s)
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
        _each_frame(start_s, 3 + 2 * seconds, carry_only)
        figures["ms_zenoh_alone"] = 1000 * (time.process_time() - cpu_s) / frames
    others.join()
    return {name: round(value, 2) for name, value in figures.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=int, nargs="+", default=[2, 8, 16, 32])
    parser.add_argument("--seconds", type=float, default=5)
    options, recorded = parser.parse_args(), record_sample()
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
