"""Peers that send what two headsets once saw and solved. The room is that pair, copied side by side."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hmdmocap.core.records import Body, DepthFrame, Observation, Report, View, WearerPose
from hmdmocap.core.transforms import X, rigid
from hmdmocap.live.headset import SOLVE_RATE_HZ
from hmdmocap.network.config import Network
from hmdmocap.network.exchange import Exchange
from hmdmocap.network.outbox import Outbox
from hmdmocap.network.room_key import NO_KEY
from hmdmocap.network.zenoh_transport import ZenohTransport
from hmdmocap.peer.node import Node
from hmdmocap.session.player import RecordingPlayer, SessionOptions
from hmdmocap.session.roster import find_recordings
from hmdmocap.session.simulated import play_offline

RATE_HZ = 30
_TRACKING_S = 0.005


@dataclass(frozen=True)
class Moment:
    view: View
    seen: Observation
    wearer: WearerPose
    body: Body


Takes = list[list[Moment]]


def record_moments(session: Path, shared_origin: bool = False) -> Takes:
    """Of each headset, played forward and then back so that it loops."""
    paths, options = find_recordings(session), SessionOptions(shared_origin=shared_origin)
    players = {name: RecordingPlayer(path, options) for name, path in paths.items()}
    solved = {
        (name, time_s): body for name, time_s, bodies in play_offline(players) for body in bodies if body.id == name
    }
    takes = []
    for name, path in paths.items():
        with closing(RecordingPlayer(path, options)) as player:
            moments = [
                Moment(frame.view, player.perceive(frame, []), wearer, solved[name, frame.time_s])
                for frame in player.recording
                if (wearer := player.recording.wearer(frame.time_s))
            ]
        takes.append(moments + moments[::-1])
    return takes


def step_node(node: Node, moment: Moment, time_s: float) -> list[Body]:
    """A frame's work, without the tracking."""
    wearer = node.locate(replace(moment.wearer, time_s=time_s))
    node.observe(DepthFrame(time_s, np.empty(0), moment.view), lambda *_: replace(moment.seen, time_s=time_s))
    node.receive(time_s)
    node.solve(time_s, wearer)
    return node.bodies(time_s)


def paced(start_s: float, seconds: float, rate_hz: float, step: Callable[[int, float], object]) -> None:
    for tick in range(max(int((time.perf_counter() - start_s) * rate_hz), 0), int(seconds * rate_hz)):
        time.sleep(max(start_s + tick / rate_hz - time.perf_counter(), 0))
        step(tick, start_s + tick / rate_hz)


def step_peers(takes: Takes, outboxes: list[Outbox], shared: bool, frame: float, time_s: float) -> None:
    """They are p1, p2 and so on, and p1 is the partner of p0, who plays the last take. Whole frames have a view."""
    for k, outbox in enumerate(outboxes, 1):
        outbox.exchange.receive()
        take, shift = takes[k % 2 - 1], 3.0 * (k // 2) * X
        moment, T = take[(int(frame) + 37 * (k // 2)) % len(take)], rigid(translation=shift)
        outbox.add_solved(Report(f"p{k}", time_s, shared, wearer=moment.wearer.moved(T), body=moment.body.moved(T)))
        if frame % 1 == 0:
            people = tuple(replace(person.moved(T), wearer=f"p{k ^ 1}") for person in moment.seen.people)
            camera = moment.view.T_world_camera[:3, 3] + shift
            outbox.add_seen(Report(f"p{k}", time_s - _TRACKING_S, shared, True, people, camera))


def play_peers(start_s: float, takes: Takes, count: int, address: str, seconds: float, shared: bool = True) -> None:
    """Over Zenoh, at a live headset's rates. `shared` is whether they say that they share an origin."""
    with ExitStack() as stack:
        links = [
            stack.enter_context(closing(ZenohTransport(NO_KEY, time.perf_counter, Network(peers=[address]))))
            for _ in range(count)
        ]
        outboxes = [Outbox(Exchange(f"p{k}", link, NO_KEY, time.perf_counter), True) for k, link in enumerate(links, 1)]

        def step(tick: int, time_s: float) -> None:
            step_peers(takes, outboxes, shared, tick * RATE_HZ / SOLVE_RATE_HZ, time_s)

        paced(start_s, seconds, SOLVE_RATE_HZ, step)
