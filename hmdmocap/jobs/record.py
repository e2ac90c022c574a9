"""Recording a headset's depth and poses, without tracking."""

import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from hmdmocap.core.errors import HmdmocapError, SourceEnded
from hmdmocap.datasets.recording_writer import RecordingWriter
from hmdmocap.network.exchange import PeerClocks
from hmdmocap.peer.recorder import Recorder
from hmdmocap.peer.sources import Sources

_STEP_S, _CLOCKS_EVERY_S = 1 / 90, 10.0
_FIRST_FRAME_S = 20.0


def record_sources(
    sources: Sources,
    folder: Path,
    seconds: float,
    stop: threading.Event,
    show: Callable[[float, RecordingWriter], None],
) -> RecordingWriter:
    """Records until `stop` is set, a source ends, or `seconds` after the first frame. Gives what has the counts."""
    first_s: float | None = None
    opened_s = clocks_due_s = time.perf_counter()
    with closing(Recorder(folder, sources.worn_mount)) as recorder, suppress(SourceEnded):
        writer = recorder.writer
        while not stop.is_set() and not recorder.error:
            _record_step(sources, recorder)
            now_s = time.perf_counter()
            if now_s >= clocks_due_s:
                recorder.add_clocks(PeerClocks("", now_s, {}))
                clocks_due_s = now_s + _CLOCKS_EVERY_S
            if writer.frame_count if sources.depth else writer.pose_count:
                first_s = first_s or now_s
            elif now_s - opened_s > _FIRST_FRAME_S:
                raise HmdmocapError("No frame with a pose has come. Check the camera, and that the headset is tracked.")
            elapsed_s = now_s - first_s if first_s else 0
            show(elapsed_s, writer)
            if elapsed_s > seconds:
                break
    if recorder.error:
        raise HmdmocapError(f"{recorder.error} The {recorder.writer.frame_count} frames before that are kept.")
    return recorder.writer


def _record_step(sources: Sources, recorder: Recorder) -> None:
    if not sources.depth:
        time.sleep(_STEP_S)
    elif image := sources.next_image(_STEP_S):
        recorder.add_image(image)
    if sources.poses and (samples := sources.poses.new_samples()):
        recorder.add_poses(samples)
