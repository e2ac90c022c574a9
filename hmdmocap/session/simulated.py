"""A session in one process and in simulated time: repeatable, and as fast as it goes."""

import heapq
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from hmdmocap.core.records import Body
from hmdmocap.core.status import PeerStatus
from hmdmocap.formats.files import replacing
from hmdmocap.network.exchange import Exchange
from hmdmocap.network.room_key import NO_KEY
from hmdmocap.network.simulated import SimulatedNetwork
from hmdmocap.session.outlet import PeerSummary, Progress, open_outlet, urls_by_name
from hmdmocap.session.player import Player, SessionOptions
from hmdmocap.session.roster import open_players

_MEETING_S = 0.6
# What happens how long after a frame's capture, much as in real time.
_STEPS = (("capture", 0.004), ("solve", 0.012), ("output", 0.02))


def simulate_session(
    folder: Path, out: Path, options: SessionOptions, progress: Progress, sends: Sequence[str] = ()
) -> dict[str, PeerSummary]:
    """Writes `out`/NAME.jsonl for each recording. Earlier files are replaced only if it ends well."""
    if options.stabilization.backend == "auto":  # it would choose by timing, which no two runs share
        options = replace(options, stabilization=replace(options.stabilization, backend="cpu"))
    players = open_players(folder, options)
    urls, peers = urls_by_name(sends, list(players), out), {name: dict[str, PeerStatus]() for name in players}
    with ExitStack() as stack:
        drafts = {name: stack.enter_context(replacing(out / f"{name}.jsonl")) for name in players}
        outlets = {
            name: stack.enter_context(open_outlet(name, player, drafts[name], urls[name]))
            for name, player in players.items()
        }
        advance = stack.enter_context(progress(sum(len(player.times_s) for player in players.values())))
        for name, time_s, bodies in stack.enter_context(closing(play_offline(players))):
            outlets[name](time_s, bodies)
            peers[name] |= {peer.name: peer for peer in players[name].node.peers()}
            advance()
    return {name: PeerSummary(len(each.times_s), 0, None, list(peers[name].values())) for name, each in players.items()}


def play_offline(
    players: Mapping[str, Player], network: SimulatedNetwork | None = None
) -> Generator[tuple[str, float, list[Body]]]:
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
