"""The pose graph of the peers' worlds. An edge is a shared origin, our own alignment, or one that a peer reports."""

import math
from dataclasses import dataclass, field

import numpy as np

from hmdmocap.alignment import pose_graph
from hmdmocap.alignment.aligner import Aligner
from hmdmocap.alignment.pose_graph import Edge
from hmdmocap.alignment.shared_space import SharedSpaceAlignment
from hmdmocap.alignment.trajectories import Trajectories
from hmdmocap.core.records import Alignment, NamedFrame, Report
from hmdmocap.core.status import AlignmentState

# A peer publishes its alignments in turn, so one that it stops publishing expires.
_EDGE_LIFE_S, _EDGE_LIFE_EACH_S = 0.5, 0.05
_RELAY_EVERY_S, _SOLVE_EVERY_EACH_S = 0.25, 0.01
_MAX_YAW_ERROR_RAD = math.radians(5)
_MAX_REPORTED_EDGES, _MAX_DISCONNECTED = 128, 64
_CONFIRMED_S = 1.0  # an alignment that people fitted this lately has not moved with another one
_NOTICE_S = 1.0  # packets get lost, so news of a break is repeated


@dataclass
class _World:
    aligner: Aligner
    trajectories: Trajectories = field(default_factory=Trajectories)
    run: int = 0
    shared_origin: bool = False
    is_origin_refuted: bool = False  # it claims to share our origin, but was found elsewhere
    floor_known: bool = True
    reported_edges: dict[str, tuple[float, Alignment]] = field(default_factory=dict)
    shared_space: NamedFrame | None = None
    by_space: SharedSpaceAlignment = field(default_factory=SharedSpaceAlignment)

    @property
    def own_edge(self) -> Alignment | None:
        return self.by_space.alignment or self.aligner.alignment

    def reported_edge(self, peer: str, time_s: float) -> Alignment | None:
        published_s, edge = self.reported_edges.get(peer, (-math.inf, None))
        return edge if time_s - published_s < _EDGE_LIFE_S + _EDGE_LIFE_EACH_S * len(self.reported_edges) else None


