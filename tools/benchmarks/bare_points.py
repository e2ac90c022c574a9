"""The peer of our benchmarks: Open3D decodes a recording's frames, and reprojects their bare points to level."""

from pathlib import Path
from typing import Any

from hmdmocap._native import level_pose
from hmdmocap.core.transforms import invert
from hmdmocap.datasets.recording import Recording
from hmdmocap.datasets.tables import read_frame_list

_FARTHEST_M = 10.0


class BarePoints:
    def __init__(self, folder: Path) -> None:
        import open3d

        recording, tensor = Recording(folder), open3d.core.Tensor
        self._open3d, self._camera, self._units = open3d.t, recording.intrinsics, recording.camera_file.units_per_metre
        self._paths = [str(folder / name) for name in read_frame_list(folder / "depth.txt")[1]]
        fx, fy, cx, cy, _, _ = self._camera
        self._lens = tensor([[fx, 0, cx], [0, fy, cy], [0, 0, 1]], open3d.core.float64)
        self._turns = [tensor(invert(level_pose(T, recording.up)) @ T) for T in recording.camera_poses()]

    def decode(self, index: int) -> Any:
        return self._open3d.io.read_image(self._paths[index])

    def reproject(self, image: Any, index: int) -> Any:
        lens, units, (*_, width, height) = self._lens, self._units, self._camera
        cloud = self._open3d.geometry.PointCloud.create_from_depth_image(
            image, lens, depth_scale=units, depth_max=_FARTHEST_M
        )
        return cloud.project_to_depth_image(width, height, lens, self._turns[index], units, _FARTHEST_M)
