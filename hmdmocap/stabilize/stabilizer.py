"""The stage that turns a head-worn camera's frames into a level camera's."""

from typing import Literal

from hmdmocap.core.records import MAX_EDGE_M, DepthFrame
from hmdmocap.core.transforms import invert
from hmdmocap.stabilize.reference import FixedReference, FollowingReference
from hmdmocap.stabilize.renderer import Renderer

Mode = Literal["mesh", "points", "off"]


class Stabilizer:
    def __init__(
        self,
        reference: FollowingReference | FixedReference,
        renderer: Renderer,
        mode: Mode = "mesh",
        max_edge_m: float = MAX_EDGE_M,
    ) -> None:
        self.renderer = renderer
        self._reference, self._mode = reference, mode
        self._max_edge_m = max_edge_m if mode == "mesh" else None

    def level(self, frame: DepthFrame) -> DepthFrame:
        if self._mode == "off":
            return frame
        sensor, view = frame.view, self._reference.choose(frame.view)
        T_level_sensor = invert(view.T_world_camera) @ sensor.T_world_camera
        depth_m = self.renderer.draw(
            frame.depth_m, sensor.intrinsics, T_level_sensor, view.intrinsics, self._max_edge_m
        )
        return DepthFrame(frame.time_s, depth_m, view, sensor)
