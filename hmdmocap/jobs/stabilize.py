"""Writing a recording again, as a level camera would have seen it."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.datasets.camera_file import CAMERA_FILE, CameraFile, read_camera_facts
from hmdmocap.datasets.recording import Recording
from hmdmocap.datasets.recording_writer import RecordingWriter
from hmdmocap.formats.drafts import draft_folder
from hmdmocap.formats.files import drafting, move, sync_file, sync_folder, writing
from hmdmocap.peer.pipeline import Stabilization, open_stabilizer
from hmdmocap.stabilize.reference import covering_intrinsics
from hmdmocap.system.shutdown import uninterrupted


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
        with closing(stabilizer.renderer), draft_folder(folder.parent) as scratch:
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
