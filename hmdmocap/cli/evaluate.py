"""`hmdmocap evaluate`"""

import json
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from hmdmocap.cli.options import BackendOption, MaxEdgeOption, ModeOption, ReferenceOption
from hmdmocap.cli.terminal import progress, show_table
from hmdmocap.pipeline import MAX_EDGE_M, Stabilization


def evaluate(
    recordings: Annotated[list[Path], typer.Argument(help="Recordings with a truth.jsonl, or folders of them.")],
    results: Annotated[
        Path | None, typer.Option(help="Score this .jsonl file, or folder of NAME.jsonl files, instead of tracking.")
    ] = None,
    session: Annotated[bool, typer.Option("--session", help="Score every joint of everyone, matched by id.")] = False,
    skip_s: Annotated[float, typer.Option("--skip", min=0, help="Seconds of warm-up to leave out.")] = 0.2,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
    mode: ModeOption = "mesh",
    backend: BackendOption = "auto",
    reference: ReferenceOption = "follow",
    max_edge_m: MaxEdgeOption = MAX_EDGE_M,
) -> None:
    """Score tracking against the truth of one or more recordings."""
    from hmdmocap import scoring  # scipy is slow to import, and `track` does without

    options = Stabilization(mode=mode, backend=backend, reference=reference, max_edge_m=max_edge_m)
    folders = scoring.find_scorable(recordings)
    results_of = (
        scoring.stored_results(folders, results) if results else partial(scoring.tracked_results, options=options)
    )
    with progress("Scoring", len(folders)) as advance:
        scores = scoring.score_recordings(folders, results_of, session, skip_s, advance)
    if as_json:
        print(json.dumps(scores))
    else:
        show_scores({"value": scores})


def show_scores(columns: dict[str, dict[str, Any]]) -> None:
    flat = [
        {name: value for name, value in scores.items() if name != "pck10_by_joint"}
        | {f"  pck10_pct {joint}": value for joint, value in scores.get("pck10_by_joint", {}).items()}
        for scores in columns.values()
    ]
    show_table(["score", *columns], [[name, *(scores.get(name) for scores in flat)] for name in flat[0]])
