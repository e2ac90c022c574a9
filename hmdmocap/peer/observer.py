"""The interface of what finds people for a peer."""

from typing import NamedTuple, Protocol, TypeVar

from hmdmocap.calibration.online import MountEstimate
from hmdmocap.core.records import DepthFrame, Person
from hmdmocap.core.transforms import Array
from hmdmocap.peer.node import Node

Capture = TypeVar("Capture")


class Observed(NamedTuple):
    time_s: float  # of the capture
    stamp_s: float  # which the capture came with
    T_odom_camera: Array
    people: tuple[Person, ...]  # in the odometry frame, as the tracker gave them
    frame: DepthFrame | None = None  # in the peer's own world
    calibration: MountEstimate | None = None  # which posed the frame, unless that came with its pose


class Observer(Protocol[Capture]):
    """The capture thread calls `capture`. The tracking thread calls the rest, and owns all else."""

    def capture(self, timeout_s: float) -> Capture | None:
        """None if nothing came in time. It may raise SourceEnded."""

    def start(self) -> None: ...

    def observe(self, capture: Capture, node: Node) -> Observed | None:
        """Hands the node what it finds. None if the capture is of no use."""

    def stop(self) -> None: ...
