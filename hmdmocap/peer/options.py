"""How a peer works, whatever feeds it."""

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import get_args

from hmdmocap.body.solver import RuleName
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.network.config import Network
from hmdmocap.network.room_key import NO_KEY, RoomKey
from hmdmocap.peer.pipeline import Stabilization

_MEETING_S = 3.0  # within this, the peers who were there before us have been heard


@dataclass(frozen=True, kw_only=True)
class PeerOptions:
    key: RoomKey = NO_KEY
    shared_origin: bool = False
    rule: RuleName = "agreement"
    stabilization: Stabilization = field(default_factory=Stabilization)
    founded_s: float = 0.0  # when it started, on a clock that all peers share. The oldest one's room frame wins
    meeting_s: float = 0.0  # how long it gives no room frame of its own, since others may be about to be heard
    rooms: Path | None = None  # the folder in which the room frame is kept for the next start

    def __post_init__(self) -> None:
        if self.rule not in (rules := get_args(RuleName)):
            raise HmdmocapError(f"The fusion rule {self.rule!r} is unknown. Choose from {', '.join(rules)}.")


def live_options(
    key: RoomKey,
    network: Network,
    shared_origin: bool,
    rule: RuleName,
    stabilization: Stabilization,
    rooms: Path | None = None,
) -> PeerOptions:
    """Of a peer that starts now."""
    return PeerOptions(
        key=key,
        shared_origin=shared_origin,
        rule=rule,
        stabilization=stabilization,
        founded_s=time.time(),
        meeting_s=0 if network == Network() else _MEETING_S,
        rooms=rooms,
    )
