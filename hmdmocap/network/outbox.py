"""When a peer's reports go out. Each packet costs every other peer a wake-up."""

import math
import threading
from dataclasses import replace

from hmdmocap.core.records import Report
from hmdmocap.network.exchange import Exchange

_EVERY_S, _AFTER_A_FRAME_S = 0.025, 0.045  # every second tick of the solver, and every third
_CAMERA_S = 0.06  # a frame that takes longer is not waited for


class Outbox:
    """What was seen goes at once, and takes the latest solved body along. Without frames, bodies go by themselves.

    Two threads may use it.
    """

    def __init__(self, exchange: Exchange) -> None:
        self._exchange, self._lock = exchange, threading.Lock()
        self._solved_s = self._sent_s = self._framed_s = -math.inf  # each as the time of the latest body then
        self._unsent: Report | None = None
        self._is_camera_quick = False

    @property
    def has_unsent(self) -> bool:
        return self._unsent is not None

    def add_seen(self, seen: Report) -> None:
        with self._lock:
            self._is_camera_quick = self._solved_s - self._framed_s < _CAMERA_S
            self._framed_s = self._solved_s
            self._send(seen)

    def add_solved(self, solved: Report) -> None:
        """It replaces one that has not gone yet, and takes over what that one alone would have said."""
        with self._lock:
            if unsent := self._unsent:
                solved = replace(
                    solved, alignment=solved.alignment or unsent.alignment, room=solved.room or unsent.room
                )
            self._unsent, self._solved_s = solved, solved.time_s
            wait_s = _EVERY_S
            if solved.time_s - self._framed_s < _CAMERA_S:
                wait_s = _CAMERA_S if self._is_camera_quick else _AFTER_A_FRAME_S
            if not 0 <= solved.time_s - self._sent_s < wait_s:
                self._send(None)

    def _send(self, seen: Report | None) -> None:
        solved, self._unsent, self._sent_s = self._unsent, None, self._solved_s
        self._exchange.send(*filter(None, (seen, solved)))
