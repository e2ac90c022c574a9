"""One recording as one peer."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import DepthFrame, Hint, Observation, WearerPose
from hmdmocap.core.transforms import Y
from hmdmocap.fusion.rules import RuleName
from hmdmocap.network.exchange import MAX_PEERS, Exchange
from hmdmocap.network.messages import check_name
from hmdmocap.node import Node
from hmdmocap.pipeline import Pipeline, Stabilization
from hmdmocap.sources.depth_png import BrokenFrame
from hmdmocap.sources.recording import FRAME_LIST, Recording

# A peer's pose may be interpolated from a sample this much later. With two SAME_MOMENT_S on top, one for the view and
# one for the body made from it, a line still uses nothing captured more than 50 ms after its time.
POSE_LOOKAHEAD_S = 0.03

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class SessionOptions:
    shared_origin: bool = False
    rule: RuleName = "agreement"
    cameras: bool = True
    stabilization: Stabilization = field(default_factory=Stabilization)


def find_recordings(folder: Path) -> dict[str, Path]:
    """Each sub-folder that is a recording, and each .oni file, by its name."""
    if not folder.is_dir():
        raise HmdmocapError(f"{folder} is not a folder. Name the folder that holds one recording for each headset.")
    found = {check_name(file.parent.name): file.parent for file in sorted(folder.glob(f"*/{FRAME_LIST}"))}
    found |= {check_name(file.stem): file for file in sorted(folder.glob("*.oni")) if file.stem not in found}
    if not found:
        raise HmdmocapError(f"{folder} has no sub-folder with a {FRAME_LIST}. Name the folder above the recordings.")
    if len(found) > MAX_PEERS:
        raise HmdmocapError(f"{folder} holds {len(found)} recordings, and a room holds {MAX_PEERS} peers. Split it.")
    for other in folder.glob("*/groundtruth.txt"):
        if other.parent.name not in found:
            raise HmdmocapError(
                f"{other.parent} holds poses but no {FRAME_LIST}. Put that back, or move the folder away."
            )
    return found


class Player:
    def __init__(self, folder: Path, options: SessionOptions) -> None:
        self.recording = recording = Recording(folder, POSE_LOOKAHEAD_S)
        self._options = options
        self.pipeline = Pipeline(recording.intrinsics, Y, options.stabilization)
        self.start_s = float(recording.times_s[0])
        self.dropped = 0  # frames that there was no time to track
        self.frame: DepthFrame | None = None
        self._broken: list[str] = []
        self._wearer: WearerPose | None = None
        if recording.T_headset_camera is not None and recording.camera_file.floor is None:
            log.warning(f"{folder}: camera.json gives no `floor`, so it is taken to be at 0.")

    def join(self, name: str, exchange: Exchange) -> Node:
        options, recording = self._options, self.recording
        self.node = Node(name, exchange, recording.up, recording.camera_file.floor, options.shared_origin, options.rule)
        return self.node

    def frames(self) -> Iterator[tuple[int, float]]:
        return enumerate(self.recording.times_s.tolist())

    def capture(self, index: int, track: bool = True) -> None:
        """Takes the poses at this frame, and tracks its depth."""
        self._wearer = self.node.locate(self.recording.wearer(float(self.recording.times_s[index])))
        if not self._options.cameras:
            return
        if not track:
            self.dropped += 1
            return
        try:
            self.frame = self.recording.frame(index)
            self.node.observe(self.frame, self.perceive)
        except BrokenFrame as broken:
            self._broken.append("" if self._broken else str(broken))

    def perceive(self, frame: DepthFrame, hints: list[Hint]) -> Observation:
        return self.pipeline.process(frame, hints)[1]

    def solve(self, time_s: float) -> None:
        self.node.receive(time_s)
        self.node.solve(time_s, self._wearer)

    def keep_in_touch(self, time_s: float) -> None:
        """Before the first frame, and across gaps: peers meet, set their clocks and stay known."""
        self.node.receive(time_s)
        self.node.solve(time_s, None)

    def close(self) -> None:
        self.pipeline.close()
        if self._broken:
            self.recording.warn_of_skipped(len(self._broken), self._broken[0])
