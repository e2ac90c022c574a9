"""The demo's animation: what each headset of the sample saw, and the bodies that they made together."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np

from hmdmocap.core.skeleton import JOINTS, JointState
from hmdmocap.core.transforms import Array
from hmdmocap.datasets.recording import Recording
from hmdmocap.evaluation.animation import Sketch, depth_panel, save_gif, stage_panel
from hmdmocap.formats.results import Figure, read_results
from hmdmocap.peer.pipeline import Pipeline, Stabilization
from hmdmocap.session.roster import find_recordings
from hmdmocap.system.resources import SAMPLES

_EVERY = 2  # frames


def draw_demo(results: Path, animation: Path, advance: Callable[[], None]) -> None:
    """A row for each headset: its raw depth, the levelled depth with whom it tracked, and everyone's whole body."""
    rows = [_row(name, Recording(folder), results, advance) for name, folder in find_recordings(SAMPLES).items()]
    save_gif([np.vstack(panels) for panels in zip(*rows, strict=True)], _EVERY / 30, animation)


def _row(name: str, recording: Recording, results: Path, advance: Callable[[], None]) -> list[Array]:
    images, lines = [], read_results(results / f"{name}.jsonl")
    # From beside and behind the wearer, toward the middle of the room.
    eye_world = next(recording.camera_poses())[:3, 3] * (1, 0, 2.0) + (4.6, 2.0, 0)
    with closing(Pipeline(recording.intrinsics, recording.up, Stabilization())) as pipeline:
        for index, (frame, line) in enumerate(zip(recording, lines, strict=True)):
            seen = pipeline.track(frame)
            if index % _EVERY == 0:
                level = pipeline.level(frame)
                people = [(person.joints_world, person.states == JointState.SEEN) for person in seen.people]
                stage = stage_panel(
                    eye_world, np.array([0, 0.95, 0]), f"{name}: shared bodies", map(_sketch, line.bodies)
                )
                raw = depth_panel(frame, f"{name}: raw depth")
                images.append(np.hstack([raw, depth_panel(level, f"{name}: levelled and tracked", people), stage]))
            advance()
    return images


def _sketch(body: Figure) -> Sketch:
    return body.positions, np.array([body.state.get(name) == "seen" for name in JOINTS])
