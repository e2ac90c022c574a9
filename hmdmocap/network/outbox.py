"""When a live peer's reports go out. Each packet costs every other peer a wake-up."""

import math
import threading

from hmdmocap.core.records import Report
from hmdmocap.network.exchange import Exchange

_EVERY_S, _FOR_A_FRAME_S = 0.025, 0.045  # every second tick of the solver, and every third
_CAMERA_S = 0.06  # a slower one is not waited for


class Outbox:
    """What was seen goes at once, and takes the latest solved body along. Without frames, bodies go by themselves.

    Two threads may use it.
    """

    def __init__(self, exchange: Exchange, holds: bool) -> None:
        """Unless it `holds`, every report goes at once."""
        self.exchange, self._holds, self._lock = exchange, holds, threading.Lock()
        self._solved_s = self._sent_s = self._framed_s = -math.inf  # each as the time of the latest body then
        self.held: Report | None = None

    def add_seen(self, seen: Report) -> None:
        with self._lock:
            self._framed_s = self._solved_s
            self._send(seen)

    def add_solved(self, solved: Report) -> None:
        with self._lock:
            self.held, self._solved_s = solved, solved.time_s
            wait_s = _FOR_A_FRAME_S if solved.time_s - self._framed_s < _CAMERA_S else _EVERY_S
            if not (self._holds and 0 <= solved.time_s - self._sent_s < wait_s):
                self._send(None)

    def _send(self, seen: Report | None) -> None:
        solved, self.held, self._sent_s = self.held, None, self._solved_s
        self.exchange.send(*filter(None, (seen, solved)))
