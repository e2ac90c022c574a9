"""Scoring recordings under one condition or several: finding their truth and their results, or making those."""

import time
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import get_args

import numpy as np

from hmdmocap.body.solver import RuleName
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Snapshot
from hmdmocap.core.transforms import Array
from hmdmocap.evaluation import metrics, page
from hmdmocap.evaluation.pairing import pair_up
from hmdmocap.formats.line_file import LineFile
from hmdmocap.formats.result_lines import encode_line
from hmdmocap.formats.results import TRUTH_FILE, ResultFile, read_results
from hmdmocap.jobs.solve import DEFAULT_RATE_HZ, no_progress, session_paths, solved_take
from hmdmocap.offline.take import Progress
from hmdmocap.peer.pipeline import Mode, Pipeline, Reference
from hmdmocap.peer.recording_loader import open_recording
from hmdmocap.session.options import SessionOptions
from hmdmocap.session.outlet import result_line
from hmdmocap.session.roster import open_roster
from hmdmocap.session.simulated import simulate


@dataclass
class Results:
    """Gives a recording's lines. If it makes them itself, it notes the time that each stage took for each frame."""

    lines_of: Callable[[Path], ResultFile]
    stages_s: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))


@dataclass(frozen=True)
class Outcome:
    scores: metrics.Scores
    curves: dict[Path, tuple[Array, Array]]  # each recording's mean joint error over time


def has_truth(path: Path) -> bool:
    return (path / TRUTH_FILE).exists() or any(path.glob(f"*/{TRUTH_FILE}"))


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
            raise HmdmocapError(
                f"{path} has no {TRUTH_FILE}, so there is nothing to score against. Add one, or use --compare."
            )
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
    return {"live": options, "offline": options} if compare == "solve" else {"value": options}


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
    def lines_of(folder: Path) -> ResultFile:
        recording, lines = open_recording(folder, options.overrides), LineFile()
        with closing(Pipeline(recording.intrinsics, recording.up, options.stabilization)) as pipeline:
            start_s = time.perf_counter()
            for frame in recording:
                results.stages_s["read"].append(time.perf_counter() - start_s)
                lines.append(encode_line(frame.time_s, recording.unmirrored(pipeline.track(frame)).people))
                for stage, spent_s in pipeline.spent_s.items():
                    results.stages_s[stage].append(spent_s)
                start_s = time.perf_counter()
        return ResultFile(lines, folder)

    results = Results(lines_of)
    return results


def session_results(folders: list[Path], options: SessionOptions, offline: bool = False) -> Results:
    """Plays, in simulated time, the session that each recording is part of, or else solves it."""
    make = solved_lines if offline else session_lines
    sessions = {each: make(each, options) for each in {folder.resolve().parent for folder in folders}}
    return Results(lambda folder: ResultFile(sessions[folder.resolve().parent][folder.resolve().name], folder))


def solved_lines(session: Path, options: SessionOptions) -> dict[str, LineFile]:
    """In each recording's own world."""
    paths, lines = session_paths(session), defaultdict[str, LineFile](LineFile)
    while waiting := [name for name in paths if name not in lines]:  # once for each group of worlds that met
        with solved_take(paths, options, no_progress, waiting[0]) as take:
            for name in (name for name in waiting if name in take.geometry.worlds):
                for moment in take.lines(name, DEFAULT_RATE_HZ):
                    lines[name].append(encode_line(*moment))
    return lines


def quality_outcome(paths: list[Path], options: SessionOptions, progress: Progress) -> Outcome:
    """What `solve` reports of each session or recording, which needs no truth. A group of scores for each person."""
    people: dict[str, metrics.Scores] = {}
    for path in paths:
        with solved_take(session_paths(path), options, progress) as take:
            lines = take.lines(None, DEFAULT_RATE_HZ)
            deque(lines, maxlen=0)
            prefix = f"{path}: " if len(paths) > 1 else ""
            people |= {prefix + name: asdict(each) for name, each in lines.quality().items()}
    return Outcome({"people": len(people), "by_person": people}, {})


def session_lines(session: Path, options: SessionOptions) -> dict[str, LineFile]:
    lines = defaultdict[str, LineFile](LineFile)
    with open_roster(session, options) as roster:

        def keep(name: str, snapshot: Snapshot) -> None:
            lines[name].append(result_line(snapshot, roster.participants[name].T_upright_world))

        simulate(roster, options, keep)
    return lines


def score_recordings(
    folders: list[Path], results: Results, session: bool, skip_s: float, advance: Callable[[], None] = lambda: None
) -> Outcome:
    scorer, curves = metrics.Scorer(whole_bodies=session), {}
    for folder in folders:
        truth = read_results(folder / TRUTH_FILE)
        curves[folder] = scorer.add(pair_up(truth, results.lines_of(folder), session, skip_s, folder.resolve().name))
        advance()
    scores = scorer.scores()
    if results.stages_s:
        scores["stage_ms"] = {stage: round(1000 * float(np.mean(each)), 2) for stage, each in results.stages_s.items()}
    return Outcome(scores, {folder: curve.points() for folder, curve in curves.items()})


def score_tables(outcomes: dict[str, Outcome]) -> dict[str | None, list[list[object]]]:
    """The plain scores, and each group of scores: rows, with a column for each condition."""
    tables = {
        group: _rows([each.scores.get(group, {}) if group else each.scores for each in outcomes.values()])
        for group in GROUPS
    }
    everyone = [each.scores.get("by_person", {}) for each in outcomes.values()]
    for name in dict.fromkeys(name for people in everyone for name in people):
        tables[f"{name}'s quality"] = _rows([people.get(name, {}) for people in everyone])
    return {group: rows for group, rows in tables.items() if rows}


def _rows(columns: list[metrics.Scores]) -> list[list[object]]:
    names = dict.fromkeys(name for column in columns for name, value in column.items() if not isinstance(value, dict))
    return [[name, *(column.get(name) for column in columns)] for name in names]


GROUPS = {
    None: "Scores",
    "bad_frames_pct": "Bad frames, %: missed, or off by more than the part's width",
    "stage_ms": "Milliseconds a frame",
    "pck10_by_joint": "Joints within 10 cm, %",
}


def as_page(outcomes: dict[str, Outcome]) -> str:
    tables = score_tables(outcomes)
    sections = {GROUPS.get(group) or str(group): page.table(["", *outcomes], rows) for group, rows in tables.items()}
    folders = next(iter(outcomes.values())).curves
    plots = [
        page.plot(folder.resolve().name, {name: each.curves[folder] for name, each in outcomes.items()})
        for folder in folders
    ]
    if plots:
        sections["Mean joint error over time, cm"] = "".join(plots)
    return page.page("hmdmocap evaluation", sections)
