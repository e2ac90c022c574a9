"""Something recorded, as one peer of a session."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.mount import Mount
from hmdmocap.core.transforms import Array, transform, unit, upright
from hmdmocap.datasets.camera_file import CAMERA_FILE, CameraFile, camera_of, read_camera_facts
from hmdmocap.datasets.recorded_wearer import RecordedWearer
from hmdmocap.datasets.recording import Recording
from hmdmocap.network.transport import Transport
from hmdmocap.peer.loop import PeerLoop, Sinks
from hmdmocap.peer.options import PeerOptions
from hmdmocap.peer.pipeline import open_tracker
from hmdmocap.peer.recorded_sources import POSE_LEAD_S, PlayClock, RecordedDepth, RecordedHeadset
from hmdmocap.peer.recording_loader import open_recording
from hmdmocap.peer.sources import Sources
from hmdmocap.session.options import SessionOptions
from hmdmocap.session.timeline import Timeline

DICTIONARY_FILE = "poses.npz"
_LINE_STEP_S = 1 / 30  # where there are poses and no frames
_NO_DEPTH_S = 0.5

log = logging.getLogger(__name__)


class Participant(ABC):
    path: Path
    line_times_s: Array  # on its own clock: when it gives a result
    T_upright_world: Array
    has_floor: bool  # its files say where that is
    recording: Recording | None = None  # of depth

    @property
    def start_s(self) -> float:
        return float(self.line_times_s[0])

    @property
    def passed_over(self) -> int:
        """The frames that were too late to be read."""
        return 0

    def timeline(self) -> Timeline:
        return Timeline(self.path, self.start_s, None, None, float(self.line_times_s[-1]))

    @abstractmethod
    def open_loop(
        self, name: str, clock: Callable[[], float], transport: Transport, options: PeerOptions, sinks: Sinks
    ) -> PeerLoop:
        """`clock` is the recording's own."""

    @abstractmethod
    def close(self) -> None: ...


class RecordedParticipant(Participant):
    """A headset, a camera, or both."""

    def __init__(
        self, path: Path, camera: CameraFile, recording: Recording | None, wearer: RecordedWearer | None, cameras: bool
    ) -> None:
        self.path, self.recording, self._camera, self._wearer, self._cameras = path, recording, camera, wearer, cameras
        self.T_upright_world = upright(unit(np.array(camera.up, float)), camera.floor)
        self.line_times_s = _line_times_s(recording.times_s if recording else np.empty(0), wearer)
        self.has_floor = camera.floor is not None
        self._depth: RecordedDepth | None = None
        if wearer and camera.floor is None:
            log.warning(f"{path}: camera.json gives no `floor`, so it is taken to be at 0.")

    @staticmethod
    def with_depth(path: Path, options: SessionOptions) -> "RecordedParticipant":
        recording = open_recording(path, options.overrides)
        return RecordedParticipant(path, recording.camera_file, recording, recording.recorded_wearer, options.cameras)

    @staticmethod
    def without_depth(path: Path, options: SessionOptions) -> "RecordedParticipant":
        camera = camera_of(path, read_camera_facts(path / CAMERA_FILE) | options.overrides.facts())
        return RecordedParticipant(path, camera, None, RecordedWearer(path, camera), False)

    @property
    def passed_over(self) -> int:
        return self._depth.passed_over if self._depth else 0

    def timeline(self) -> Timeline:
        return super().timeline()._replace(recording=self.recording, head_at=self._head_at if self._wearer else None)

    def open_loop(
        self, name: str, clock: Callable[[], float], transport: Transport, options: PeerOptions, sinks: Sinks
    ) -> PeerLoop:
        play_clock, camera, recording = PlayClock(clock, lookahead_s=POSE_LEAD_S), self._camera, self.recording
        if recording and self._cameras:
            self._depth = RecordedDepth(recording, play_clock, with_poses=bool(camera.own_poses) or not self._wearer)
        sources = Sources(
            clock,
            self._depth,
            RecordedHeadset(self._wearer, self.T_upright_world, play_clock) if self._wearer else None,
            Mount.from_matrix(camera.mount_matrix()) if camera.T_headset_camera else None,
            floor_known=self.has_floor,
            intrinsics=recording.intrinsics if recording else None,
        )
        tracker = open_tracker("hmdmocap", clock) if self._depth else None
        return PeerLoop(name, clock, sources, transport, options, sinks, tracker=tracker, log_prefix=f"{name}: ")

    def close(self) -> None:
        if self._depth:
            self._depth.close()

    def _head_at(self, time_s: float) -> Array | None:
        wearer = self._wearer.at(time_s) if self._wearer else None
        return transform(self.T_upright_world, wearer.head_world) if wearer and wearer.worn else None


class RigParticipant(Participant):
    """A rig's footage, which only observes."""

    def __init__(self, path: Path, options: SessionOptions) -> None:
        from hmdmocap.camera_rig.rig_files import read_rig
        from hmdmocap.peer.rig_observer import RigObserver

        if any(isinstance(camera.source, int) for camera in read_rig(path).cameras):
            cure = "Use `hmdmocap room silhouettes`."
            raise HmdmocapError(f"{path} names live cameras, and a session plays files. {cure}")
        self.path, self._cameras = path.parent, options.cameras
        self._observer = observer = RigObserver(path, path.with_name(DICTIONARY_FILE))
        self.T_upright_world = observer.T_upright_world
        self.has_floor = observer.rig.floor is not None
        self.line_times_s = np.arange(observer.footage.count) / observer.rig.fps

    def open_loop(
        self, name: str, clock: Callable[[], float], transport: Transport, options: PeerOptions, sinks: Sinks
    ) -> PeerLoop:
        self._observer.play(clock, 0.0)
        sources = Sources(clock, floor_known=self.has_floor)
        observer = self._observer if self._cameras else None
        return PeerLoop(name, clock, sources, transport, options, sinks, observer=observer, log_prefix=f"{name}: ")

    def close(self) -> None:
        self._observer.close()


def _line_times_s(frame_times_s: Array, wearer: RecordedWearer | None) -> Array:
    """Those of the frames. A headset that was recorded on its own also gives lines while it has no depth."""
    if not (wearer and wearer.has_own_list):
        return frame_times_s
    edges_s = np.concatenate([[-np.inf], frame_times_s, [np.inf]])
    after = edges_s.searchsorted(wearer.times_s)
    far_from_frames = np.minimum(wearer.times_s - edges_s[after - 1], edges_s[after] - wearer.times_s) > _NO_DEPTH_S
    times_s = wearer.times_s[far_from_frames]
    _, firsts = np.unique((times_s - wearer.times_s[0] + 1e-4) // _LINE_STEP_S, return_index=True)
    return np.sort(np.concatenate([frame_times_s, times_s[firsts]]))
