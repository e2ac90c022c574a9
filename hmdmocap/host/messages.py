"""What the host's main process and its workers send each other. `number` stands for one headset."""

from pathlib import Path
from typing import NamedTuple

from hmdmocap.core.records import DepthImage, Snapshot, WearerPose
from hmdmocap.core.status import Status
from hmdmocap.core.transforms import Array
from hmdmocap.peer.options import PeerOptions
from hmdmocap.peer.pipeline import TrackerName


class PeerKind(NamedTuple):
    has_poses: bool = True  # or else it is a camera on a tripod
    tracker: TrackerName | None = "hmdmocap"  # None if it has no camera


class Open(NamedTuple):
    number: int
    name: str
    options: PeerOptions
    away_s: float
    kind: PeerKind
    sends_snapshots: bool  # it has outputs


class Record(NamedTuple):
    number: int
    folder: Path | None  # None ends the recording
    clock_id: str


class Close(NamedTuple):
    number: int


class Stop(NamedTuple):
    """To a worker, which closes all its headsets and ends."""


class Pose(NamedTuple):
    number: int
    wearer: WearerPose


class Origin(NamedTuple):
    number: int
    T_world_room: Array | None


class Depth(NamedTuple):
    """It has a pipe of its own, so that it holds up nothing else."""

    number: int
    image: DepthImage


class Packet(NamedTuple):
    """In both directions."""

    time_s: float
    content: bytes


class Solved(NamedTuple):
    """For apps, encoded by the worker."""

    number: int
    time_s: float
    line: bytes
    previews: list[bytes] | None  # if they have changed
    status: Status | None  # likewise


class Published(NamedTuple):
    """For the headset's outputs."""

    number: int
    snapshot: Snapshot


class Failed(NamedTuple):
    number: int
    cause: str


ToWorker = Open | Record | Close | Stop | Pose | Origin | Packet
FromWorker = Packet | Solved | Published | Failed
