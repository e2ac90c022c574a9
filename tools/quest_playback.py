"""A recording as a Quest 3 would have sensed it, for the emulator in `web/emulator/`.

Owners report depth every 40 ms, first displayed 44 to 72 ms after its capture, and drawn from where the head was 26 ms
after the capture, for two eyes that are 65 mm apart.
"""

from pathlib import Path
from typing import Any

import cv2
import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.mount import T_HEADSET_STRAIGHT
from hmdmocap.core.records import DepthFrame, View
from hmdmocap.core.transforms import Array, invert, pose_row, rigid
from hmdmocap.datasets.recording import Recording
from hmdmocap.stabilize.cpu import CpuRenderer

EVERY_S, POSE_AFTER_S, BASELINE_M = 0.04, 0.026, 0.06485
_READY_S = 0.044, 0.058  # the wait for the next frame of a display at 72 Hz makes up the rest
_OLD_BROWSER_LENS = Intrinsics(160, 160, 159.5, 159.5, 320, 320)  # that of the emulator's display
_POSES_HZ = 500


class QuestPlayback:
    """With `is_looped`, the recording goes forward and then back. `lens` is the left eye's, or else the recording's."""

    def __init__(self, folder: Path, lens: Intrinsics | None, is_old: bool, is_looped: bool) -> None:
        self._recording, self._is_old = Recording(folder), is_old
        left = _OLD_BROWSER_LENS if is_old else lens or self._recording.intrinsics
        self._lenses = left, left._replace(cx=left.width - 1 - left.cx)
        forward_s = self._recording.times_s - self._recording.times_s[0]
        self._forward_s = float(forward_s[-1])
        self.length_s = self._forward_s * (2 if is_looped else 1)
        # A recording has no frames in between, so the nearest ones are taken, with their own times.
        frames_s = np.concatenate([forward_s, 2 * self._forward_s - forward_s[::-1]])
        due_s = np.arange(0, self.length_s - POSE_AFTER_S, EVERY_S)
        self.captured_s: Array = np.unique([frames_s[abs(frames_s - each).argmin()] for each in due_s])

    def eyes(self, index: int) -> list[DepthFrame]:
        """The left and the right image of one capture."""
        captured_s = float(self.captured_s[index])
        frame = self._recording.frame(int(abs(self._recording.times_s - self._recorded_s(captured_s)).argmin()))
        if self._is_old:
            wearer = self._recording.wearer(frame.time_s)
            assert wearer
            poses = [wearer.T_world_headset @ T_HEADSET_STRAIGHT] * 2
        else:
            T_world_left = self._recording.poses.at(self._recorded_s(captured_s + POSE_AFTER_S))
            assert T_world_left is not None
            poses = [T_world_left, T_world_left @ rigid(translation=(BASELINE_M, 0, 0))]
        views = map(View, self._lenses, poses)
        return [DepthFrame(captured_s, _redrawn(frame, view), view) for view in views]

    def write(self, depth_file: Path) -> dict[str, Any]:
        """Writes the images, and gives all else."""
        rng, frames = np.random.default_rng(0), []
        with depth_file.open("wb") as file:
            for index, captured_s in enumerate(self.captured_s.tolist()):
                eyes = self.eyes(index)
                file.writelines(np.rint(1000 * eye.depth_m).astype("<u2").tobytes() for eye in eyes)
                cameras = [pose_row(eye.view.T_world_camera @ T_HEADSET_STRAIGHT) for eye in eyes]
                frames.append({"readyS": captured_s + rng.uniform(*_READY_S), "index": index, "cameras": cameras})
        poses = [self._devices(time_s) for time_s in np.arange(0, self.length_s, 1 / _POSES_HZ).tolist()]
        lens, projections = self._lenses[0], list(map(_projection, self._lenses))
        sizes = {"width": lens.width, "height": lens.height, "lengthS": self.length_s, "posesHz": _POSES_HZ}
        return {"frames": frames, "poses": poses, "projections": projections, **sizes}

    def _recorded_s(self, played_s: float) -> float:
        return float(self._recording.times_s[0]) + self._forward_s - abs(played_s - self._forward_s)

    def _devices(self, played_s: float) -> list[list[float] | None]:
        wearer = self._recording.wearer(self._recorded_s(played_s))
        assert wearer
        return [T if T is None else pose_row(T) for T in (wearer.T_world_headset, *wearer.T_world_controllers)]


def _redrawn(frame: DepthFrame, view: View) -> Array:
    """As points, since edges stay sharp, and with the cracks between them filled."""
    T_view_frame = invert(view.T_world_camera) @ frame.view.T_world_camera
    depth_m = CpuRenderer().draw(frame.depth_m, frame.view.intrinsics, T_view_frame, view.intrinsics, None)
    return np.where(depth_m > 0, depth_m, cv2.morphologyEx(depth_m, cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8)))


def _projection(lens: Intrinsics) -> list[float]:
    projection = np.zeros(16)
    projection[[0, 5]] = 2 * lens.fx / lens.width, 2 * lens.fy / lens.height
    projection[[8, 9]] = 1 - (2 * lens.cx + 1) / lens.width, (2 * lens.cy + 1) / lens.height - 1
    return projection.tolist()
