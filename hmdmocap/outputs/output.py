"""The interface of an output."""

from typing import Protocol

from hmdmocap.core.records import Snapshot


class Output(Protocol):
    def send(self, snapshot: Snapshot) -> None:
        """Called for each solve, on a thread of its own. One that falls behind misses the oldest snapshots."""

    def close(self) -> None: ...
