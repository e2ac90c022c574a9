"""The interface of the two renderers."""

from typing import Protocol

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.transforms import Array


class Renderer(Protocol):
    name: str

    def draw(
        self, depth_m: Array, source: Intrinsics, T_target_source: Array, target: Intrinsics, max_edge_m: float | None
    ) -> Array:
        """The depth that `target` sees of the mesh, or of the bare points if `max_edge_m` is None."""

    def close(self) -> None: ...
