"""Writing a recording, so that whatever was written before a crash or a full disk still opens."""

from contextlib import suppress
from pathlib import Path
from typing import TextIO

from hmdmocap.core.pose_history import pose_row
from hmdmocap.core.records import DepthFrame
from hmdmocap.core.transforms import Array
from hmdmocap.formats.files import writing
from hmdmocap.sources.camera_file import CameraFile
from hmdmocap.sources.depth_png import encode_depth
from hmdmocap.sources.recording import CAMERA_FILE, CONTROLLER_LISTS, FRAME_LIST, POSE_LIST

IMAGE_FOLDER = "depth"


class RecordingWriter:
    """`camera` describes the world and the unit. The intrinsics are the first frame's."""

    def __init__(self, folder: Path, camera: CameraFile, compression: int = 1) -> None:
        self._folder, self._camera, self._compression = folder, camera, compression
        self._lists: dict[str, TextIO] = {}
        self.frame_count = 0

    def write(self, frame: DepthFrame) -> None:
        with writing(self._folder):
            if not self.frame_count:
                (self._folder / IMAGE_FOLDER).mkdir(parents=True, exist_ok=True)
                (self._folder / CAMERA_FILE).write_bytes(self._camera.with_intrinsics(frame.view.intrinsics).encode())
            # A frame is listed only once its image and its pose are there.
            name = f"{IMAGE_FOLDER}/{self.frame_count:06}.png"
            (self._folder / name).write_bytes(
                encode_depth(frame.depth_m, self._camera.units_per_metre, self._compression)
            )
            self._append_pose(POSE_LIST, frame.time_s, frame.view.T_world_camera)
            self._append(FRAME_LIST, "timestamp path", f"{frame.time_s:.6f} {name}")
        self.frame_count += 1

    def write_controller(self, side: int, time_s: float, T_world_controller: Array) -> None:
        """`side` is 0 for the left hand."""
        with writing(self._folder):
            self._append_pose(CONTROLLER_LISTS[side], time_s, T_world_controller)

    def close(self) -> None:
        for file in self._lists.values():
            with suppress(OSError):  # every line was flushed, or its failure reported
                file.close()

    def _append_pose(self, name: str, time_s: float, pose: Array) -> None:
        values = " ".join(f"{value:.6f}" for value in (time_s, *pose_row(pose)))
        self._append(name, "timestamp tx ty tz qx qy qz qw", values)

    def _append(self, name: str, heading: str, line: str) -> None:
        if name not in self._lists:
            self._lists[name] = (self._folder / name).open("w", buffering=1, encoding="utf-8", newline="\n")
            self._lists[name].write(f"# {heading}\n")
        self._lists[name].write(f"{line}\n")
