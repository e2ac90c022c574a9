"""`hmdmocap evaluate`"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import typer

from hmdmocap.cli.options import (
    BackendOption,
    MaxEdgeOption,
    ModeOption,
    ReferenceOption,
    RuleOption,
    SharedOriginOption,
)
from hmdmocap.cli.terminal import progress, show_table
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.fusion.rules import RuleName
from hmdmocap.pipeline import MAX_EDGE_M, Stabilization


def evaluate(
    recordings: Annotated[list[Path], typer.Argument(help="Recordings with a truth.jsonl, or folders of them.")],
    results: Annotated[
        Path | None, typer.Option(help="Score this .jsonl file, or folder of NAME.jsonl files, instead of tracking.")
    ] = None,
    session: Annotated[bool, typer.Option("--session", help="Score every joint of everyone, matched by id.")] = False,
    skip_s: Annotated[float, typer.Option("--skip", min=0, help="Seconds of warm-up to leave out.")] = 0.2,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
    compare: Annotated[
        Literal["rules"] | None,
        typer.Option(help="rules: a session under each fusion rule, and with the cameras off."),
    ] = None,
    shared_origin: SharedOriginOption = False,
    rule: RuleOption = "agreement",
    mode: ModeOption = "mesh",
    backend: BackendOption = "auto",
    reference: ReferenceOption = "follow",
    max_edge_m: MaxEdgeOption = MAX_EDGE_M,
) -> None:
    """Score tracking against the truth of one or more recordings."""
    from hmdmocap import scoring  # scipy is slow to import, and `track` does without
    from hmdmocap.session.player import SessionOptions

    if results and compare:
        raise HmdmocapError("--compare makes its own results. Leave out --results.")
    stabilization = Stabilization(mode=mode, backend=backend, reference=reference, max_edge_m=max_edge_m)
    options = SessionOptions(shared_origin=shared_origin, rule=rule, stabilization=stabilization)
    conditions, session = {"value": options}, session or compare == "rules"
    if compare == "rules":
        conditions = {name: replace(options, rule=name) for name in get_args(RuleName)}
        conditions["cameras off"] = replace(options, cameras=False)

    folders, columns = scoring.find_scorable(recordings), {}
    with progress("Scoring", len(folders) * len(conditions)) as advance:
        for name, each in conditions.items():
            if results:
                results_of = scoring.stored_results(folders, results)
            else:
                results_of = (
                    scoring.session_results(folders, each) if session else scoring.tracked_results(each.stabilization)
                )
            columns[name] = scoring.score_recordings(folders, results_of, session, skip_s, advance)
    if as_json:
        print(json.dumps(columns if compare else columns["value"]))
    else:
        show_scores(columns)


def show_scores(columns: dict[str, dict[str, Any]]) -> None:
    flat = [
        {name: value for name, value in scores.items() if name != "pck10_by_joint"}
        | {f"  pck10_pct {joint}": value for joint, value in scores.get("pck10_by_joint", {}).items()}
        for scores in columns.values()
    ]
    show_table(["score", *columns], [[name, *(scores.get(name) for scores in flat)] for name in flat[0]])
