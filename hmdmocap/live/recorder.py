"""Recording live frames without holding them up."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from itertools import starmap
from pathlib import Path

from hmdmocap.core.errors import HmdmocapError, SourceEnded
from hmdmocap.core.records import DepthFrame, WearerPose
from hmdmocap.formats.files import writing
from hmdmocap.live.devices import Devices
from hmdmocap.sources.camera_file import CameraFile
from hmdmocap.sources.like_first import LikeFirst
from hmdmocap.sources.recording_writer import RecordingWriter

_BACKLOG_FRAMES = 120
_FIRST_FRAME_S = 20.0


class Recorder:
    """Writes on a thread of its own. If the disk fails, `error` says how, and all that was written still opens."""

    def __init__(self, folder: Path, devices: Devices) -> None:
        with writing(folder):
            if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
                raise HmdmocapError(f"{folder} holds something already. Record into a new folder.")
            folder.mkdir(parents=True, exist_ok=True)
        mount = devices.mount.T_headset_camera.round(6).tolist() if devices.poses else None
        camera = CameraFile(units_per_metre=1000, up=(0, 1, 0), floor=0 if mount else None, T_headset_camera=mount)
        self.writer = RecordingWriter(folder.absolute(), camera)
        self.error: HmdmocapError | None = None
        self._backlog: queue.Queue[tuple[DepthFrame, WearerPose | None] | None] = queue.Queue(_BACKLOG_FRAMES)
        self._thread = threading.Thread(target=self._write, name="hmdmocap recorder", daemon=True)
        self._thread.start()

    def add(self, frame: DepthFrame, wearer: WearerPose | None) -> None:
        with suppress(queue.Full):  # a slow disk costs frames of the recording, not delay
            self._backlog.put_nowait((frame, wearer))

    def close(self) -> None:
        self._backlog.put(None)
        self._thread.join()

    def _write(self) -> None:
        start_s = None
        with closing(self.writer):
            for frame, wearer in starmap(LikeFirst().convert, iter(self._backlog.get, None)):
                if self.error:
                    continue
                start_s = frame.time_s if start_s is None else start_s
                try:
                    self.writer.write(replace(frame, time_s=frame.time_s - start_s))
                    for side, T_world_controller in enumerate(wearer.T_world_controllers if wearer else ()):
                        if T_world_controller is not None:
                            self.writer.write_controller(side, frame.time_s - start_s, T_world_controller)
                except HmdmocapError as error:
                    self.error = error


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
