"""Recording a peer's depth, poses and clocks without holding them up."""

import logging
import secrets
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path

import msgspec

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.hands import RAW_FINGER_PITCH_DEG
from hmdmocap.core.mount import Mount
from hmdmocap.core.pose_buffer import MAX_GAP_S, PoseSample, WearerBuffer
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import DepthFrame, DepthImage, View, WearerPose
from hmdmocap.core.transforms import Array, invert
from hmdmocap.datasets.camera_file import CameraFile
from hmdmocap.datasets.clock_log import ClockReading
from hmdmocap.datasets.layouts.tum import FRAME_LIST
from hmdmocap.datasets.normalizer import Normalizer
from hmdmocap.datasets.recording_writer import RecordingWriter
from hmdmocap.formats.files import writing
from hmdmocap.network.exchange import PeerClocks
from hmdmocap.system.worker import Worker

_BACKLOG_FRAMES = 120
_BACKLOG_JOBS = 60_000  # ten minutes of poses

log = logging.getLogger(__name__)


def make_new_folder(folder: Path) -> None:
    with writing(folder):
        if folder.exists() and (not folder.is_dir() or not all(map(_is_unused_list, folder.iterdir()))):
            raise HmdmocapError(f"{folder} holds something already. Record into a new folder.")
        folder.mkdir(parents=True, exist_ok=True)


def new_clock_id() -> str:
    return secrets.token_hex(8)


class Recorder:
    """Any thread may add, and its own writes. If the disk fails, `error` says how, and all that was written opens.

    `mount` is None without a headset. Recorders that are given one `clock_id` are on one clock.
    """

    def __init__(self, folder: Path, mount: Mount | None, clock_id: str | None = None) -> None:
        make_new_folder(folder)
        self._T_headset_camera = mount.T_headset_camera if mount else None
        rows = None if mount is None else mount.T_headset_camera.round(6).tolist()
        camera = CameraFile(units_per_metre=1000, up=(0, 1, 0), floor=0 if mount else None, T_headset_camera=rows)
        camera = msgspec.structs.replace(camera, finger_pitch_deg=RAW_FINGER_PITCH_DEG if mount else None)
        self.writer = RecordingWriter(folder.absolute(), camera)
        self.problems = Problems()
        self.error: HmdmocapError | None = None
        self._folder, self._clock_id = folder, clock_id or new_clock_id()
        self._free_frames, self._dropped_frames = threading.Semaphore(_BACKLOG_FRAMES), 0
        # The writing thread's own.
        self._poses, self._normalizer = WearerBuffer(), Normalizer()
        self._unposed: deque[DepthImage] = deque()
        self._reading: ClockReading | None = None
        self._worker = Worker("recorder", self._run, _BACKLOG_JOBS)

    def add_image(self, image: DepthImage) -> None:
        if self._check():
            if self._free_frames.acquire(blocking=False):
                self._worker.put(partial(self._write_image, image))
                return
            if not self._dropped_frames:  # a slow disk costs frames of the recording, not delay
                log.warning(f"{self._folder} is too slow for the camera, so frames are left out. Use a faster disk.")
            self._dropped_frames += 1

    def add_poses(self, samples: list[PoseSample]) -> None:
        if self._check():
            self._worker.put(partial(self._write_poses, samples))

    def add_clocks(self, clocks: PeerClocks) -> None:
        reading = ClockReading(
            clock=self._clock_id, peer=clocks.own_id, t=clocks.own_s, unix_s=time.time(), peers=clocks.peers_s
        )
        self._worker.put(partial(self._write_clocks, reading))

    def close(self) -> None:
        """It logs what the caller cannot have seen in `error`."""
        earlier = self.error
        self._worker.put(partial(self._write_posed_images, is_last=True))
        self._worker.close()
        try:
            self.writer.close()
        except HmdmocapError as error:
            self.error = self.error or error
        if self._worker.failure:
            raise self._worker.failure
        if self.error and not earlier:
            log.warning(f"{self.error} The {self.writer.frame_count} frames before that are kept.")
        elif self._dropped_frames or self._worker.dropped:
            poses = " and some poses" if self._worker.dropped else ""
            log.warning(f"{self._folder} lacks {self._dropped_frames} frames{poses}, for which its disk was too slow.")
        elif not (self.error or self._has_begun or sys.exception()):  # or that tells why
            log.warning(f"Nothing was recorded in {self._folder}: no frame came with a pose.")

    @property
    def _has_begun(self) -> bool:
        return bool(self.writer.frame_count or self.writer.pose_count)

    def _check(self) -> bool:
        """Whether the recording goes on."""
        if self.error:
            self.problems.report("recording ended", f"{self.error} The recording has ended; tracking goes on.")
        return not self.error

    def _run(self, job: Callable[[], None]) -> None:
        try:
            if not self.error:
                job()
        except HmdmocapError as error:
            self.error = error

    def _write_poses(self, samples: list[PoseSample]) -> None:
        for time_s, wearer in samples:
            self._poses.add(time_s, wearer)
            if wearer:
                self.writer.write_wearer(self._normalizer.wearer(wearer))
        self._write_posed_images()

    def _write_image(self, image: DepthImage) -> None:
        self._unposed.append(image)
        self._write_posed_images()

    def _write_clocks(self, reading: ClockReading | None) -> None:
        """A folder in which nothing else was recorded stays empty, and can be used again."""
        self._reading = None if self._has_begun else reading
        if reading and self._has_begun:
            self.writer.write_clocks(reading)

    def _write_posed_images(self, is_last: bool = False) -> None:
        """An image waits for the sample that follows it, until that is overdue."""
        unposed, has_headset = self._unposed, self._T_headset_camera is not None
        while unposed:
            is_overdue = unposed[-1].time_s - unposed[0].time_s > MAX_GAP_S
            if has_headset and unposed[0].time_s > self._poses.latest_s and not (is_last or is_overdue):
                break
            image = unposed.popleft()
            self._free_frames.release()
            wearer = self._poses.at(image.time_s)
            if (wearer or not has_headset) and (T_world_camera := self._pose_of(image, wearer)) is not None:
                frame = DepthFrame(image.time_s, image.depth_m, View(image.intrinsics, T_world_camera))
                self.writer.write(self._normalizer.frame(frame, wearer))
        self._write_clocks(self._reading)

    def _pose_of(self, image: DepthImage, wearer: WearerPose | None) -> Array | None:
        if image.T_world_camera is None:
            return wearer.T_world_headset @ self._T_headset_camera if wearer else None
        if wearer and not self.writer.frame_count:  # a recording has one mount, so the first holds
            rows = (invert(wearer.T_world_headset) @ image.T_world_camera).round(6).tolist()
            self.writer.camera = msgspec.structs.replace(self.writer.camera, T_headset_camera=rows, own_poses=True)
        return image.T_world_camera


def _is_unused_list(path: Path) -> bool:
    """What a recorder has made before its first frame. The writer tells whether that one is still at work."""
    return path.name == FRAME_LIST and not path.stat().st_size
