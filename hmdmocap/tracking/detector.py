"""Proposing where people may be: every patch that looks like a body votes for that body's torso."""

from pathlib import Path

import numpy as np

from hmdmocap._native import cluster_votes
from hmdmocap.core.records import DepthFrame
from hmdmocap.core.transforms import Array, transform
from hmdmocap.system.inference import load_network
from hmdmocap.tracking import inputs

MAX_RANGE_M = 7.0
_MAX_VOTES = 400


class Detector:
    def __init__(self, weights: Path, logit_bias: float = 0.0) -> None:
        """`logit_bias` is added to every logit."""
        self._network, self._logit_bias = load_network(weights / "detector.onnx", any_size=True), logit_bias

    def propose(self, frame: DepthFrame, taken_world: list[Array], limit: int) -> list[Array]:
        """Torso positions in the world, the likeliest first, away from those that are `taken_world`."""
        return list(cluster_votes(*self._votes(frame), taken_world, limit))

    def _votes(self, frame: DepthFrame) -> tuple[Array, Array]:
        """Each vote, and the area of body surface that it probably stands for."""
        overview_m, camera = inputs.overview(frame)
        row_tangents = ((np.arange(camera.height) - camera.cy) / camera.fy).astype(np.float32)
        ((output,),) = self._network.run(None, {"overview_m": overview_m[None], "row_tangents": row_tangents[None]})
        logits = output[0] + self._logit_bias
        depth_m = overview_m[:: inputs.VOTE_STRIDE, :: inputs.VOTE_STRIDE]
        rows, columns = np.nonzero((logits > -0.5) & (depth_m > 0) & (depth_m < MAX_RANGE_M))
        stride = len(rows) // _MAX_VOTES + 1
        cells = rows[::stride], columns[::stride]
        points_camera = camera.unproject(inputs.VOTE_STRIDE * cells[1], inputs.VOTE_STRIDE * cells[0], depth_m[cells])
        areas_m2 = stride * (points_camera[:, 2] * inputs.VOTE_STRIDE / camera.fx) ** 2 / (1 + np.exp(-logits[cells]))
        return transform(frame.view.T_world_camera, points_camera + output[1:, cells[0], cells[1]].T), areas_m2
