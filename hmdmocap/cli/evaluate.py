"""`hmdmocap evaluate`"""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from hmdmocap.cli import options
from hmdmocap.cli.terminal import progress, say, show_table
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.formats.files import replacing


def evaluate(
    recordings: Annotated[list[Path], typer.Argument(help="Recordings, or folders of them.")],
    levelling: options.Levelling,
    reading: options.Reading,
    results: Annotated[
        Path | None, typer.Option(help="Score this .jsonl file, or folder of NAME.jsonl files, instead of tracking.")
    ] = None,
    session: Annotated[bool, typer.Option("--session", help="Score every joint of everyone, matched by id.")] = False,
    skip_s: Annotated[float, typer.Option("--skip", min=0, help="Seconds of warm-up to leave out.")] = 0.2,
    as_json: options.Json = False,
    compare: Annotated[
        Literal["stabilize", "reference", "rules", "solve"] | None,
        typer.Option(
            help="Score off, points and mesh; or both reference cameras; or a session under each fusion rule; or a "
            "session live and solved. With no truth, it gives the residuals, and how much of each person was seen."
        ),
    ] = None,
    html: Annotated[Path | None, typer.Option(help="Also write a page with the tables, and plots over time.")] = None,
    shared_origin: options.SharedOrigin = None,
    rule: options.Rule = None,
    offset: options.Offset = None,
    predict: options.Predict = False,
) -> None:
    """Score tracking against the truth of one or more recordings."""
    from hmdmocap.jobs import evaluate as scoring  # scipy is slow to import, and `track` does without
    from hmdmocap.session.options import SessionOptions

    if results and compare:
        raise HmdmocapError("--compare makes its own results. Leave out --results.")
    chosen = SessionOptions(stabilization=levelling.stabilization(), overrides=reading.overrides())
    chosen = options.overridden(
        chosen, shared_origin=shared_origin, rule=rule, predict=predict, offsets_s=options.offsets_s(offset)
    )
    conditions, session = scoring.conditions(compare, chosen), session or compare in ("rules", "solve")
    if compare and not any(map(scoring.has_truth, recordings)):
        conditions.pop("live", None)  # the residuals are a take's
        outcomes = {name: scoring.quality_outcome(recordings, each, progress) for name, each in conditions.items()}
    else:
        folders, outcomes = scoring.find_scorable(recordings), {}
        with progress("Scoring", len(folders) * len(conditions)) as advance:
            for name, each in conditions.items():
                if results:
                    source = scoring.stored_results(folders, results)
                elif session:
                    source = scoring.session_results(folders, each, offline=name == "offline")
                else:
                    source = scoring.tracked_results(each)
                outcomes[name] = scoring.score_recordings(folders, source, session, skip_s, advance)
    if html:
        with replacing(html) as draft:
            draft.write_text(scoring.as_page(outcomes), encoding="utf-8", errors="replace")
    if as_json:
        say(json.dumps({name: each.scores for name, each in outcomes.items()} if compare else outcomes["value"].scores))
        return
    for group, rows in scoring.score_tables(outcomes).items():
        show_table([group or "score", *outcomes], rows)
        say("")
