"""Where every peer's world lies in ours: by agreement, by our own evidence, or by way of other peers."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from hmdmocap.alignment.aligner import Aligner
from hmdmocap.alignment.trajectories import Traces
from hmdmocap.core.records import Alignment, Report
from hmdmocap.core.status import AlignmentState
from hmdmocap.core.transforms import invert

_HEARSAY_S, _HEARSAY_EACH_S = 0.5, 0.05  # a peer repeats its alignments in turn, so one that it stops telling is void
_RELAY_EVERY_S = 0.25
_MAX_RELAYED_YAW_ERROR_RAD = math.radians(5)
_MAX_HEARSAY, _MAX_AWAY = 128, 64
_CONFIRMED_S = 1.0  # an alignment that people fitted this lately has not moved with another one
_NOTICE_S = 1.0  # packets get lost, so news of a break is repeated


@dataclass
class _World:
    aligner: Aligner
    traces: Traces = field(default_factory=Traces)
    run: int = 0
    shared_origin: bool = False
    is_disproved: bool = False  # it claims to share our origin, but was found elsewhere
    floor_known: bool = True
    hearsay: dict[str, tuple[float, Alignment]] = field(default_factory=dict)

    def told_of(self, peer: str, time_s: float) -> Alignment | None:
        told_s, told = self.hearsay.get(peer, (-math.inf, None))
        return told if time_s - told_s < _HEARSAY_S + _HEARSAY_EACH_S * len(self.hearsay) else None


class WorldGraph:
    def __init__(self, name: str) -> None:
        self._name, self._own = name, _World(Aligner(name))
        self._peers: dict[str, _World] = {}
        self._away: dict[str, _World] = {}  # a peer who is cut off for a while comes back in the same world
        self._notices: list[tuple[float, tuple[str, ...]]] = []
        self._relayed_s, self._turn = -math.inf, 0
        self.alignments: dict[str, Alignment] = {}  # replaced whole, so that any thread may read it

    def add(self, report: Report) -> None:
        """Takes our own reports too."""
        world = self._own if report.sender == self._name else self._peers.get(report.sender)
        if world is None:
            world = self._peers[report.sender] = self._welcome(report)
            self._relayed_s = -math.inf
        world.shared_origin, world.floor_known = report.shared_origin, report.floor_known
        others = self._peers.values() if world is self._own else [world]
        if not all(map(self._shares_origin, others)):
            world.traces.add(report)
        if report.alignment and (report.alignment.peer in world.hearsay or len(world.hearsay) < _MAX_HEARSAY):
            world.hearsay[report.alignment.peer] = report.time_s, report.alignment
        if report.moved_worlds and world is not self._own:
            self._heed(report)

    def forget(self, name: str) -> None:
        if world := self._peers.pop(name, None):
            self._away[name] = world
        while len(self._away) > _MAX_AWAY:
            del self._away[next(iter(self._away))]
        self.alignments = {peer: each for peer, each in self.alignments.items() if peer != name}
        for world in self._peers.values():
            world.hearsay.pop(name, None)

    def update(self, time_s: float) -> None:
        """Checks one peer at most, so that no frame is slow."""
        self._notices = [(told_s, names) for told_s, names in self._notices if time_s - told_s < _NOTICE_S]
        for told_s, names in self._notices:  # until the others have heard, they go on telling what they believed
            self._suspect(names, told_s)
        due = [
            (world.aligner.checked_tick, name)
            for name, world in self._peers.items()
            if not self._shares_origin(world) and world.aligner.is_due(time_s)
        ]
        changed = False
        if due:
            world = self._peers[name := min(due)[1]]
            before = world.aligner.alignment
            if world.aligner.check(time_s, self._own.traces, world.traces, self._own.floor_known and world.floor_known):
                self._announce(name, time_s)
            if world.is_disproved and world.aligner.agrees_with(np.eye(4)):  # it was a camera that was wrong
                world.is_disproved = False
            changed = before is not world.aligner.alignment
        if changed or time_s - self._relayed_s > _RELAY_EVERY_S:
            self._relayed_s, self.alignments = time_s, self._connect(time_s)

    def refute(self, name: str, time_s: float) -> None:
        """Our camera has found this peer's place empty."""
        if name in self.alignments:
            self._doubt(name)
            self._announce(name, time_s)

    def is_disproved(self, name: str) -> bool:
        """Whether this peer claims to share our origin, but has been aligned elsewhere."""
        return name in self._peers and self._peers[name].is_disproved and name in self.alignments

    def moved_to_tell(self) -> tuple[str, ...]:
        return self._notices[self._turn % len(self._notices)][1] if self._notices else ()

    def state(self, name: str) -> AlignmentState:
        world = self._peers.get(name)
        if world is None or name not in self.alignments:
            return "uncertain"
        return "shared" if self._shares_origin(world) else "aligned" if world.aligner.alignment else "relayed"

    def next_to_tell(self) -> Alignment | None:
        """Only what we found ourselves: hearsay passed on could circle for ever."""
        found = [world.aligner.alignment for world in self._peers.values() if world.aligner.alignment]
        self._turn += 1
        return found[self._turn % len(found)] if found else None

    def _shares_origin(self, world: _World) -> bool:
        return self._own.shared_origin and world.shared_origin and not world.is_disproved

    def _welcome(self, report: Report) -> _World:
        known = self._away.pop(report.sender, None)
        if known and known.run == report.run:
            return known
        world = _World(Aligner(report.sender), run=report.run)
        if known:  # it was started again, perhaps in the same world
            world.aligner.doubt(known.aligner.alignment)
        return world

    def _announce(self, name: str, time_s: float) -> None:
        """One of the two worlds has moved. Ours has not, if it still fits a third."""
        others = [world for peer, world in self._peers.items() if peer != name]
        is_theirs = any(time_s - world.aligner.confirmed_s < _CONFIRMED_S for world in others)
        self._notices.append((time_s, (name,) if is_theirs else (name, self._name)))
        self._suspect(self._notices[-1][1], time_s)

    def _heed(self, notice: Report) -> None:
        if self._name in notice.moved_worlds and self._is_stale(notice.sender, notice.time_s):
            self._doubt(notice.sender)
        self._suspect(notice.moved_worlds, notice.time_s)

    def _suspect(self, names: tuple[str, ...], time_s: float) -> None:
        """Gives up whatever rests on these worlds and has not just been confirmed."""
        for name, world in self._peers.items():
            if name in names or self._name in names:
                world.hearsay.clear()
                # A shared origin is given up only for a world that is known to be the one.
                if self._is_stale(name, time_s) and (len(names) == 1 or not self._shares_origin(world)):
                    self._doubt(name)
            for suspect in names:
                world.hearsay.pop(suspect, None)
        self._relayed_s = -math.inf

    def _is_stale(self, name: str, time_s: float) -> bool:
        return time_s - self._peers[name].aligner.confirmed_s > _CONFIRMED_S

    def _doubt(self, name: str) -> None:
        world, self._relayed_s = self._peers[name], -math.inf
        was_shared = self._shares_origin(world)
        world.aligner.doubt(self.alignments.get(name) if was_shared else None)
        world.is_disproved |= was_shared

    def _connect(self, time_s: float) -> dict[str, Alignment]:
        known = {self._name: Alignment(self._name, np.eye(4), 0.0, 0.0)}
        waiting = deque([self._name])
        while waiting and len(known) <= len(self._peers):
            via = known[waiting.popleft()]
            for step in self._steps_from(via.peer, time_s):
                error_rad = math.hypot(via.yaw_error_rad, step.yaw_error_rad)
                if step.peer in self._peers and step.peer not in known and error_rad < _MAX_RELAYED_YAW_ERROR_RAD:
                    residual_m = math.hypot(via.residual_m, step.residual_m)
                    known[step.peer] = Alignment(
                        step.peer, via.T_ours_theirs @ step.T_ours_theirs, residual_m, error_rad
                    )
                    waiting.append(step.peer)
        del known[self._name]
        return known

    def _steps_from(self, name: str, time_s: float) -> list[Alignment]:
        """The worlds whose place in this peer's world is known at first hand, by it or by them."""
        start = self._peers.get(name, self._own)
        steps = [
            Alignment(peer, np.eye(4), 0.0, 0.0)
            for peer, w in self._peers.items()
            if start.shared_origin and w.shared_origin and not (start.is_disproved or w.is_disproved)
        ]
        if start is self._own:
            steps += [world.aligner.alignment for world in self._peers.values() if world.aligner.alignment]
        steps += [told for peer in start.hearsay if (told := start.told_of(peer, time_s))]
        for peer, world in self._peers.items():
            # What they say of our world they found from the same evidence, so our own doubt overrules it.
            if start is not self._own and (told := world.told_of(name, time_s)):
                steps.append(Alignment(peer, invert(told.T_ours_theirs), told.residual_m, told.yaw_error_rad))
        return steps
