"""Running the stages over one recording, as fast as they go."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Observation
from hmdmocap.core.stopping import uninterrupted
from hmdmocap.evaluation.results import TRUTH_FILE
from hmdmocap.formats.files import drafting, move, replacing, sync_file, sync_folder, writing
from hmdmocap.outputs.jsonl import encode_line
from hmdmocap.peer.opening import open_recording
from hmdmocap.peer.pipeline import Pipeline, Stabilization, TrackerName, open_stabilizer, open_tracker
from hmdmocap.sources.camera_file import CAMERA_FILE, CameraFile, read_camera_facts
from hmdmocap.sources.layouts.tum import FRAME_LIST, POSE_LIST
from hmdmocap.sources.recording import CONTROLLER_LISTS, Recording
from hmdmocap.sources.recording_writer import RecordingWriter
from hmdmocap.stabilize.reference import covering_intrinsics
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
            yield recording.unmirrored(pipeline.process(frame)[1])


def write_tracked(
    recording: Recording, path: Path, options: Stabilization, tracker: TrackerName, advance: Callable[[], None]
) -> tuple[int, int]:
    """Writes a line for each frame, and returns how many frames and people there were."""
    own_files = (FRAME_LIST, POSE_LIST, CAMERA_FILE, TRUTH_FILE, *CONTROLLER_LISTS)
    if any(path.resolve() == (recording.path / name).resolve() for name in ("", *own_files)):
        raise HmdmocapError(f"{path} is part of the recording. Name another file to write.")
    frames, ids = 0, set()
    with replacing(path) as draft, draft.open("wb") as file:
        for observation in track(recording, stabilization=options, tracker=tracker):
            file.write(encode_line(observation.time_s, observation.people))
            ids |= {person.id for person in observation.people}
            frames += 1
            advance()
    return frames, len(ids)


def write_stabilized(recording: Recording, folder: Path, options: Stabilization, advance: Callable[[], None]) -> int:
    """Writes the level camera's recording and returns its length. An earlier one is replaced only on success."""
    with writing(folder):
        _check_replaceable(recording, folder)
        # A recording has one set of intrinsics, so they must hold every frame.
        level = covering_intrinsics(recording.intrinsics, recording.camera_poses(), recording.up)
        stabilizer = open_stabilizer(options, recording.intrinsics, recording.up, level)
        source = recording.camera_file
        camera = CameraFile(units_per_metre=source.units_per_metre, up=source.up, floor=source.floor, stabilized=True)
        folder = folder.resolve()
        folder.parent.mkdir(parents=True, exist_ok=True)
        with closing(stabilizer.renderer), tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
            draft = Path(scratch, "draft")
            with drafting(draft, folder), closing(RecordingWriter(draft, camera)) as writer:
                for frame in recording:
                    writer.write(stabilizer.level(frame))
                    advance()
            for file in filter(Path.is_file, draft.rglob("*")):
                sync_file(file)
            with uninterrupted(), ExitStack() as undo:  # on Windows, any one file may be held open
                folder.mkdir(exist_ok=True)
                for entry in list(draft.iterdir()):
                    if (earlier := folder / entry.name).exists():
                        move(earlier, Path(scratch, entry.name))
                        undo.callback(move, Path(scratch, entry.name), earlier)
                    move(entry, earlier)
                    undo.callback(move, earlier, entry)
                undo.pop_all()
                sync_folder(folder)
    return writer.frame_count


def _check_replaceable(recording: Recording, folder: Path) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise HmdmocapError(f"{folder} is a file. Name a folder to write.")
    if folder.samefile(recording.path):
        raise HmdmocapError(f"{folder} is the recording being read. Name another folder.")
    if any(folder.iterdir()) and not read_camera_facts(folder / CAMERA_FILE).get("stabilized"):
        raise HmdmocapError(f"{folder} holds files that `stabilize` did not write. Name a new or empty folder.")
