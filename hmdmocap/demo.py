"""The demo: the packaged sample, tracked, scored and drawn."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np

from hmdmocap.core.resources import SAMPLES
from hmdmocap.evaluation.metrics import Scores
from hmdmocap.evaluation.results import decode_lines
from hmdmocap.outputs.animation import depth_panel, save_gif, stage_panel
from hmdmocap.outputs.jsonl import encode_line
from hmdmocap.pipeline import Pipeline, Stabilization
from hmdmocap.scoring import score_recordings
from hmdmocap.sources.recording import Recording

SAMPLE_FRAMES = 120


def run_demo(out: Path, advance: Callable[[], None]) -> tuple[Scores, Path]:
    recording, pictures, lines = Recording(SAMPLES / "b"), [], []
    with closing(Pipeline(recording.intrinsics, recording.up, Stabilization())) as pipeline:
        for frame in recording:
            level, seen = pipeline.process(frame)
            lines.append(encode_line(seen.time_s, seen.people))
            stage = stage_panel(np.array([2.0, 1.8, 3.0]), np.array([0, 1.0, -1.45]), "skeleton", seen.people)
            pictures.append(
                np.hstack([depth_panel(frame, "raw depth"), depth_panel(level, "levelled", seen.people), stage])
            )
            advance()
    save_gif(pictures[::2], 2 / 30, out / "demo.gif")
    return score_recordings(
        [recording.folder], lambda _: decode_lines(lines), False, 0.2, lambda: None
    ), out / "demo.gif"
