"""Who takes part in a session."""

from pathlib import Path

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.names import check_name
from hmdmocap.datasets.layouts.known import KINDS, layout_of
from hmdmocap.datasets.layouts.tum import FRAME_LIST
from hmdmocap.network.exchange import MAX_PEERS
from hmdmocap.session.player import Player, RecordingPlayer, SessionOptions

RIG_FILE = "rig.json"


def find_recordings(folder: Path) -> dict[str, Path]:
    """Each sub-folder or file that is a recording, and each sub-folder that holds a rig, by its name."""
    if not folder.is_dir():
        raise HmdmocapError(f"{folder} is not a folder. Name the folder that holds one recording for each headset.")
    if (folder / "depth").is_dir() and not (folder / "depth" / FRAME_LIST).exists() and layout_of(folder):
        raise HmdmocapError(f"{folder} is one recording. Name the folder above the recordings.")
    paths = [path for path in sorted(folder.iterdir()) if layout_of(path)]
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


def open_player(path: Path, options: SessionOptions) -> Player:
    if path.name != RIG_FILE:
        return RecordingPlayer(path, options)
    from hmdmocap.session.rig_player import RigPlayer

    return RigPlayer(path, options)


def open_players(folder: Path, options: SessionOptions) -> dict[str, Player]:
    return {name: open_player(path, options) for name, path in find_recordings(folder).items()}