class WorldGraph:
    def __init__(self, name: str) -> None:
        self._name, self._own = name, _World(Aligner(name))
        self._peers: dict[str, _World] = {}
        self._disconnected: dict[str, _World] = {}  # a peer who is cut off for a while comes back in the same world
        self._notices: list[tuple[float, tuple[str, ...]]] = []
        self._relayed_s, self._round = -math.inf, 0
        # Both are replaced whole and together, so that any thread may read them, even while an edge is being dropped.
        self.alignments: dict[str, Alignment] = {}
        self._states: dict[str, AlignmentState] = {}

    def add(self, report: Report) -> None:
        """Takes our own reports too."""
        world = self._own if report.sender == self._name else self._peers.get(report.sender)
        if world is None:
            world = self._peers[report.sender] = self._world_for(report)
            self._relayed_s = -math.inf
        world.shared_origin, world.floor_known = report.shared_origin, report.floor_known
        if report.room:
            world.shared_space = report.shared_space
        others = self._peers.values() if world is self._own else [world]
        if not all(map(self._shares_origin, others)):
            world.trajectories.add(report)
        if world is self._own:  # our edges are read from the aligners, since a reported copy would outlive a break
            return
        edge = report.alignment
        has_room = edge and (edge.peer in world.reported_edges or len(world.reported_edges) < _MAX_REPORTED_EDGES)
        if edge and has_room and edge.yaw_error_rad < 1:
            world.reported_edges[edge.peer] = report.time_s, edge
        if report.moved_worlds:
            self._apply_notice(report)

    def forget(self, name: str) -> None:
        if world := self._peers.pop(name, None):
            self._disconnected[name] = world
        while len(self._disconnected) > _MAX_DISCONNECTED:
            del self._disconnected[next(iter(self._disconnected))]
        self.alignments = {peer: each for peer, each in self.alignments.items() if peer != name}
        self._states = {peer: each for peer, each in self._states.items() if peer != name}
        for world in self._peers.values():
            world.reported_edges.pop(name, None)

    def update(self, time_s: float) -> None:
        """Checks one peer at most, so that no frame is slow."""
        self._notices = [
            (published_s, names) for published_s, names in self._notices if time_s - published_s < _NOTICE_S
        ]
        for published_s, names in self._notices:  # until the others get the notice, they go on publishing stale edges
            self._invalidate(names, published_s)
        due = [
            (world.aligner.checked_tick, name)
            for name, world in self._peers.items()
            if not self._shares_origin(world) and world.aligner.is_due(time_s)
        ]
        changed = False
        if due:
            world = self._peers[name := min(due)[1]]
            before = world.aligner.alignment
            if world.aligner.check(time_s, self._own.trajectories, world.trajectories, self.has_our_floor(name)):
                self._announce_break(name, time_s)
            if world.is_origin_refuted and world.aligner.agrees_with(np.eye(4)):  # it was a camera that was wrong
                world.is_origin_refuted = False
            is_refined = world.aligner.confirmed_s == time_s
            may_solve = time_s - self._relayed_s > _SOLVE_EVERY_EACH_S * len(self._peers)
            changed = (before is None) != (world.aligner.alignment is None) or (is_refined and may_solve)
        if changed or time_s - self._relayed_s > _RELAY_EVERY_S:
            for name, each in self._peers.items():
                each.by_space.update(name, self._own.shared_space, each.shared_space, each.aligner)
            self._relayed_s, self.alignments = time_s, self._solve(time_s)
            self._states = {peer: self._state_of(self._peers[peer]) for peer in self.alignments}

    def refute(self, name: str, time_s: float) -> None:
        """Our camera has found this peer's place empty."""
        if name in self.alignments:
            self._peers[name].by_space.refute()
            self._suspend(name)
            self._announce_break(name, time_s)

    def begin_world(self, time_s: float) -> None:
        """Ours is a new one, for which no alignment holds."""
        self._own.trajectories, self._own.shared_space = Trajectories(), None
        for world in self._disconnected.values():
            world.aligner.suspend()
        for name in self._peers:
            self._suspend(name)
        self._notices.append((time_s, (self._name,)))

    def shares_origin(self, name: str) -> bool:
        return name in self._peers and self._shares_origin(self._peers[name])

    def is_origin_refuted(self, name: str) -> bool:
        """Whether this peer claims to share our origin, but has been aligned elsewhere."""
        return name in self._peers and self._peers[name].is_origin_refuted and name in self.alignments

    def has_our_floor(self, name: str) -> bool:
        """Whether both worlds should have the floor at 0."""
        return self._own.floor_known and name in self._peers and self._peers[name].floor_known

    def moved_to_publish(self) -> tuple[str, ...]:
        return self._notices[self._round % len(self._notices)][1] if self._notices else ()

    def state(self, name: str) -> AlignmentState:
        """Where this peer's entry in `alignments` came from."""
        return self._states.get(name, "uncertain")

    def next_to_publish(self) -> Alignment | None:
        """Only what we found ourselves: an edge that was passed on could circulate for ever."""
        found = [edge for world in self._peers.values() if (edge := world.own_edge)]
        self._round += 1
        return found[self._round % len(found)] if found else None

    def _state_of(self, world: _World) -> AlignmentState:
        if self._shares_origin(world) or world.by_space.alignment:
            return "shared"
        return "aligned" if world.aligner.alignment else "relayed"

    def _shares_origin(self, world: _World) -> bool:
        return self._own.shared_origin and world.shared_origin and not world.is_origin_refuted

    def _world_for(self, report: Report) -> _World:
        known = self._disconnected.pop(report.sender, None)
        if known and known.run == report.run:
            return known
        world = _World(Aligner(report.sender), run=report.run)
        if known:  # it was started again, perhaps in the same world
            world.aligner.suspend(known.aligner.alignment)
        return world

    def _announce_break(self, name: str, time_s: float) -> None:
        """One of the two worlds has moved. Ours has not, if it still fits a third."""
        others = [world for peer, world in self._peers.items() if peer != name]
        is_theirs = any(time_s - world.aligner.confirmed_s < _CONFIRMED_S for world in others)
        self._notices.append((time_s, (name,) if is_theirs else (name, self._name)))
        self._invalidate(self._notices[-1][1], time_s)

    def _apply_notice(self, notice: Report) -> None:
        if self._name in notice.moved_worlds and self._is_stale(notice.sender, notice.time_s):
            self._suspend(notice.sender)
        self._invalidate(notice.moved_worlds, notice.time_s)

    def _invalidate(self, names: tuple[str, ...], time_s: float) -> None:
        """Drops every edge to these worlds that has not just been confirmed."""
        for name, world in self._peers.items():
            if name in names or self._name in names:
                world.reported_edges.clear()
                # A shared origin is given up only for a world that is known to be the one.
                if self._is_stale(name, time_s) and (len(names) == 1 or not self._shares_origin(world)):
                    self._suspend(name)
            for moved in names:
                world.reported_edges.pop(moved, None)
        self._relayed_s = -math.inf

    def _is_stale(self, name: str, time_s: float) -> bool:
        return time_s - self._peers[name].aligner.confirmed_s > _CONFIRMED_S

    def _suspend(self, name: str) -> None:
        world, self._relayed_s = self._peers[name], -math.inf
        was_shared = self._shares_origin(world)
        world.aligner.suspend(self.alignments.get(name) if was_shared else None)
        world.is_origin_refuted |= was_shared

    def _solve(self, time_s: float) -> dict[str, Alignment]:
        worlds = {self._name: self._own, **self._peers}
        sharing = {name for name, world in worlds.items() if world.shared_origin and not world.is_origin_refuted}
        found = pose_graph.solve(self._name, sharing, self._edges(time_s))
        return {name: each for name, each in found.items() if each.yaw_error_rad < _MAX_YAW_ERROR_RAD}

    def _edges(self, time_s: float) -> list[Edge]:
        """One for each pair of worlds that was aligned directly. Both ends do so from the same measurements.

        So no peer's edge to our own world counts, since our suspension must overrule it.
        """
        between_others: dict[frozenset[str], Edge] = {}
        for name, world in sorted(self._peers.items()):
            for peer in world.reported_edges.keys() & self._peers.keys() - {name}:
                pair = frozenset((name, peer))
                if pair not in between_others and (reported := world.reported_edge(peer, time_s)):
                    between_others[pair] = Edge(name, reported)
        own = [world.own_edge for world in self._peers.values() if not self._shares_origin(world)]
        return [*(Edge(self._name, each) for each in own if each), *between_others.values()]
