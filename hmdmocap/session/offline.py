"""A session in one process and in simulated time: repeatable, and as fast as it goes."""

import heapq
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing

import numpy as np

from hmdmocap.core.records import Body
from hmdmocap.network.exchange import Exchange
from hmdmocap.network.room_key import NO_KEY
from hmdmocap.network.simulated import SimulatedNetwork
from hmdmocap.session.player import Player

_MEETING_S = 0.6
# What happens how long after a frame's capture, much as in real time.
_STEPS = (("capture", 0.004), ("solve", 0.012), ("output", 0.02))


def play_offline(
    players: Mapping[str, Player], network: SimulatedNetwork | None = None
) -> Iterator[tuple[str, float, list[Body]]]:
    """For each frame of each peer: its name, the frame's time, and everyone's bodies."""
    network = network or SimulatedNetwork()
    with ExitStack() as stack:
        for name, player in players.items():
            link = network.connect(player.start_s)
            stack.enter_context(closing(player)).join(name, Exchange(name, link, NO_KEY, link.clock))
        for network.time_s in np.arange(-_MEETING_S, 0, 0.03).tolist():
            for player in players.values():
                player.keep_in_touch(player.start_s + network.time_s)

        for network.time_s, step, name, index, time_s in heapq.merge(*(_events(*each) for each in players.items())):
            player = players[name]
            if step == "capture":
                player.node.receive(time_s)
                player.capture(index)
            elif step == "solve":
                player.solve(time_s)
            else:
                player.node.receive(time_s)
                yield name, time_s, player.node.bodies(time_s)
                if index == len(player.times_s) - 1:
                    player.node.exchange.close()


def _events(name: str, player: Player) -> Iterator[tuple[float, str, str, int, float]]:
    done_s = 0.0
    for index, time_s in player.frames():
        for step, delay_s in _STEPS:
            done_s = max(done_s, time_s - player.start_s + delay_s)
            yield done_s, step, name, index, time_s
