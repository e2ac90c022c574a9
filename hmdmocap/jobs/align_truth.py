"""Bringing the truth from markers into a headset's recording."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.evidence import Evidence
from hmdmocap.core.records import View
from hmdmocap.core.skeleton import JOINTS, JointState
from hmdmocap.core.transforms import Array, transform
from hmdmocap.datasets.recording import Recording
from hmdmocap.evaluation.synchronise import Match, Path3d, synchronise
from hmdmocap.formats.files import replacing
from hmdmocap.formats.results import encode_truth, read_results
from hmdmocap.jobs.track import track


def align_truth(truth: Path, recording: Recording, out: Path, advance: Callable[[], None]) -> Match:
    """Writes `truth` again, on the recording's clock and in its world."""
    if out.exists():
        raise HmdmocapError(f"{out} exists already. Move it away, or name another file with --out.")
    who, times_s, positions = "", [], []
    for line in (line for line in read_results(truth) if line.bodies):
        who = who or str(line.bodies[0].id)
        times_s.append(line.t)
        positions.append(line.bodies[0].positions)
    reference = Path3d(np.array(times_s), np.array(positions))
    found = (synchronise(reference, path) for path in _paths_in(recording, advance)) if len(times_s) > 1 else ()
    if (match := min(filter(None, found), key=lambda each: each.unexplained, default=None)) is None:
        raise HmdmocapError(
            f"{truth} and {recording.path} show no one movement clearly. "
            "In both, swing a forearm for a few seconds, unevenly, in view of the headset or holding its controller."
        )
    moved = transform(match.T_other_reference, reference.at(recording.times_s - match.offset_s))
    with replacing(out) as draft, draft.open("wb") as file:
        for time_s, joints in zip(recording.times_s.tolist(), moved, strict=True):
            known, T_world_camera = np.isfinite(joints).all(axis=1), recording.poses.at(time_s)
            if known.any() and T_world_camera is not None:
                in_view = np.compress(View(recording.intrinsics, T_world_camera).sees(joints), JOINTS).tolist()
                named = {name: place for name, place, kept in zip(JOINTS, joints, known, strict=True) if kept}
                file.write(encode_truth(time_s, who, named, {"seen": in_view, "seen_by_any": in_view}))
    return match


def _paths_in(recording: Recording, advance: Callable[[], None]) -> list[Path3d]:
    """Everyone whom the headset tracked, and its own wearer's head and hands."""
    samples: dict[int | None, list[tuple[float, Array]]] = defaultdict(list)
    for observation in track(recording):
        figures: dict[int | None, Any] = {person.id: person for person in observation.people}
        if wearer := recording.wearer(observation.time_s):
            figures[None] = Evidence.of_devices(wearer.with_controller_measurements())
        for key, each in figures.items():
            samples[key].append(
                (observation.time_s, np.where(each.states[:, None] == JointState.SEEN, each.joints_world, np.nan))
            )
        advance()
    return [Path3d(*map(np.array, zip(*path, strict=True))) for path in samples.values() if len(path) > 1]
