"""Peers that send what two headsets once saw and solved. The room is that pair, copied side by side."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hmdmocap import Intrinsics, PushedDepth, PushedPoses, Stabilization, track
from hmdmocap.core.records import Body, DepthFrame, DepthImage, Hint, Observation, Report, View, WearerPose
from hmdmocap.core.transforms import X, invert, rigid
from hmdmocap.datasets.recording import Recording
from hmdmocap.network.config import Network
from hmdmocap.network.exchange import Exchange
from hmdmocap.network.outbox import Outbox
from hmdmocap.network.room_key import NO_KEY
from hmdmocap.network.transport import Transport
from hmdmocap.network.zenoh_transport import ZenohTransport
from hmdmocap.peer.loop import SOLVE_RATE_HZ, PeerLoop
from hmdmocap.peer.options import PeerOptions
from hmdmocap.peer.sources import Sources
from hmdmocap.session.options import SessionOptions
from hmdmocap.session.roster import open_roster
from hmdmocap.session.simulated import simulate
from hmdmocap.tracking.validated import ValidatedTracker

RATE_HZ = 30
_TRACKING_S = 0.005
_LENS, _NO_DEPTH = Intrinsics(7, 7, 3.5, 2.5, 8, 6), np.zeros((6, 8), np.float32)


@dataclass(frozen=True)
class TakeFrame:
    view: View
    seen: Observation
    wearer: WearerPose
    body: Body


Takes = list[list[TakeFrame]]


class Sender:
    def __init__(self, number: int, clock: Callable[[], float], transport: Transport) -> None:
        self.exchange = Exchange(f"p{number}", transport, NO_KEY, clock)
        self.outbox = Outbox(self.exchange)


def record_takes(session: Path, shared_origin: bool = False) -> Takes:
    """Of each headset, played forward and then back so that it loops."""
    options, solved = SessionOptions(shared_origin=shared_origin), {}
    with open_roster(session, options) as roster:
        simulate(roster, options, lambda name, snapshot: solved.update({(name, snapshot.time_s): snapshot.body()}))
    takes = []
    for name, path in roster.paths.items():
        recording = Recording(path)
        frames = [
            TakeFrame(frame.view, seen, wearer, body)
            for frame, seen in zip(recording, track(recording), strict=True)
            if (wearer := recording.wearer(frame.time_s)) and (body := solved[name, frame.time_s])
        ]
        takes.append(frames + frames[::-1])
    return takes


class CannedPeer:
    """A peer's whole loop but the tracker, in whose place it is given what that once found."""

    def __init__(self, name: str, clock: Callable[[], float], transport: Transport, shared_origin: bool) -> None:
        self._depth, self._poses = PushedDepth(), PushedPoses()
        options = PeerOptions(shared_origin=shared_origin, stabilization=Stabilization(mode="off"))
        sources, tracker = Sources(clock, self._depth, self._poses), ValidatedTracker(self, clock)
        self.loop = PeerLoop(name, clock, sources, transport, options, tracker=tracker)

    def step(self, take: list[TakeFrame], tick: int, time_s: float) -> None:
        """One solve. Every second one has a pose and a frame before it."""
        if tick % 2 == 0:
            self._sample = sample = take[tick // 2 % len(take)]
            self._poses.put(replace(sample.wearer, time_s=time_s))
            self._depth.put(DepthImage(time_s, _NO_DEPTH, _LENS, sample.view.T_world_camera))
            self.loop.capture(0)
            self.loop.track(0)
        self.loop.solve()

    def track(self, frame: DepthFrame, hints: Sequence[Hint]) -> Observation:
        T_odom_world = frame.view.T_world_camera @ invert(self._sample.view.T_world_camera)
        return Observation(frame.time_s, tuple(person.moved(T_odom_world) for person in self._sample.seen.people))

    def close(self) -> None:
        """It holds nothing."""


def paced(start_s: float, seconds: float, rate_hz: float, step: Callable[[int, float], object]) -> None:
    for tick in range(max(int((time.perf_counter() - start_s) * rate_hz), 0), int(seconds * rate_hz)):
        time.sleep(max(start_s + tick / rate_hz - time.perf_counter(), 0))
        step(tick, start_s + tick / rate_hz)


def step_peers(takes: Takes, senders: list[Sender], shared: bool, frame: float, time_s: float) -> None:
    """They are p1, p2 and so on, and p1 is the partner of p0, who plays the last take. Whole frames have a view."""
    for k, sender in enumerate(senders, 1):
        sender.exchange.receive()
        take, shift = takes[k % 2 - 1], 3.0 * (k // 2) * X
        sample, T = take[(int(frame) + 37 * (k // 2)) % len(take)], rigid(translation=shift)
        sender.outbox.add_solved(
            Report(f"p{k}", time_s, shared, wearer=sample.wearer.moved(T), body=sample.body.moved(T))
        )
        if frame % 1 == 0:
            people = tuple(replace(person.moved(T), wearer=f"p{k ^ 1}") for person in sample.seen.people)
            camera = sample.view.T_world_camera[:3, 3] + shift
            sender.outbox.add_seen(Report(f"p{k}", time_s - _TRACKING_S, shared, True, people, camera))


def play_peers(start_s: float, takes: Takes, count: int, address: str, seconds: float, shared: bool = True) -> None:
    """Over Zenoh, at a live headset's rates. `shared` is whether they say that they share an origin."""
    with ExitStack() as stack:
        transports = [
            stack.enter_context(closing(ZenohTransport(NO_KEY, time.perf_counter, Network(peers=[address]))))
            for _ in range(count)
        ]
        senders = [Sender(k, time.perf_counter, transport) for k, transport in enumerate(transports, 1)]

        def step(tick: int, time_s: float) -> None:
            step_peers(takes, senders, shared, tick * RATE_HZ / SOLVE_RATE_HZ, time_s)

        paced(start_s, seconds, SOLVE_RATE_HZ, step)
