"""Plays a session of two across network namespaces: on a clean link, on a bad one, and with one peer killed."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from hmdmocap.core.records import Snapshot
from hmdmocap.formats.results import read_results
from hmdmocap.jobs import evaluate
from hmdmocap.network.config import Network
from hmdmocap.network.room_key import RoomKey
from hmdmocap.network.zenoh_transport import ZenohTransport
from hmdmocap.peer.loop import Sinks
from hmdmocap.peer.threads import PeerThreads
from hmdmocap.session.options import SessionOptions
from hmdmocap.session.outlet import result_line
from hmdmocap.session.resampler import Resampler
from hmdmocap.session.roster import find_recordings, open_participant
from tools.benchmarks.namespaces import Host, two_hosts

BAD_LINK = {"loss": 0.1, "delay_s": 0.03, "jitter_s": 0.01}
_WARM_UP_S, _KILL_S, _RESTART_S = 8.0, 2.0, 3.5


def peer(folder: str, out: str, start_s: str, listen: str, *peers: str) -> None:
    """What runs inside a namespace."""
    key, name = RoomKey.load(Path(out, "room.key")), Path(folder).name
    options, lines = SessionOptions(shared_origin=True), list[bytes]()
    with closing(open_participant(Path(folder), options)) as participant:

        def clock() -> float:
            return time.perf_counter() - float(start_s) + participant.start_s

        def keep(snapshot: Snapshot) -> None:
            lines.append(result_line(snapshot, participant.T_upright_world))

        resampler = Resampler(participant.line_times_s, options.wait_s, keep)
        with closing(ZenohTransport(key, clock, Network(listen=listen, peers=peers))) as transport:
            sinks = Sinks(on_solve=resampler.add)
            threads = PeerThreads(participant.open_loop(name, clock, transport, options.of_peer(key, 0), sinks))
            threads.start()
            with closing(threads):
                while not resampler.is_done:
                    threads.wait(0.1)
    Path(out, f"{name}.jsonl").write_bytes(b"".join(lines))


@contextmanager
def _started(host: Host, *arguments: object) -> Iterator[subprocess.Popen[bytes]]:
    code = "import sys; from tools.benchmarks.bad_network import peer; peer(*sys.argv[1:])"
    with subprocess.Popen([*host.command, sys.executable, "-c", code, *map(str, arguments)]) as process:
        try:
            yield process
        finally:
            process.kill()


def play(folders: list[Path], link: dict[str, Any], kill: bool) -> dict[str, float | None]:
    with tempfile.TemporaryDirectory() as scratch, two_hosts(**link) as (first, second), ExitStack() as stack:
        out, start_s = Path(scratch), time.perf_counter() + _WARM_UP_S
        RoomKey.generate().save(out / "room.key")
        # The survivor is the one that calls, so it has to notice the loss and call again.
        survivor = stack.enter_context(_started(first, folders[0], out, start_s, first.address, second.address))
        other = stack.enter_context(_started(second, folders[1], out, start_s, second.address))
        if kill:
            time.sleep(start_s + _KILL_S - time.perf_counter())
            other.kill()
            time.sleep(_RESTART_S - _KILL_S)
            other = stack.enter_context(_started(second, folders[1], out, start_s, second.address))
        if survivor.wait() or other.wait():
            raise SystemExit("A peer failed.")
        if not kill:
            scores = evaluate.score_recordings(folders, evaluate.stored_results(folders, out), True, 1).scores
            return {name: scores[name] for name in ("found_pct", "mean_cm")}
        lines = read_results(out / f"{folders[0].name}.jsonl")
        listed = [(line.t - lines[0].t, folders[1].name in [body.id for body in line.bodies]) for line in lines]
        gone_s = next((round(t - _KILL_S, 2) for t, present in listed if t > _KILL_S and not present), None)
        back_s = next((round(t - _RESTART_S, 2) for t, present in listed if t > _RESTART_S and present), None)
        return {"gone_after_s": gone_s, "back_after_s": back_s}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("session", type=Path, help="two recordings of 10 s or more that share an origin, with truth")
    pair = list(find_recordings(parser.parse_args().session).values())[:2]
    for title, conditions, killed in (
        ("clean", {}, False),
        ("bad", BAD_LINK, False),
        ("killed", {}, True),
        ("bad, killed", BAD_LINK, True),
    ):
        print(json.dumps({"link": title} | play(pair, conditions, killed)), flush=True)
