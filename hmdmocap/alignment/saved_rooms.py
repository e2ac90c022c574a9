"""Where the room frame lies in each lasting frame of a headset, kept for the next start.

Each has a file of its own, so that a host's processes never write the same one.
"""

import hashlib
import math
import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.problems import Problems
from hmdmocap.core.transforms import Array, pose_distance, pose_row, row_pose
from hmdmocap.formats.files import replacing, writing
from hmdmocap.formats.json_file import read_json

VERSION = 1
_MAX_FILES, _MAX_DISTANCE_M = 256, 5000.0
_MOVED_M, _MOVED_RAD, _SAVE_EVERY_S = 0.01, 0.005, 5.0
_KIND = "room not saved"


class SavedRoom(NamedTuple):
    id: int
    T_raw_room: Array


class _Content(msgspec.Struct, kw_only=True):
    version: int = VERSION
    id: Annotated[str, msgspec.Meta(pattern=r"^[0-9a-f]{1,15}\Z")]
    T_raw_room: tuple[float, float, float, float, float, float, float]


class SavedRooms:
    """It reads at the start, and writes on a thread, so that the solver never waits for the disk."""

    def __init__(self, folder: Path, problems: Problems) -> None:
        self._folder, self._problems = folder, problems
        self._rooms: dict[Path, SavedRoom] = {}
        self._unreadable: dict[Path, str] = {}
        self._saving: threading.Thread | None = None
        self._saved_s = -math.inf
        for path in self._newest_first()[:_MAX_FILES]:
            try:
                self._rooms[path] = _read(path)
            except HmdmocapError as error:
                self._unreadable[path] = str(error)

    def find(self, raw_id: str) -> SavedRoom | None:
        path = self._path_of(raw_id)
        if cause := self._unreadable.get(path):
            self._problems.report(_KIND, f"The room's origin is not kept until you repair or delete {path}. {cause}")
        return self._rooms.get(path)

    def keep(self, raw_id: str, room: SavedRoom, time_s: float) -> None:
        """Another frame is written at once, and one that has only been refined now and then."""
        path = self._path_of(raw_id)
        if path in self._unreadable or (self._saving and self._saving.is_alive()):
            return
        if (before := self._rooms.get(path)) and before.id == room.id:
            apart_m, apart_rad = pose_distance(before.T_raw_room, room.T_raw_room)
            if time_s - self._saved_s < _SAVE_EVERY_S or (apart_m < _MOVED_M and apart_rad < _MOVED_RAD):
                return
        self._rooms[path], self._saved_s = room, time_s
        self._saving = threading.Thread(target=self._write, args=[path, room], name="hmdmocap room", daemon=False)
        self._saving.start()

    def _path_of(self, raw_id: str) -> Path:
        """An app chooses the id, so it never shapes the path."""
        return self._folder / f"{hashlib.sha256(raw_id.encode(errors='replace')).hexdigest()[:32]}.json"

    def _newest_first(self) -> list[Path]:
        with suppress(OSError):  # there is no folder yet, or another process has just tidied it
            return sorted(self._folder.glob("[0-9a-f]" * 32 + ".json"), key=lambda path: -path.stat().st_mtime)
        return []

    def _write(self, path: Path, room: SavedRoom) -> None:
        content = {"version": VERSION, "id": f"{room.id:x}", "T_raw_room": pose_row(room.T_raw_room)}
        try:
            with writing(self._folder):
                self._folder.mkdir(parents=True, exist_ok=True)
                for old in self._newest_first()[_MAX_FILES:]:
                    old.unlink(missing_ok=True)
            with replacing(path) as draft:
                draft.write_bytes(msgspec.json.encode(content) + b"\n")
        except HmdmocapError as error:
            self._problems.report(_KIND, f"{error} The room's origin is not saved.")
        else:
            self._problems.clear(_KIND)


def _read(path: Path) -> SavedRoom:
    content = read_json(path, _Content, VERSION, "docs/reference/conventions.md")[0]
    position, quaternion = content.T_raw_room[:3], content.T_raw_room[3:]
    if not (math.hypot(*position) < _MAX_DISTANCE_M and abs(math.hypot(*quaternion) - 1) < 0.05):
        raise HmdmocapError("Its T_raw_room is no pose of the form [x, y, z, qx, qy, qz, qw].")
    return SavedRoom(int(content.id, 16), row_pose(content.T_raw_room))
