"""Scoring recordings: finding their truth and their results, or making those results."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.evaluation.metrics import Scores, score
from hmdmocap.evaluation.pairing import Pairing
from hmdmocap.evaluation.results import TRUTH_FILE, Line, decode_lines, read_results
from hmdmocap.outputs.jsonl import encode_line
from hmdmocap.pipeline import Stabilization
from hmdmocap.replay import track
from hmdmocap.session.offline import play_offline
from hmdmocap.session.player import Player, SessionOptions, find_recordings


def find_scorable(paths: list[Path]) -> list[Path]:
    """Each path is a recording with a truth file, or a folder of such recordings."""
    folders = []
    for path in paths:
        if not path.is_dir():
            raise HmdmocapError(f"{path} is not a folder. Name recordings here, and results with --results.")
        found = [path] if (path / TRUTH_FILE).exists() else sorted(file.parent for file in path.glob(f"*/{TRUTH_FILE}"))
        if not found:
            raise HmdmocapError(f"{path} has no {TRUTH_FILE}, so there is nothing to score against. Add one.")
        folders += found
    return folders


def stored_results(folders: list[Path], results: Path) -> Callable[[Path], list[Line]]:
    """`results` is a folder with NAME.jsonl for each recording NAME, or the one file of a single recording."""
    names = [folder.resolve().name for folder in folders]
    if not results.is_dir():
        if len(folders) > 1:
            raise HmdmocapError(
                f"{results} is not a folder. For several recordings, name a folder of NAME.jsonl files."
            )
        return lambda _: read_results(results)
    if len(set(names)) < len(names):
        raise HmdmocapError(f"Two recordings have one name, so {results} cannot hold both results. Score them apart.")
    return lambda folder: read_results(results / f"{folder.resolve().name}.jsonl")


def tracked_results(options: Stabilization) -> Callable[[Path], list[Line]]:
    return lambda folder: decode_lines(
        encode_line(each.time_s, each.people) for each in track(folder, stabilization=options)
    )


def session_results(folders: list[Path], options: SessionOptions) -> Callable[[Path], list[Line]]:
    """Plays, in simulated time, the session that each recording is part of."""
    lines: dict[Path, list[bytes]] = defaultdict(list)
    for session in {folder.resolve().parent for folder in folders}:
        players = {name: Player(path, options) for name, path in find_recordings(session).items()}
        for name, time_s, bodies in play_offline(players):
            lines[session / name].append(encode_line(time_s, bodies))
    return lambda folder: decode_lines(lines[folder.resolve()])


def score_recordings(
    folders: list[Path],
    results_of: Callable[[Path], list[Line]],
    session: bool,
    skip_s: float,
    advance: Callable[[], None],
) -> Scores:
    pairing = Pairing()
    for folder in folders:
        pairing.add(read_results(folder / TRUTH_FILE), results_of(folder), session, skip_s)
        advance()
    return score(pairing, session)
