"""The interface of an output."""

from typing import Protocol

from hmdmocap.core.records import Snapshot


class Output(Protocol):
    def send(self, snapshot: Snapshot) -> None:
        """Called for each solve, on the thread that solves, so it should return quickly."""

    def close(self) -> None: ...
