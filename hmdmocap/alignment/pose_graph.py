"""Where every peer's world lies in ours, from the alignments between pairs of them.

An alignment is exact near its anchor, where the people were seen, and less so with each metre from there. So two that
each leave the yaw open can fix it together. A spanning tree gives the start, and least squares then closes the loops.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from hmdmocap.alignment.search import PRECISE_YAW_RAD
from hmdmocap.core.records import Alignment
from hmdmocap.core.transforms import Array, Y, invert, rigid, rotation_about, transform

_ITERATIONS, _MAX_OUTLIERS, _MAX_LOOPS_EACH = 3, 3, 2
_MAX_CHI_SQUARED = 12.0  # of one edge, which has four degrees of freedom
_LEVER_ARM_M = 2.5  # a world that has drifted by some way has also turned by that over this
_ROOT = 0


class Edge(NamedTuple):
    """The alignment of another world in that of `start`."""

    start: str
    alignment: Alignment

    @property
    def end(self) -> str:
        return self.alignment.peer

    def reversed(self) -> "Edge":
        T_end_start, anchor = invert(self.alignment.T_ours_theirs), self.alignment.anchor
        anchor = anchor and anchor._replace(position=transform(T_end_start, anchor.position))
        return Edge(self.end, replace(self.alignment, peer=self.start, T_ours_theirs=T_end_start, anchor=anchor))


def solve(own: str, sharing: Collection[str], edges: Sequence[Edge]) -> dict[str, Alignment]:
    """The worlds that `edges` connect to ours. Those of `sharing` are one world, and each pair has at most one edge."""

    def node(name: str) -> str:
        return min(sharing) if name in sharing else name

    merged = [Edge(node(edge.start), replace(edge.alignment, peer=node(edge.end))) for edge in edges]
    placed, loops = _spanning_tree(node(own), [edge for edge in merged if edge.start != edge.end])
    if loops:
        placed = _with_loops_closed(placed, loops[: _MAX_LOOPS_EACH * len(placed)])
    worlds = {name: each.alignment for name, each in placed.items()}
    if sharing and (shared := worlds.get(min(sharing))):
        worlds |= {name: replace(shared, peer=name) for name in sharing}
    del worlds[own]
    return worlds


class _Placed(NamedTuple):
    alignment: Alignment  # in our world
    edge: Edge | None  # by which the tree reaches it


def _spanning_tree(root: str, edges: Iterable[Edge]) -> tuple[dict[str, _Placed], list[Edge]]:
    """By the paths with the least error, but our own precise edges come first. Also gives the edges that it leaves."""
    leaving: dict[str, list[tuple[int, Edge]]] = defaultdict(list)
    for index, edge in enumerate(edges):
        leaving[edge.start].append((index, edge))
        leaving[edge.end].append((index, edge))
    placed, order, taken, loops = dict[str, _Placed](), count(), set[int](), []
    waiting = [(0.0, next(order), _Placed(Alignment(root, rigid(), 0.0, 0.0), None))]
    while waiting:
        via, tree_edge = reached = heapq.heappop(waiting)[2]
        if via.peer in placed:
            loops += [tree_edge] if tree_edge and tree_edge.alignment.anchor else []
            continue
        placed[via.peer] = reached
        for index, edge in leaving[via.peer]:
            if index not in taken:
                taken.add(index)
                edge = edge if edge.start == via.peer else edge.reversed()
                chained = _chained(via, edge.alignment)
                is_trusted = via.peer == root and chained.yaw_error_rad <= PRECISE_YAW_RAD
                heapq.heappush(waiting, (chained.yaw_error_rad - is_trusted, next(order), _Placed(chained, edge)))
    return placed, loops


def _chained(via: Alignment, step: Alignment) -> Alignment:
    residual_m, error_rad = (
        math.hypot(via.residual_m, step.residual_m),
        math.hypot(via.yaw_error_rad, step.yaw_error_rad),
    )
    return Alignment(step.peer, via.T_ours_theirs @ step.T_ours_theirs, residual_m, error_rad)


def _with_loops_closed(placed: dict[str, _Placed], loops: list[Edge]) -> dict[str, _Placed]:
    """An edge that contradicts the rest is left out. If many do, a world has moved, and the tree stands."""
    tree = [each.edge for each in placed.values() if each.edge]
    for _ in range(min(_MAX_OUTLIERS, len(loops))):
        problem = _LeastSquares(placed, tree + loops)
        for _ in range(_ITERATIONS):
            problem.step()
        if (chi_squared := problem.chi_squared()).max() < _MAX_CHI_SQUARED:
            return {name: placed[name]._replace(alignment=each) for name, each in problem.alignments().items()}
        del loops[int(chi_squared[len(tree) :].argmax())]
    return placed


class _LeastSquares:
    """Each world has a yaw, a height, and a position over the floor as the complex number z + ix."""

    def __init__(self, placed: dict[str, _Placed], edges: list[Edge]) -> None:
        self._start = [each.alignment for each in placed.values()]
        indices = {name: index for index, name in enumerate(placed)}
        poses = np.array([each.T_ours_theirs for each in self._start])
        self._state = np.column_stack([_yaws_rad(poses), poses[:, 2, 3], poses[:, 0, 3], poses[:, 1, 3]])
        self._ends = np.array([(indices[edge.start], indices[edge.end]) for edge in edges]).T
        T_start_end = np.array([edge.alignment.T_ours_theirs for edge in edges])
        self._yaws_rad = _yaws_rad(T_start_end)
        # A released peer gives no anchor, so its edge is rigid, and only hands on what the others find.
        anchors = [edge.alignment.anchor or (np.zeros(3), 1e-4) for edge in edges]
        in_start, sigmas_m = (np.array(each) for each in zip(*anchors, strict=True))
        in_end = np.einsum("eji,ej->ei", T_start_end[:, :3, :3], in_start - T_start_end[:, :3, 3])
        self._anchors = np.array([in_start, in_end])
        yaw_sigmas_rad = np.hypot([edge.alignment.yaw_error_rad for edge in edges], sigmas_m / _LEVER_ARM_M)
        self._weights = 1 / np.column_stack([yaw_sigmas_rad, sigmas_m, sigmas_m, sigmas_m])
        self._information = np.eye(4 * len(placed) - 4)

    def step(self) -> None:
        residuals, turned = self._residuals()
        rows = np.arange(len(residuals))
        jacobian = np.zeros((len(rows), 4, len(self._state), 4))
        for sign, ends, points in zip((1, -1), self._ends, turned, strict=True):
            jacobian[rows, :, ends] = sign * np.eye(4)
            jacobian[rows, 1, ends, 0], jacobian[rows, 2, ends, 0] = -sign * points.imag, sign * points.real
        whitened = (jacobian[:, :, _ROOT + 1 :] * self._weights[..., None, None]).reshape(4 * len(rows), -1)
        self._information = whitened.T @ whitened
        self._state[_ROOT + 1 :] -= np.linalg.solve(self._information, whitened.T @ residuals.ravel()).reshape(-1, 4)

    def chi_squared(self) -> Array:
        return (self._residuals()[0] ** 2).sum(axis=1)

    def alignments(self) -> dict[str, Alignment]:
        errors_rad = [0.0, *np.sqrt(abs(np.linalg.inv(self._information).diagonal()[::4])).tolist()]
        return {
            start.peer: Alignment(start.peer, rigid(rotation_about(Y, yaw_rad), (x, y, z)), start.residual_m, error_rad)
            for start, (yaw_rad, z, x, y), error_rad in zip(self._start, self._state.tolist(), errors_rad, strict=True)
        }

    def _residuals(self) -> tuple[Array, Array]:
        """Whitened; and each anchor as either end turns it."""
        states = self._state[self._ends]
        turned = np.exp(1j * states[..., 0]) * (self._anchors[..., 2] + 1j * self._anchors[..., 0])
        start, end = states + np.stack([0 * turned.real, turned.real, turned.imag, self._anchors[..., 1]], axis=2)
        residuals = start - end
        residuals[:, 0] = (residuals[:, 0] + self._yaws_rad + math.pi) % math.tau - math.pi
        return residuals * self._weights, turned


def _yaws_rad(poses: Array) -> Array:
    return np.arctan2(poses[:, 0, 2], poses[:, 0, 0])
