"""A peer's loop in real time: a thread for each of its steps."""

import logging
import threading
import time
from collections.abc import Callable

from hmdmocap.core.errors import SourceEnded
from hmdmocap.peer.loop import SOLVE_RATE_HZ, PeerLoop

_WAIT_S = 0.1  # the longest that a thread goes without noticing that it should stop

log = logging.getLogger(__name__)


class PeerThreads:
    """They run from `start` until `stop`, until a source ends, or until one of them fails."""

    def __init__(self, loop: PeerLoop) -> None:
        self._loop, self._stop = loop, threading.Event()
        self._failure: Exception | None = None
        steps = [self._solve, *([self._capture, self._track] if loop.observer else [])]
        self.threads = [
            threading.Thread(target=self._guard, args=[step], name=f"hmdmocap {step.__name__[1:]}", daemon=True)
            for step in steps
        ]

    def start(self) -> None:
        for thread in self.threads:
            thread.start()

    def wait(self, timeout_s: float | None = None) -> bool:
        """True once they have been stopped. Raises what stopped them, if that was an error."""
        stopped = self._stop.wait(timeout_s)
        if self._failure:
            raise self._failure
        return stopped

    def stop(self, failure: Exception | None = None) -> None:
        """It only asks. Any thread may."""
        self._failure = self._failure or failure
        self._stop.set()

    def close(self, then: Callable[[], object] = lambda: None) -> None:
        """`then` is called once the solver has stopped, while the tracker may still be saving its calibration."""
        self.stop()
        solver, *others = self.threads
        solver.join()
        try:
            then()
        finally:
            for thread in others:
                thread.join()

    def _guard(self, step: Callable[[], None]) -> None:
        try:
            step()
        except SourceEnded as reason:
            if not self._stop.is_set():
                log.info(str(reason))
            self.stop()
        except Exception as error:
            self.stop(error)

    def _capture(self) -> None:
        while not self._stop.is_set():
            self._loop.capture(_WAIT_S)

    def _track(self) -> None:
        with self._loop.tracking():
            while not self._stop.is_set():
                self._loop.track(_WAIT_S)

    def _solve(self) -> None:
        due_s = time.perf_counter()
        while not self._stop.is_set():
            time.sleep(max(due_s - time.perf_counter(), 0))  # on Windows, far finer than an event's timeout
            due_s = max(due_s + 1 / SOLVE_RATE_HZ, time.perf_counter())
            self._loop.solve()
