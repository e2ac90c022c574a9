"""Proposing where people may be: every patch that looks like a body votes for that body's torso."""

from pathlib import Path

import numpy as np

from hmdmocap.core.inference import load_network
from hmdmocap.core.records import DepthFrame
from hmdmocap.core.transforms import Array, transform
from hmdmocap.tracking import inputs

MIN_AREA_M2 = 0.03
MAX_RANGE_M = 7.0
_CLUSTER_M = 0.3
_MAX_VOTES = 400


class Finder:
    def __init__(self, weights: Path, eagerness: float = 0.0) -> None:
        """`eagerness` is added to every logit."""
        self._network, self._eagerness = load_network(weights / "finder.onnx", any_size=True), eagerness

    def propose(self, frame: DepthFrame, taken_world: list[Array], limit: int) -> list[Array]:
        """Torso positions in the world, the likeliest first, away from those that are `taken_world`."""
        votes_world, areas_m2 = self._votes(frame)
        for torso_world in taken_world:
            areas_m2[np.linalg.norm(votes_world - torso_world, axis=1) < 1.2 * _CLUSTER_M] = 0
        votes_world, areas_m2 = votes_world[areas_m2 > 0], areas_m2[areas_m2 > 0]

        squares = (votes_world**2).sum(axis=1)
        apart_m2 = squares[:, None] + squares - 2 * votes_world @ votes_world.T
        near = (apart_m2 < _CLUSTER_M**2).astype(float)
        proposals: list[Array] = []
        while len(proposals) < limit and areas_m2.sum() > MIN_AREA_M2:
            support_m2 = near @ areas_m2
            best = support_m2.argmax()
            if support_m2[best] < MIN_AREA_M2:
                break
            proposals.append((near[best] * areas_m2) @ votes_world / support_m2[best])
            areas_m2[apart_m2[best] < (1.4 * _CLUSTER_M) ** 2] = 0
        return proposals

    def _votes(self, frame: DepthFrame) -> tuple[Array, Array]:
        """Each vote, and the area of body surface that it probably stands for."""
        overview_m, camera = inputs.overview(frame)
        row_tangents = ((np.arange(camera.height) - camera.cy) / camera.fy).astype(np.float32)
        ((output,),) = self._network.run(None, {"overview_m": overview_m[None], "row_tangents": row_tangents[None]})
        output[0] += self._eagerness
        points_camera = inputs.vote_points(overview_m, camera)
        cells = (output[0] > -0.5) & (points_camera[..., 2] > 0) & (points_camera[..., 2] < MAX_RANGE_M)
        stride = cells.sum() // _MAX_VOTES + 1
        points_camera, output = points_camera[cells][::stride], output[:, cells][:, ::stride]
        areas_m2 = stride * (points_camera[:, 2] * inputs.VOTE_STRIDE / camera.fx) ** 2 / (1 + np.exp(-output[0]))
        return transform(frame.view.T_world_camera, points_camera + output[1:].T), areas_m2
