"""Work that is handed to another thread, so that it never holds up the one that hands it over."""

import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
_END = object()


class Worker(Generic[Item]):
    """Calls `handle` with each item, in order, on a thread of its own. A full queue drops its oldest item.

    If `handle` raises, `failure` keeps the error, and later items are discarded.
    """

    def __init__(self, name: str, handle: Callable[[Item], object], capacity: int) -> None:
        self._handle, self._capacity = handle, capacity
        self._queue: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._is_closed = False
        self.dropped = 0
        self.failure: Exception | None = None
        self.thread = threading.Thread(target=self._run, name=f"hmdmocap {name}", daemon=True)
        self.thread.start()

    def put(self, item: Item) -> None:
        """It never waits."""
        if self._is_closed:
            return
        self._drop_down_to(self._capacity - 1)
        self._queue.put(item)

    def close(self, timeout_s: float | None = None) -> bool:
        """Waits for the queue to empty, and drops what is left after `timeout_s`. False if `handle` seems to hang."""
        self._is_closed = True
        self._queue.put(_END)
        self.thread.join(timeout_s)
        if self.thread.is_alive():
            self._drop_down_to(1)
            self._queue.put(_END)  # in case the first was dropped
            self.thread.join(timeout_s)
        return not self.thread.is_alive()

    def _drop_down_to(self, count: int) -> None:
        with suppress(queue.Empty):
            while self._queue.qsize() > count:
                self.dropped += self._queue.get_nowait() is not _END

    def _run(self) -> None:
        while (item := self._queue.get()) is not _END:
            if self.failure is None:
                try:
                    self._handle(item)
                except Exception as error:
                    self.failure = error
