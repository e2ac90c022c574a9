"""The one frame that a whole room shares.

Each peer founds a frame, in its own first world. Where two meet, one that was already shared wins, or else the older.
Within a frame the peers are ranked, and each takes the frame's pose from those above it. The first holds it
fixed. Whoever's own world may have slipped is ranked last, so that no slip moves the frame for the others.

A frame that someone has chosen gets an id below those of all founded frames and of all earlier choices. So it wins by
the same rule, also with the peers of earlier releases.
"""

import math
import zlib
from collections.abc import Mapping
from dataclasses import replace

from hmdmocap.alignment.search import PRECISE_YAW_RAD
from hmdmocap.core.records import Alignment, Report, RoomClaim
from hmdmocap.core.transforms import Array, interpolate, pose_distance, rigid

_PUBLISH_EVERY_S = 0.25
_FOLLOW_S = 0.7  # an alignment is renewed in steps, and a thing on a table should not hop
_FAR_M, _FAR_RAD = 0.1, math.radians(3)  # beyond these, the frame was wrong, and is put right at once
_YIELD_S, _UNSURE_S = 3.0, 20.0  # after a slip: until everyone is heard again, and until it has surely shown
_WAIT_FOR_OLDER_S = 15.0  # so long, a new pair leaves its frame open to a peer who was there before them
_CHOICES_END_S = 2**32  # a choice's id counts the seconds until then, and a founded frame's the milliseconds since 1970
_NAME_BITS = 16


class RoomFrameConsensus:
    """One thread calls it, and any may read `placed`."""

    def __init__(self, name: str, founded_s: float, quiet_s: float = 0.0) -> None:
        """`founded_s` is on the wall clock. For `quiet_s` it gives no frame, since others may be about to be heard."""
        self._name, self._founded_s, self._quiet_s = name, founded_s, quiet_s
        self._own, self._heard = RoomClaim(self._id(1000 * founded_s), False, 0, rigid()), dict[str, RoomClaim]()
        self._started_s = self._met_s = math.inf
        self._followed_s = self._published_s = self._slipped_s = -math.inf
        self.placed: RoomClaim | None = None  # None while we do not know where the room's frame is

    def add(self, report: Report) -> None:
        if report.room and report.sender != self._name:
            self._heard[report.sender] = report.room
        if report.moved_worlds == (self._name,):
            self.slip(report.time_s)

    def forget(self, name: str) -> None:
        self._heard.pop(name, None)

    def slip(self, time_s: float) -> None:
        """Our world may have moved by an amount that we do not know."""
        self._slipped_s = time_s

    def found_anew(self, time_s: float) -> None:
        """Our world is a new one, so the frame that we had is lost, until someone else shows it again."""
        self._claim(RoomClaim(self._id(1000 * self._wall_s(time_s)), False, 0, rigid()))

    def choose(self, time_s: float, T_odom_room: Array) -> None:
        least = min(claim.id for claim in (self._own, *self._heard.values()))
        id_ = min(self._id(_CHOICES_END_S - self._wall_s(time_s)), max(least - 1, 0))  # the PCs' clocks may differ
        self._claim(RoomClaim(id_, True, 0, T_odom_room))

    def restore(self, time_s: float, id_: int, T_odom_room: Array) -> None:
        """From an earlier run. Unless it was chosen, it yields to a frame in use. Those who have it already lead."""
        claim = RoomClaim(id_, id_ >> _NAME_BITS < _CHOICES_END_S, round(self._wall_s(time_s)), T_odom_room)
        if _rank(self._name, claim) < _rank(self._name, self._own):
            self._claim(claim)

    def update(self, time_s: float, alignments: Mapping[str, Alignment]) -> None:
        self._started_s = min(self._started_s, time_s)
        if time_s - self._slipped_s < _YIELD_S and (last := self._last_turn(self._own.id)) >= self._own.turn:
            self._own, self._published_s = replace(self._own, turn=last + 1), -math.inf
        ours = _rank(self._name, self._own)
        ahead = sorted(rank for each in self._heard.items() if (rank := _rank(*each)) < ours)
        leaders = [
            (self._heard[name], alignments[name])
            for *_, name in ahead
            if name in alignments and alignments[name].yaw_error_rad <= PRECISE_YAW_RAD
        ]
        if leaders:
            self._follow(time_s, leaders)
        has_older = any(id_ != self._own.id for _, id_, _, _ in ahead)
        if not self._own.is_shared and self._last_turn(self._own.id) >= 0:
            self._met_s = min(self._met_s, time_s)
            self._own = replace(self._own, is_shared=not has_older or time_s - self._met_s > _WAIT_FOR_OLDER_S)
        is_lost = bool(ahead) and not leaders and time_s - self._slipped_s < _UNSURE_S
        is_early = not self._heard and time_s - self._started_s < self._quiet_s
        self.placed, self._followed_s = None if has_older or is_lost or is_early else self._own, time_s

    def to_publish(self, time_s: float) -> RoomClaim | None:
        if 0 <= time_s - self._published_s < _PUBLISH_EVERY_S:
            return None
        self._published_s = time_s
        return self._own

    def _follow(self, time_s: float, leaders: list[tuple[RoomClaim, Alignment]]) -> None:
        first, own = leaders[0][0], self._own
        T_odom_room = _mean([each.T_ours_theirs @ claim.T_odom_room for claim, each in leaders if claim.id == first.id])
        if first.id != own.id:
            return self._claim(RoomClaim(first.id, first.is_shared, self._last_turn(first.id) + 1, T_odom_room))
        if _is_near(own.T_odom_room, T_odom_room):
            share = 1 - math.exp(-max(time_s - self._followed_s, 0) / _FOLLOW_S)
            T_odom_room = interpolate(own.T_odom_room, T_odom_room, share)
        self._own = RoomClaim(own.id, own.is_shared or first.is_shared, own.turn, T_odom_room)

    def _claim(self, claim: RoomClaim) -> None:
        self._own, self._published_s, self._met_s = claim, -math.inf, math.inf

    def _id(self, count: float) -> int:
        return round(count) << _NAME_BITS | zlib.crc32(self._name.encode()) % 2**_NAME_BITS

    def _wall_s(self, time_s: float) -> float:
        return self._founded_s + max(time_s - self._started_s, 0)

    def _last_turn(self, id_: int) -> int:
        return max((claim.turn for claim in self._heard.values() if claim.id == id_), default=-1)


def _rank(name: str, claim: RoomClaim) -> tuple[bool, int, int, str]:
    """The least comes first."""
    return not claim.is_shared, claim.id, claim.turn, name


def _is_near(T_first: Array, T_second: Array) -> bool:
    apart_m, apart_rad = pose_distance(T_first, T_second)
    return apart_m < _FAR_M and apart_rad < _FAR_RAD


def _mean(poses: list[Array]) -> Array:
    """Of the first, and those near it."""
    mean = poses[0]
    for count, pose in enumerate((pose for pose in poses[1:] if _is_near(poses[0], pose)), 2):
        mean = interpolate(mean, pose, 1 / count)
    return mean
