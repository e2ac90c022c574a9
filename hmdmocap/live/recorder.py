"""Recording live frames without holding them up."""

import logging
import queue
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from itertools import starmap
from pathlib import Path

import msgspec

from hmdmocap.core.errors import HmdmocapError, SourceEnded
from hmdmocap.core.records import DepthFrame, WearerPose
from hmdmocap.core.transforms import invert
from hmdmocap.datasets.camera_file import CameraFile
from hmdmocap.datasets.layouts.tum import FRAME_LIST
from hmdmocap.datasets.normalizer import Normalizer
from hmdmocap.datasets.recording_writer import RecordingWriter
from hmdmocap.formats.files import writing
from hmdmocap.live.devices import Devices

_BACKLOG_FRAMES = 120
_FIRST_FRAME_S = 20.0

log = logging.getLogger(__name__)


class Recorder:
    """Writes on a thread of its own. If the disk fails, `error` says how, and all that was written still opens."""

    def __init__(self, folder: Path, devices: Devices) -> None:
        with writing(folder):
            if folder.exists() and (not folder.is_dir() or not all(map(_is_unused_list, folder.iterdir()))):
                raise HmdmocapError(f"{folder} holds something already. Record into a new folder.")
            folder.mkdir(parents=True, exist_ok=True)
        mount = devices.mount.T_headset_camera.round(6).tolist() if devices.poses else None
        camera = CameraFile(units_per_metre=1000, up=(0, 1, 0), floor=0 if mount else None, T_headset_camera=mount)
        self.writer = RecordingWriter(folder.absolute(), camera)
        self._folder, self._dropped = folder, 0
        self.error: HmdmocapError | None = None
        self._backlog: queue.Queue[tuple[DepthFrame, WearerPose | None] | None] = queue.Queue(_BACKLOG_FRAMES)
        self._thread = threading.Thread(target=self._write, name="hmdmocap recorder", daemon=True)
        self._thread.start()

    def add(self, frame: DepthFrame, wearer: WearerPose | None) -> None:
        try:
            self._backlog.put_nowait((frame, wearer))
        except queue.Full:  # a slow disk costs frames of the recording, not delay
            if not self._dropped:
                log.warning(f"{self._folder} is too slow for the camera, so frames are left out. Use a faster disk.")
            self._dropped += 1

    def close(self) -> None:
        """It logs what the caller cannot have seen in `error`."""
        earlier = self.error
        self._backlog.put(None)
        self._thread.join()
        try:
            self.writer.close()
        except HmdmocapError as error:
            self.error = self.error or error
        if self.error and not earlier:
            log.warning(f"{self.error} The {self.writer.frame_count} frames before that are kept.")
        elif self._dropped:
            log.warning(f"{self._folder} lacks {self._dropped} frames, for which its disk was too slow.")
        elif not (self.error or self.writer.frame_count or sys.exception()):  # or that tells why
            log.warning(f"Nothing was recorded in {self._folder}: no frame came with a pose.")

    def _write(self) -> None:
        start_s = None
        for frame, wearer in starmap(Normalizer().convert, iter(self._backlog.get, None)):
            if self.error:
                continue
            if start_s is None and frame.came_with_pose and wearer:  # a recording has one mount, so the first holds
                mount = (invert(wearer.T_world_headset) @ frame.view.T_world_camera).round(6).tolist()
                self.writer.camera = msgspec.structs.replace(self.writer.camera, T_headset_camera=mount)
            start_s = frame.time_s if start_s is None else start_s
            try:
                self.writer.write(replace(frame, time_s=frame.time_s - start_s))
                for side, T_world_controller in enumerate(wearer.T_world_controllers if wearer else ()):
                    if T_world_controller is not None:
                        self.writer.write_controller(side, frame.time_s - start_s, T_world_controller)
            except HmdmocapError as error:
                self.error = error


def _is_unused_list(path: Path) -> bool:
    """What a recorder has made before its first frame. The writer tells whether that one is still at work."""
    return path.name == FRAME_LIST and not path.stat().st_size


def record(
    devices: Devices, folder: Path, seconds: float, stop: threading.Event, show: Callable[[float, int], None]
) -> int:
    """Records until `stop` is set, a source ends, or `seconds` after the first frame. Returns the number of frames."""
    first_s, waited_s = None, time.perf_counter()
    with closing(Recorder(folder, devices)) as recorder, suppress(SourceEnded):
        while not stop.is_set() and not recorder.error:
            if captured := devices.next_frame(0.1):
                recorder.add(*captured)
                first_s = first_s or time.perf_counter()
            elif first_s is None and time.perf_counter() - waited_s > _FIRST_FRAME_S:
                raise HmdmocapError("No frame with a pose has come. Check the camera, and that the headset is tracked.")
            elapsed_s = time.perf_counter() - first_s if first_s else 0
            show(elapsed_s, recorder.writer.frame_count)
            if elapsed_s > seconds:
                break
    if recorder.error:
        raise HmdmocapError(f"{recorder.error} The {recorder.writer.frame_count} frames before that are kept.")
    return recorder.writer.frame_count
