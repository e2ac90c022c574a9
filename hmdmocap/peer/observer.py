"""The interface of what finds people for a peer."""

from typing import NamedTuple, Protocol, TypeVar

from hmdmocap.core.records import DepthFrame
from hmdmocap.peer.node import Node

Capture = TypeVar("Capture")


class Observed(NamedTuple):
    time_s: float  # of the capture
    frame: DepthFrame | None = None  # in the peer's own world


class Observer(Protocol[Capture]):
    """The capture thread calls `capture`. The tracking thread calls the rest, and owns all else."""

    def capture(self, timeout_s: float) -> Capture | None:
        """None if nothing came in time. It may raise SourceEnded."""

    def start(self) -> None: ...

    def observe(self, capture: Capture, node: Node) -> Observed | None:
        """Hands the node what it finds. None if the capture is of no use."""

    def stop(self) -> None: ...
