"""Handing the newest of something to another thread."""

import threading
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Mailbox(Generic[Item]):
    """Holds one item. A new one replaces one that was not taken in time, so nothing ever queues."""

    def __init__(self) -> None:
        self._item: Item | None = None
        self._filled = threading.Condition()
        self.dropped = 0

    def put(self, item: Item) -> None:
        with self._filled:
            self.dropped += self._item is not None
            self._item = item
            self._filled.notify()

    def take(self, timeout_s: float) -> Item | None:
        with self._filled:
            self._filled.wait_for(lambda: self._item is not None, timeout_s)
            item, self._item = self._item, None
            return item
