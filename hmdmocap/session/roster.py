"""Who takes part in a session, and when."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.names import check_name
from hmdmocap.datasets.layouts.known import KINDS, layout_of
from hmdmocap.datasets.layouts.tum import FRAME_LIST
from hmdmocap.datasets.recorded_wearer import is_poses_only
from hmdmocap.network.exchange import MAX_PEERS
from hmdmocap.session.clocks import Placement, place_clocks
from hmdmocap.session.options import SessionOptions
from hmdmocap.session.participants import Participant, RecordedParticipant, RigParticipant

RIG_FILE = "rig.json"


class Roster(NamedTuple):
    """Each by name."""

    paths: dict[str, Path]
    participants: dict[str, Participant]
    placements: dict[str, Placement]

    @property
    def line_count(self) -> int:
        return sum(len(each.line_times_s) for each in self.participants.values())

    def start_s(self, name: str) -> float:
        """In session time."""
        return self.placements[name].clock.to_session(self.participants[name].start_s)


def is_one_recording(path: Path) -> bool:
    has_images = path.is_file() or ((path / "depth").is_dir() and not (path / "depth" / FRAME_LIST).exists())
    return bool(has_images and layout_of(path)) or is_poses_only(path)


def find_recordings(folder: Path) -> dict[str, Path]:
    """Each sub-folder or file that is a recording, and each sub-folder that holds a rig, by its name."""
    if not folder.is_dir():
        raise HmdmocapError(f"{folder} is not a folder. Name the folder that holds one recording for each headset.")
    if is_one_recording(folder):
        raise HmdmocapError(f"{folder} is one recording. Name the folder above the recordings.")
    paths = [path for path in sorted(folder.iterdir()) if layout_of(path) or is_poses_only(path)]
    found = {check_name(path.name): path for path in paths if path.is_dir()}
    found |= {check_name(path.stem): path for path in paths if path.is_file() and path.stem not in found}
    found |= {check_name(file.parent.name): file for file in sorted(folder.glob(f"*/{RIG_FILE}"))}
    if not found:
        raise HmdmocapError(f"{folder} holds no recording: {KINDS}. Name the folder above the recordings.")
    if len(found) > MAX_PEERS:
        raise HmdmocapError(f"{folder} holds {len(found)} recordings, and a room holds {MAX_PEERS} peers. Split it.")
    for other in folder.glob("*/groundtruth.txt"):
        if other.parent.name not in found:
            raise HmdmocapError(
                f"{other.parent} holds poses but no {FRAME_LIST}. Put that back, or move the folder away."
            )
    return found


def open_participant(path: Path, options: SessionOptions) -> Participant:
    if path.name == RIG_FILE:
        return RigParticipant(path, options)
    if is_poses_only(path):
        return RecordedParticipant.without_depth(path, options)
    return RecordedParticipant.with_depth(path, options)


def open_roster(folder: Path, options: SessionOptions) -> AbstractContextManager[Roster]:
    return open_recordings(find_recordings(folder), options)


@contextmanager
def open_recordings(paths: dict[str, Path], options: SessionOptions) -> Iterator[Roster]:
    with ExitStack() as stack:
        participants = {
            name: stack.enter_context(closing(open_participant(path, options))) for name, path in paths.items()
        }
        timelines = {name: each.timeline() for name, each in participants.items()}
        yield Roster(paths, participants, place_clocks(timelines, options.offsets_s))
