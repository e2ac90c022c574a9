"""`hmdmocap session`"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hmdmocap.cli import options
from hmdmocap.cli.statuses import describe_peer
from hmdmocap.cli.terminal import complain, progress, say, show_table
from hmdmocap.peer.pipeline import Stabilization

if TYPE_CHECKING:
    from hmdmocap.session.outlet import PeerSummary


_SOURCES = {
    "given": "given",
    "stored": "by the stored clocks",
    "motion": "by the motion",
    "wall clock": "by the wall clocks",
    "assumed": "assumed",
}


def session(
    folder: Annotated[Path, typer.Argument(help="A folder with one recording for each headset.", show_default=False)],
    out: options.OutFolder,
    reading: options.Reading,
    shared_origin: options.SharedOrigin = None,
    send: options.NamedSend = None,
    offset: options.Offset = None,
    rule: options.Rule = None,
    cameras: Annotated[
        bool, typer.Option(help="Without them, bodies come from headsets and controllers alone.")
    ] = True,
    predict: options.Predict = False,
    backend: options.Backend = None,
    simulated_time: Annotated[
        bool, typer.Option("--simulated-time", help="In one process, repeatably, and as fast as it goes.")
    ] = False,
) -> None:
    """Play recordings as headsets that share a room: one process each, in real time. Each writes NAME.jsonl."""
    from hmdmocap.session.options import SessionOptions
    from hmdmocap.session.realtime import play_session
    from hmdmocap.session.simulated import simulate_session

    stabilization = options.overridden(Stabilization(), backend=backend)
    offsets_s = options.offsets_s(offset)
    chosen = SessionOptions(
        cameras=cameras,
        stabilization=stabilization,
        overrides=reading.overrides(),
        offsets_s=offsets_s,
        predict=predict,
    )
    chosen = options.overridden(chosen, shared_origin=shared_origin, rule=rule)
    play = simulate_session if simulated_time else play_session
    show_summaries(play(folder, out, chosen, partial(progress, "Playing"), send or []))
    say(f"Wrote each headset's bodies to {out}")


def show_summaries(summaries: "dict[str, PeerSummary]") -> None:
    rows = []
    for name, summary in summaries.items():
        worlds = map(describe_peer, summary.peers)
        delay = None if summary.delay_s is None else f"{1000 * summary.delay_s:.0f} ms"
        rows.append([name, summary.frames, summary.dropped, delay, ", ".join(worlds) or None])
    show_table(["headset", "frames", "dropped", "delay", "other worlds"], rows)
    if len(summaries) > 1:
        starts = (
            f"{name} {each.start_s:z.3f} s ({_SOURCES[each.placement.source]})" for name, each in summaries.items()
        )
        say(f"Offsets: {', '.join(starts)}")
    if any(peer.alignment == "uncertain" for summary in summaries.values() for peer in summary.peers):
        complain(
            "warning",
            "Bodies from uncertain worlds are left out. People must see each other move for a few seconds; "
            "or use --shared-origin if the worlds coincide.",
        )
