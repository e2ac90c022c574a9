"""How a session is played."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hmdmocap.body.solver import RuleName
from hmdmocap.datasets.overrides import NO_OVERRIDES, Overrides
from hmdmocap.network.room_key import RoomKey
from hmdmocap.peer.options import PeerOptions
from hmdmocap.peer.pipeline import Stabilization

LEAD_S = 0.8  # each peer runs this long before its first frame, to meet the others and relate their clocks
_WAIT_S = 0.016  # so the next solve, or the one after, which has mostly heard the bodies of that time


@dataclass(frozen=True, kw_only=True)
class SessionOptions:
    shared_origin: bool = False
    rule: RuleName = "agreement"
    cameras: bool = True
    stabilization: Stabilization = field(default_factory=Stabilization)
    overrides: Overrides = NO_OVERRIDES  # of every recording
    offsets_s: Mapping[str, float] = field(default_factory=dict)  # by name: how long after the others it starts
    predict: bool = False  # whether the others' bodies are predicted, as for a live output, or waited for

    @property
    def wait_s(self) -> float:
        """From a frame's time until its bodies are asked for."""
        return 0.0 if self.predict else _WAIT_S

    def of_peer(self, key: RoomKey, start_s: float) -> PeerOptions:
        """`start_s` is in session time."""
        return PeerOptions(
            key=key,
            shared_origin=self.shared_origin,
            rule=self.rule,
            stabilization=self.stabilization,
            founded_s=max(start_s, 0),
        )
