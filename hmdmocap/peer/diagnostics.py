"""How a peer stands, and what its wearer should hear of that."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from hmdmocap.body.wearing import Worn
from hmdmocap.calibration.floor import WRONG_FLOOR_M
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import WearerPose
from hmdmocap.core.status import PeerStatus

_EVERY_S = 0.25
_LASTING_S = 2.0  # so that what comes and goes is logged once
_UNSEEN_S, _UNALIGNED_S, _PUT_DOWN_S, _MISPLACED_S, _FLOOR_S = 60.0, 20.0, 3.0, 0.5, 2.0


class Senses(NamedTuple):
    """What a peer gives just now."""

    has_body: bool
    has_depth: bool


def alignment_advice(name: str, ours: Senses, theirs: Senses) -> str | None:
    """What would align us with this peer. None if one of the two is not there to do it."""
    if ours.has_body and theirs.has_body:
        if ours.has_depth:
            return f"Look at {name}, and step about, until their body appears."
        if theirs.has_depth:
            return f"Let {name} look at you, and step about, until their body appears."
        return f"Neither you nor {name} sends depth. Someone who does must look at you both."
    if ours.has_body and theirs.has_depth:
        return f"Step about in view of the camera {name}."
    if ours.has_depth and theirs.has_body:
        return f"Have {name} step about in view of this camera."
    return (
        f"Have someone step about in view of this camera and of {name}."
        if ours.has_depth and theirs.has_depth
        else None
    )


class Diagnostics:
    def __init__(self, problems: Problems) -> None:
        self._problems, self._advised_s = problems, -math.inf
        self._since_s: dict[tuple[str, str], float] = {}

    def is_due(self, time_s: float) -> bool:
        if 0 <= time_s - self._advised_s < _EVERY_S:
            return False
        self._advised_s = time_s
        return True

    def on_wearing(self, tracked: WearerPose | None, worn: Worn | None) -> None:
        if tracked and not worn:
            self._say("not worn", "Nobody seems to wear the headset, so there is no body. Put it on.")
        if worn and worn.is_swapped:
            cause = "Each controller is in the wrong hand. Your body allows for that, but your app may not."
            self._say("controllers swapped", f"{cause} Exchange them.")
        for side, fault in zip(("left", "right"), worn.faults if worn else (None, None), strict=True):
            if self._has_lasted(_MISPLACED_S, fault == "misplaced", "misplaced", side):
                cause = f"Your headset puts your {side} hand where it is not, so that hand does not follow it."
                self._say("hand misplaced", f"{cause} Bring the hand into view, in good light.", side)
            if self._has_lasted(_PUT_DOWN_S, fault == "put down", "down", side):
                message = f"Your {side} controller lies somewhere, so that hand does not follow it until you take it."
                self._say("controller down", message, side)

    def on_floor(self, off_m: float) -> None:
        """`off_m` is how far the real floor is above the runtime's."""
        if self._has_lasted(_FLOOR_S, abs(off_m) > WRONG_FLOOR_M, "floor"):
            self._say(
                "floor wrong",
                f"Your floor is {100 * abs(off_m):.0f} cm {'low' if off_m > 0 else 'high'}. Your feet are put on the "
                "real one. Unless this is a height offset that you want, set the floor again in your room setup.",
            )

    def on_peers(self, peers: Sequence[PeerStatus], is_worn: bool, is_origin_refuted: Callable[[str], bool]) -> None:
        if self._has_lasted(_UNSEEN_S, is_worn and bool(peers) and not any(peer.sees_us for peer in peers), "unseen"):
            self._say(
                "unseen", "Nobody has seen you for a minute, so your legs are a guess. Stand 2 to 3 m before someone."
            )
        names = {peer.name for peer in peers}
        self._since_s = {key: since_s for key, since_s in self._since_s.items() if key[0] != "apart" or key[1] in names}
        for peer in peers:
            if self._has_lasted(_UNALIGNED_S, bool(peer.advice), "apart", peer.name):
                cause = f"{peer.name}'s place in your world is not known, so what they send is left out."
                self._say("not aligned", f"{cause} {peer.advice}", peer.name)
            if is_origin_refuted(peer.name):
                cause = f"{peer.name} does not share your origin, so the two worlds are aligned by sight."
                self._say("origin not shared", f"{cause} Leave out --shared-origin.", peer.name)

    def _has_lasted(self, for_s: float, holds: bool, what: str, about: str = "") -> bool:
        if not holds:
            self._since_s.pop((what, about), None)
        return holds and self._advised_s - self._since_s.setdefault((what, about), self._advised_s) > for_s

    def _say(self, kind: str, message: str, about: str = "") -> None:
        self._problems.report(kind, message, about, _LASTING_S)
