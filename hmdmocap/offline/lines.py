"""A solved take as lines of results: in the room's frame, or in one peer's own world and at its frames."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hmdmocap.core.quality import Quality
from hmdmocap.core.records import Body, RoomFrame
from hmdmocap.core.transforms import Array, Y, invert, rigid
from hmdmocap.offline.bodies import BodyFitter
from hmdmocap.offline.geometry import Geometry, World
from hmdmocap.offline.journal import Journal
from hmdmocap.offline.quality import QualityMeter
from hmdmocap.offline.spans import Span
from hmdmocap.offline.subject import Subject

_BLOCK_S = 10.0


class Moment(NamedTuple):
    time_s: float
    bodies: list[Body]
    room: RoomFrame


class OwnWorld(NamedTuple):
    """A peer's, as its recording has it."""

    journal: Journal
    world: World
    T_upright_world: Array

    def at(self, own_s: Array) -> tuple[Array, Array]:
        """The take's times, and `T_world_room` at each."""
        times_s = np.array([self.journal.clock.to_session(each_s) for each_s in own_s.tolist()])
        at, verdicts = self.world.at(times_s), self.journal.verdicts.between(times_s[0] - 1, times_s[-1] + 1)
        assert verdicts
        nearest = np.rint(np.interp(times_s, verdicts.times_s, np.arange(len(verdicts.times_s)))).astype(int)
        T_world_odom = invert(self.T_upright_world) @ verdicts.T_world_odom[nearest]
        return times_s + at.clock_s, T_world_odom @ np.linalg.inv(at.T_room_odom)


class Lines:
    """The room's frame is given with its floor at 0."""

    def __init__(
        self, geometry: Geometry, subjects: Mapping[str, Subject], times_s: Array, own: OwnWorld | None
    ) -> None:
        self._subjects, self._times_s, self._own = subjects, times_s, own
        self._room_id, self._T_take_room = f"{geometry.room_id:x}", rigid(translation=-geometry.floor_m * Y)
        self._meters = {name: QualityMeter(each) for name, each in subjects.items()}

    def __len__(self) -> int:
        return len(self._times_s)

    def __iter__(self) -> Iterator[Moment]:
        fitters = {name: BodyFitter(each) for name, each in self._subjects.items()}
        for line_s in np.split(self._times_s, np.flatnonzero(np.diff(self._times_s // _BLOCK_S)) + 1):
            take_s, T_world_rooms = self._in_take(line_s)
            everyone = {name: fitter.at(take_s) for name, fitter in fitters.items()}
            for name, bodies in everyone.items():
                self._meters[name].add([body for body in bodies if body])
            for time_s, T_world_room, *bodies in zip(line_s.tolist(), T_world_rooms, *everyone.values(), strict=True):
                room = RoomFrame(self._room_id, self._T_take_room @ invert(T_world_room))
                yield Moment(time_s, [body.moved(T_world_room) for body in bodies if body], room)

    def quality(self) -> dict[str, Quality]:
        """Of each person, once the lines have been read."""
        whole = Span(*(float(self._in_take(each_s)[0][0]) for each_s in (self._times_s[:1], self._times_s[-1:])))
        return {name: found for name, meter in self._meters.items() if (found := meter.result(whole))}

    def _in_take(self, line_s: Array) -> tuple[Array, Array]:
        return self._own.at(line_s) if self._own else (line_s, np.tile(self._T_take_room, (len(line_s), 1, 1)))
