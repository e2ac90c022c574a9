"""Tracking the people in one recording, as fast as it goes."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Observation
from hmdmocap.datasets.camera_file import CAMERA_FILE
from hmdmocap.datasets.clock_log import CLOCK_LOG
from hmdmocap.datasets.layouts.tum import FRAME_LIST, POSE_LIST
from hmdmocap.datasets.recorded_wearer import CONTROLLER_LISTS, HEADSET_LIST, WORN_LIST
from hmdmocap.datasets.recording import Recording
from hmdmocap.formats.files import replacing
from hmdmocap.formats.result_lines import encode_line
from hmdmocap.formats.results import TRUTH_FILE
from hmdmocap.peer.pipeline import Pipeline, Stabilization, TrackerName, open_tracker
from hmdmocap.peer.recording_loader import open_recording
from hmdmocap.tracking.tracker import Tracker


def track(
    recording: Recording | str | os.PathLike[str],
    *,
    stabilization: Stabilization | None = None,
    tracker: Tracker | TrackerName = "hmdmocap",
) -> Iterator[Observation]:
    """The people in each frame of a recording, in its world."""
    recording = recording if isinstance(recording, Recording) else open_recording(recording)
    options = stabilization or Stabilization()
    with (
        closing(open_tracker(tracker)) as opened,
        closing(Pipeline(recording.intrinsics, recording.up, options, opened)) as pipeline,
    ):
        for frame in recording:
            yield recording.unmirrored(pipeline.track(frame))


def write_tracked(
    recording: Recording, path: Path, options: Stabilization, tracker: TrackerName, advance: Callable[[], None]
) -> tuple[int, int]:
    """Writes a line for each frame, and returns how many frames and people there were."""
    check_not_part_of(recording.path, path)
    frames, ids = 0, set()
    with replacing(path) as draft, draft.open("wb") as file:
        for observation in track(recording, stabilization=options, tracker=tracker):
            file.write(encode_line(observation.time_s, observation.people))
            ids |= {person.id for person in observation.people}
            frames += 1
            advance()
    return frames, len(ids)


def check_not_part_of(recording: Path, out: Path) -> None:
    own_files = (FRAME_LIST, POSE_LIST, CAMERA_FILE, TRUTH_FILE, CLOCK_LOG, HEADSET_LIST, WORN_LIST, *CONTROLLER_LISTS)
    if any(out.resolve() == (recording / name).resolve() for name in ("", *own_files)):
        raise HmdmocapError(f"{out} is part of the recording. Name another file to write.")
