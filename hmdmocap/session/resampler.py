"""From the solver's 60 snapshots a second to one for each frame of a recording."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from hmdmocap.core.records import Snapshot
from hmdmocap.core.transforms import Array
from hmdmocap.peer.loop import SOLVE_RATE_HZ
from hmdmocap.peer.room_view import RoomView

_SAME_TIME_S = 1e-4


class _Solve(NamedTuple):
    snapshot: Snapshot
    view: RoomView


class Resampler:
    """A frame's bodies are what an app gets that asks for the frame's time at the first solve `wait_s` after it."""

    def __init__(self, times_s: Array, wait_s: float, send: Callable[[Snapshot], None]) -> None:
        self._times_s, self._wait_s, self._send = times_s, wait_s, send
        self._solves: deque[_Solve] = deque(maxlen=4)
        self.count = 0

    @property
    def is_done(self) -> bool:
        return self.count == len(self._times_s)

    @property
    def next_s(self) -> float:
        return float(self._times_s[self.count])

    def add(self, snapshot: Snapshot, view: RoomView) -> None:
        self._solves.append(_Solve(snapshot, view))
        while not self.is_done and self.next_s + self._wait_s <= snapshot.time_s + _SAME_TIME_S:
            self._send(self._at(self.next_s))
            self.count += 1

    def _at(self, time_s: float) -> Snapshot:
        # A solve that was held up knows too much of the frame's future.
        last_s = time_s + self._wait_s + 1 / SOLVE_RATE_HZ
        asked = next((each for each in reversed(self._solves) if each.snapshot.time_s <= last_s), self._solves[0])
        nearest = min(self._solves, key=lambda each: abs(each.snapshot.time_s - time_s))
        view = replace(asked.view, T_world_odom=nearest.view.T_world_odom)  # in case the world has moved since
        return replace(asked.snapshot, time_s=time_s, bodies=tuple(view.bodies(time_s)), room=view.room_frame())
