"""Writing a recording, so that whatever was written before a crash or a full disk still opens."""

from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from hmdmocap.core import hands
from hmdmocap.core.measurement import Measurement
from hmdmocap.core.records import DepthFrame, WearerPose
from hmdmocap.core.skeleton import L_HAND
from hmdmocap.core.transforms import Array, pose_row
from hmdmocap.datasets.camera_file import CAMERA_FILE, CameraFile
from hmdmocap.datasets.clock_log import CLOCK_LOG, ClockReading, encode_reading
from hmdmocap.datasets.depth_image import encode_depth
from hmdmocap.datasets.layouts.tum import FRAME_LIST, POSE_LIST
from hmdmocap.datasets.measurement_file import MEASUREMENT_FILE, encode_measurement
from hmdmocap.datasets.recorded_wearer import CONTROLLER_LISTS, HEADSET_LIST, WORN_LIST
from hmdmocap.formats.files import replacing, writing
from hmdmocap.formats.growing_file import GrowingFile

IMAGE_FOLDER = "depth"


class RecordingWriter:
    """`camera` describes the world and the unit. The intrinsics are the first frame's."""

    def __init__(self, folder: Path, camera: CameraFile, compression: int = 1) -> None:
        self._folder, self.camera, self._compression = folder, camera, compression
        self._finger_pitch_deg = (
            hands.RAW_FINGER_PITCH_DEG if camera.finger_pitch_deg is None else camera.finger_pitch_deg
        )
        self._resources, self._headed = ExitStack(), set[str]()
        # While the list of frames is open, no other writer can have the folder.
        self._lists = {FRAME_LIST: self._resources.enter_context(closing(GrowingFile(folder / FRAME_LIST)))}
        self.frame_count = self.pose_count = 0
        self._worn: bool | None = None

    def write(self, frame: DepthFrame) -> None:
        name = f"{IMAGE_FOLDER}/{self.frame_count:06}.png"
        with writing(self._folder), ExitStack() as undo:
            if not self.frame_count:
                undo.callback(self._remove, POSE_LIST, IMAGE_FOLDER, *([] if self.pose_count else [CAMERA_FILE]))
                (self._folder / IMAGE_FOLDER).mkdir(exist_ok=True)
                self._write_camera(self.camera.with_intrinsics(frame.view.intrinsics))
            # A frame is listed only once its image and its pose are there.
            undo.callback(self._remove, name)
            (self._folder / name).write_bytes(
                encode_depth(frame.depth_m, self.camera.units_per_metre, self._compression)
            )
            self._append_pose(POSE_LIST, frame.time_s, frame.view.T_world_camera)
            self._append(FRAME_LIST, "timestamp path", f"{frame.time_s:.6f} {name}")
            undo.pop_all()
        self.frame_count += 1

    def write_wearer(self, wearer: WearerPose) -> None:
        if not (self.pose_count or self.frame_count):
            self._write_camera(self.camera)
        if wearer.worn != self._worn:
            self._append(WORN_LIST, "timestamp worn", f"{wearer.time_s:.6f} {wearer.worn:d}")
            self._worn = wearer.worn
        self._append_pose(HEADSET_LIST, wearer.time_s, wearer.T_world_headset)
        self.pose_count += 1
        self.write_measurements(wearer.time_s, wearer.with_controller_measurements().measurements)

    def write_measurements(self, time_s: float, measurements: Iterable[Measurement]) -> None:
        """Controllers go into lists of poses, which other programs read too."""
        for each in measurements:
            if hands.is_controller(each) and time_s - each.time_s < 1e-6:
                T_world_controller = hands.to_controller(each, self._finger_pitch_deg)
                self._append_pose(CONTROLLER_LISTS[each.joint - L_HAND], time_s, T_world_controller)
            else:
                self._list(MEASUREMENT_FILE).add(encode_measurement(time_s, each))

    def write_clocks(self, reading: ClockReading) -> None:
        self._list(CLOCK_LOG).add(encode_reading(reading))

    def close(self) -> None:
        self._resources.close()

    def _write_camera(self, camera: CameraFile) -> None:
        with replacing(self._folder / CAMERA_FILE) as draft:
            draft.write_bytes(camera.encode())

    def _append_pose(self, name: str, time_s: float, pose: Array) -> None:
        values = " ".join(f"{value:.6f}" for value in (time_s, *pose_row(pose)))
        self._append(name, "timestamp tx ty tz qx qy qz qw", values)

    def _append(self, name: str, heading: str, line: str) -> None:
        self._list(name).add((f"{line}\n" if name in self._headed else f"# {heading}\n{line}\n").encode())
        self._headed.add(name)

    def _list(self, name: str) -> GrowingFile:
        if name not in self._lists:
            self._lists[name] = self._resources.enter_context(closing(GrowingFile(self._folder / name)))
        return self._lists[name]

    def _remove(self, *names: str) -> None:
        for path in (self._folder / name for name in names):
            with suppress(OSError):
                path.rmdir() if path.is_dir() else path.unlink()
