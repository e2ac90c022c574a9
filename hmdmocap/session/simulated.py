"""A session in one process and in simulated time: repeatable, and as fast as it goes."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from hmdmocap.core.records import Snapshot
from hmdmocap.formats.files import replacing
from hmdmocap.network.room_key import NO_KEY
from hmdmocap.network.simulated import SimulatedNetwork, SimulatedTransport
from hmdmocap.peer.loop import PeerLoop, Sinks
from hmdmocap.peer.simulation import Simulation
from hmdmocap.session.clock_map import ClockMap
from hmdmocap.session.options import LEAD_S, SessionOptions
from hmdmocap.session.outlet import Outlet, PeerSummary, Progress, session_urls
from hmdmocap.session.resampler import Resampler
from hmdmocap.session.roster import Roster, open_roster

_IDLE_S = 60.0  # a longer time in which no peer has a frame is skipped


@dataclass
class _Running:
    loop: PeerLoop
    transport: SimulatedTransport
    resampler: Resampler
    clock: ClockMap


def simulate_session(
    folder: Path, out: Path, options: SessionOptions, progress: Progress, sends: Sequence[str] = ()
) -> dict[str, PeerSummary]:
    """Writes `out`/NAME.jsonl for each recording. Earlier files are replaced only if it ends well."""
    with ExitStack() as stack:
        roster = stack.enter_context(open_roster(folder, options))
        urls, outlets = session_urls(sends, list(roster.participants), out), {}
        drafts = {name: stack.enter_context(replacing(out / f"{name}.jsonl")) for name in roster.participants}
        for name, each in roster.participants.items():
            outlet = Outlet(drafts[name], each.T_upright_world, urls[name], real_time=False)
            outlets[name] = stack.enter_context(closing(outlet))
        advance = stack.enter_context(progress(roster.line_count))

        def send(name: str, snapshot: Snapshot) -> None:
            outlets[name].send(snapshot)
            advance()

        simulate(roster, options, send)
        return {
            name: outlets[name].summary(
                len(each.line_times_s), each.passed_over, roster.placements[name], roster.start_s(name)
            )
            for name, each in roster.participants.items()
        }


def simulate(
    roster: Roster,
    options: SessionOptions,
    send: Callable[[str, Snapshot], None],
    network: SimulatedNetwork | None = None,
    watch: Callable[[PeerLoop], None] = lambda _: None,
) -> None:
    """Calls `send` with a peer's name and its snapshot for each of its frames, and `watch` after each of its solves."""
    if options.stabilization.backend == "auto":  # it would choose by timing, which no two runs share
        options = replace(options, stabilization=replace(options.stabilization, backend="cpu"))
    waiting = {name: roster.start_s(name) for name in roster.participants}
    running: dict[str, _Running] = {}
    with closing(Simulation(network, min(waiting.values()) - LEAD_S)) as simulation:
        while waiting or running:
            _skip_idle_time(simulation, waiting, running)
            for name in [name for name, start_s in waiting.items() if start_s - LEAD_S < simulation.time_s + 0.01]:
                participant, clock = roster.participants[name], roster.placements[name].clock
                transport = simulation.network.connect(*clock)
                resampler = Resampler(participant.line_times_s, options.wait_s, partial(send, name))
                peer_options, sinks = options.of_peer(NO_KEY, waiting.pop(name)), Sinks(on_solve=resampler.add)
                loop = participant.open_loop(name, transport.clock, transport, peer_options, sinks)
                running[name] = _Running(loop, transport, resampler, clock)
                simulation.add(loop)
            simulation.step()
            for each in running.values():
                watch(each.loop)
            for name in [name for name, each in running.items() if each.resampler.is_done]:
                simulation.remove(running[name].loop)
                running.pop(name).transport.close()


def _skip_idle_time(simulation: Simulation, waiting: Mapping[str, float], running: Mapping[str, _Running]) -> None:
    next_s = min([*waiting.values(), *(each.clock.to_session(each.resampler.next_s) for each in running.values())])
    if next_s - simulation.time_s > (_IDLE_S if running else LEAD_S + 0.1):
        simulation.skip_to(next_s - LEAD_S)
