"""How a headset and its peers stand."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from hmdmocap.core.problems import Problem

AlignmentState = Literal["shared", "aligned", "relayed", "uncertain"]


@dataclass(frozen=True)
class PeerStatus:
    """How things stand with one peer."""

    name: str
    alignment: AlignmentState
    residual_m: float | None  # None while the alignment is uncertain
    round_trip_s: float
    sees_us: bool
    advice: str | None = None  # what our wearer can do while the alignment is uncertain


@dataclass(frozen=True)
class Status:
    """Rates and delay are over the last second."""

    camera_hz: float
    tracking_hz: float
    body_hz: float  # 0 while the headset is not tracked
    delay_s: float | None  # from a frame's capture until what it shows is published
    dropped_frames: int
    peers: tuple[PeerStatus, ...]
    ignored_packets: Mapping[str, int]
    problems: tuple[Problem, ...] = ()
    lost_peers: tuple[str, ...] = ()  # who stopped answering in the last minute
    has_headset: bool = True  # False for a camera on a tripod


NO_STATUS = Status(0, 0, 0, None, 0, (), {})
