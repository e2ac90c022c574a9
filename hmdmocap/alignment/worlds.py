"""Where every peer's world lies in ours: by agreement, by our own evidence, or by way of other peers."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from hmdmocap.alignment.aligner import Aligner
from hmdmocap.alignment.traces import Traces
from hmdmocap.core.records import Alignment, Report
from hmdmocap.core.transforms import invert

AlignmentState = Literal["shared", "aligned", "relayed", "uncertain"]

_HEARSAY_S = 3.0  # a peer repeats each of its alignments well within this
_RELAY_EVERY_S = 0.25
_MAX_RELAYED_YAW_ERROR_RAD = math.radians(5)
_MAX_HEARSAY = 128


@dataclass
class _World:
    aligner: Aligner
    traces: Traces = field(default_factory=Traces)
    shared_origin: bool = False
    floor_known: bool = True
    hearsay: dict[str, tuple[float, Alignment]] = field(default_factory=dict)


class Worlds:
    def __init__(self, name: str) -> None:
        self._name, self._own = name, _World(Aligner(name))
        self._peers: dict[str, _World] = {}
        self._relayed_s, self._turn = -math.inf, 0
        self.alignments: dict[str, Alignment] = {}  # replaced whole, so that any thread may read it

    def add(self, report: Report) -> None:
        """Takes our own reports too."""
        world = self._own if report.sender == self._name else self._peers.get(report.sender)
        if world is None:
            world = self._peers[report.sender] = _World(Aligner(report.sender))
            self._relayed_s = -math.inf
        world.shared_origin, world.floor_known = report.shared_origin, report.floor_known
        others = self._peers.values() if world is self._own else [world]
        if not all(map(self._shares_origin, others)):
            world.traces.add(report)
        if report.alignment and (report.alignment.peer in world.hearsay or len(world.hearsay) < _MAX_HEARSAY):
            world.hearsay[report.alignment.peer] = report.time_s, report.alignment

    def forget(self, name: str) -> None:
        self._peers.pop(name, None)
        self.alignments = {peer: each for peer, each in self.alignments.items() if peer != name}
        for world in self._peers.values():
            world.hearsay.pop(name, None)

    def update(self, time_s: float) -> None:
        """Checks one peer at most, so that no frame is slow."""
        due = [
            world for world in self._peers.values() if not self._shares_origin(world) and world.aligner.is_due(time_s)
        ]
        changed = False
        if due:
            world = min(due, key=lambda world: world.aligner.checked_tick)
            was_aligned = world.aligner.alignment is not None
            world.aligner.check(time_s, self._own.traces, world.traces, self._own.floor_known and world.floor_known)
            changed = was_aligned != (world.aligner.alignment is not None)
        if changed or time_s - self._relayed_s > _RELAY_EVERY_S:
            self._relayed_s, self.alignments = time_s, self._connect(time_s)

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
        return self._own.shared_origin and world.shared_origin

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
            if start.shared_origin and w.shared_origin
        ]
        if start is self._own:
            steps += [world.aligner.alignment for world in self._peers.values() if world.aligner.alignment]
        steps += [told for told_s, told in start.hearsay.values() if time_s - told_s < _HEARSAY_S]
        for peer, world in self._peers.items():
            told_s, told = world.hearsay.get(name, (-math.inf, None))
            # What they say of our world they found from the same evidence, so our own doubt overrules it.
            if told and time_s - told_s < _HEARSAY_S and start is not self._own:
                steps.append(Alignment(peer, invert(told.T_ours_theirs), told.residual_m, told.yaw_error_rad))
        return steps
