"""Scoring recordings under one condition or several: finding their truth and their results, or making those."""

import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import get_args

import numpy as np

from hmdmocap.body.solver import RuleName
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Snapshot
from hmdmocap.core.transforms import Array
from hmdmocap.evaluation import metrics, page
from hmdmocap.evaluation.pairing import Pairing
from hmdmocap.evaluation.results import TRUTH_FILE, Line, decode_lines, read_results
from hmdmocap.formats.result_lines import encode_line
from hmdmocap.peer.pipeline import Mode, Pipeline, Reference
from hmdmocap.peer.recording_loader import open_recording
from hmdmocap.session.options import SessionOptions
from hmdmocap.session.outlet import result_line
from hmdmocap.session.roster import open_roster
from hmdmocap.session.simulated import simulate


@dataclass
class Results:
    """Gives a recording's lines. If it makes them itself, it notes the time that each stage took for each frame."""

    lines_of: Callable[[Path], list[Line]]
    stages_s: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))


@dataclass(frozen=True)
class Outcome:
    scores: metrics.Scores
    curves: dict[Path, tuple[Array, Array]]  # each recording's mean joint error over time


def find_scorable(paths: list[Path]) -> list[Path]:
    """Each path is a recording with a truth file, or a folder of such recordings."""
    folders = []
    for path in paths:
        if not path.is_dir():
            raise HmdmocapError(
                f"{path} is not a folder with a {TRUTH_FILE}. Name recordings here, and results with --results."
            )
        found = [path] if (path / TRUTH_FILE).exists() else sorted(file.parent for file in path.glob(f"*/{TRUTH_FILE}"))
        if not found:
            raise HmdmocapError(f"{path} has no {TRUTH_FILE}, so there is nothing to score against. Add one.")
        folders += found
    return folders


def conditions(compare: str | None, options: SessionOptions) -> dict[str, SessionOptions]:
    levelling = options.stabilization
    if compare == "rules":
        return {name: replace(options, rule=name) for name in get_args(RuleName)} | {
            "cameras off": replace(options, cameras=False)
        }
    if compare == "reference":
        return {
            name: replace(options, stabilization=replace(levelling, reference=name)) for name in get_args(Reference)
        }
    if compare == "stabilize":
        return {
            name: replace(options, stabilization=replace(levelling, mode=name)) for name in reversed(get_args(Mode))
        }
    return {"value": options}


def stored_results(folders: list[Path], results: Path) -> Results:
    """`results` is a folder with NAME.jsonl for each recording NAME, or the one file of a single recording."""
    names = [folder.resolve().name for folder in folders]
    if not results.is_dir():
        if len(folders) > 1:
            raise HmdmocapError(
                f"{results} is not a folder. For several recordings, name a folder of NAME.jsonl files."
            )
        return Results(lambda _: read_results(results))
    if len(set(names)) < len(names):
        raise HmdmocapError(f"Two recordings have one name, so {results} cannot hold both results. Score them apart.")
    return Results(lambda folder: read_results(results / f"{folder.resolve().name}.jsonl"))


def tracked_results(options: SessionOptions) -> Results:
    def lines_of(folder: Path) -> list[Line]:
        recording, lines = open_recording(folder, options.overrides), []
        with closing(Pipeline(recording.intrinsics, recording.up, options.stabilization)) as pipeline:
            start_s = time.perf_counter()
            for frame in recording:
                results.stages_s["read"].append(time.perf_counter() - start_s)
                lines.append(encode_line(frame.time_s, recording.unmirrored(pipeline.track(frame)).people))
                for stage, spent_s in pipeline.spent_s.items():
                    results.stages_s[stage].append(spent_s)
                start_s = time.perf_counter()
        return decode_lines(lines)

    results = Results(lines_of)
    return results


def session_results(folders: list[Path], options: SessionOptions) -> Results:
    """Plays, in simulated time, the session that each recording is part of."""
    sessions = {each: session_lines(each, options) for each in {folder.resolve().parent for folder in folders}}
    return Results(lambda folder: decode_lines(sessions[folder.resolve().parent][folder.resolve().name]))


def session_lines(session: Path, options: SessionOptions) -> dict[str, list[bytes]]:
    lines: dict[str, list[bytes]] = defaultdict(list)
    with open_roster(session, options) as roster:

        def keep(name: str, snapshot: Snapshot) -> None:
            lines[name].append(result_line(snapshot, roster.participants[name].T_upright_world))

        simulate(roster, options, keep)
    return lines


def score_recordings(
    folders: list[Path], results: Results, session: bool, skip_s: float, advance: Callable[[], None] = lambda: None
) -> Outcome:
    pairing, curves = Pairing(), {}
    for folder in folders:
        earlier = len(pairing.people)
        truth = read_results(folder / TRUTH_FILE)
        pairing.add(truth, results.lines_of(folder), session, skip_s, wearer=folder.resolve().name)
        curves[folder] = metrics.error_over_time(pairing.people[earlier:], session)
        advance()
    scores = metrics.score(pairing, session)
    if results.stages_s:
        scores["stage_ms"] = {stage: round(1000 * float(np.mean(each)), 2) for stage, each in results.stages_s.items()}
    return Outcome(scores, curves)


def score_rows(outcomes: dict[str, Outcome], group: str | None) -> list[list[object]]:
    """A row for each plain score, or for each entry of one group of scores, with a column for each condition."""
    columns = [outcome.scores.get(group, {}) if group else outcome.scores for outcome in outcomes.values()]
    names = dict.fromkeys(name for column in columns for name, value in column.items() if not isinstance(value, dict))
    return [[name, *(column.get(name) for column in columns)] for name in names]


GROUPS = {
    None: "Scores",
    "bad_frames_pct": "Bad frames, %: missed, or off by more than the part's width",
    "stage_ms": "Milliseconds a frame",
    "pck10_by_joint": "Joints within 10 cm, %",
}


def as_page(outcomes: dict[str, Outcome]) -> str:
    sections = {
        title: page.table(["", *outcomes], rows)
        for group, title in GROUPS.items()
        if (rows := score_rows(outcomes, group))
    }
    folders = next(iter(outcomes.values())).curves
    plots = [
        page.plot(folder.resolve().name, {name: each.curves[folder] for name, each in outcomes.items()})
        for folder in folders
    ]
    return page.page("hmdmocap evaluation", sections | {"Mean joint error over time, cm": "".join(plots)})
