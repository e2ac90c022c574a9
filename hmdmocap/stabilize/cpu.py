"""The native renderer."""

import numpy as np

from hmdmocap import _native
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.transforms import Array


class CpuRenderer:
    name = "cpu"

    def draw(
        self, depth_m: Array, source: Intrinsics, T_target_source: Array, target: Intrinsics, max_edge_m: float | None
    ) -> Array:
        drawn_m = np.empty((target.height, target.width), np.float32)
        if max_edge_m is None:
            _native.draw_points(depth_m, source, T_target_source, target, drawn_m)
        else:
            _native.draw_mesh(depth_m, source, T_target_source, max_edge_m, target, drawn_m)
        return drawn_m

    def close(self) -> None:
        """It holds nothing."""
