"""A first guess at where each peer's odometry frame lay in the room, from where the live peers took it to be.

A frame stays put but for a slow drift, unless it slips. So its history is a few *epochs*, and what was found at any
time in an epoch holds from its start.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hmdmocap.core.transforms import Array, Y, angle_between_rad, invert, length, rigid, rotation_about, transform
from hmdmocap.offline.journal import Journal, Standing

_SLIP_M, _SLIP_RAD = 0.2, math.radians(12)
_MIN_EPOCH_FIXES, _RECENT_FIXES = 3, 20
_SAME_TIME_S, _UNNOTICED_S = 0.6, 10.0


class Fix(NamedTuple):
    """Where a peer's odometry frame was taken to be, at one time."""

    time_s: float
    T_room_odom: Array
    position_odom: Array  # of the peer itself, around which the frame is best known
    is_confirmed: bool  # it saw another wearer where they should be, or was seen so


class Epoch(NamedTuple):
    start_s: float
    fixes: list[Fix]

    def pose_near(self, time_s: float) -> Array:
        """`T_room_odom`, from the fixes around that time."""
        after = int(np.searchsorted([fix.time_s for fix in self.fixes[::_RECENT_FIXES]], time_s)) * _RECENT_FIXES
        return _median(self.fixes[max(after - 3 * _RECENT_FIXES, 0) : after + 2 * _RECENT_FIXES])


class Room(NamedTuple):
    id: int
    epochs: dict[str, list[Epoch]]  # of the peers whose worlds were placed


class _Frame(NamedTuple):
    id: int
    odometry_of: str | None = None

    def seen_by(self, name: str, standing: Standing) -> Array | None:
        """`T_odom_room`, if that peer knows it."""
        if self.odometry_of is not None:
            return rigid() if name == self.odometry_of else None
        return standing.claim.T_odom_room if standing.claim and standing.claim.id == self.id else None


def find_room(journals: Mapping[str, Journal], wanted: str | None) -> Room:
    """The frame in which most peers can be placed, and the `wanted` one among them.

    That is one that the live peers claimed, or else some peer's own odometry frame.
    """
    claimed = Counter(each.claim.id for journal in journals.values() for _, each in _standings(journal) if each.claim)
    frames = [*(_Frame(id_) for id_, _ in claimed.most_common()), *(_Frame(0, name) for name in journals)]
    best = Room(0, {})
    for frame in frames:
        fixes = {name: found for name in journals if (found := list(_fixes(name, journals, frame)))}
        if len(fixes) > len(best.epochs) and (wanted is None or wanted in fixes):
            best = Room(frame.id, {name: _epochs(each, journals[name].found_again_s) for name, each in fixes.items()})
        if len(best.epochs) == len(journals):
            break
    return best


def _standings(journal: Journal) -> Iterator[tuple[float, Standing]]:
    return (row for rows in journal.standings for row in zip(rows.times_s.tolist(), rows.standings, strict=True))


def _fixes(name: str, journals: Mapping[str, Journal], frame: _Frame) -> Iterator[Fix]:
    """From where the peer itself has the frame, or else from a peer to whom it is aligned."""
    for time_s, own in _standings(journals[name]):
        others = {peer: each for peer in own.T_ours_theirs if (each := _standing_at(journals[peer], time_s))}
        for peer, standing in ((name, own), *others.items()):
            if (T_theirs_room := frame.seen_by(peer, standing)) is not None:
                T_odom_room = own.T_ours_theirs.get(peer, rigid()) @ T_theirs_room
                is_confirmed = bool(own.sees_us) or any(name in each.sees_us for each in others.values())
                yield Fix(time_s, invert(T_odom_room), own.position, is_confirmed)
                break


def _standing_at(journal: Journal, time_s: float) -> Standing | None:
    rows = journal.standings.between(time_s - _SAME_TIME_S, time_s + _SAME_TIME_S)
    return rows.standings[abs(rows.times_s - time_s).argmin()] if rows else None


def _epochs(fixes: list[Fix], found_again_s: list[float]) -> list[Epoch]:
    """A slip is noticed late. It came with a loss of tracking, or else after the last sight in the old place."""
    groups = [[fixes[0]]]
    for fix in fixes[1:]:
        if _is_elsewhere(fix, _median(groups[-1][-_RECENT_FIXES:])):
            groups.append([])
        groups[-1].append(fix)
    groups = [group for group in groups if len(group) >= _MIN_EPOCH_FIXES] or [max(groups, key=len)]
    epochs = [Epoch(-math.inf, groups[0])]
    for group in groups[1:]:
        before = epochs[-1].fixes
        if _is_elsewhere(group[0], _median(before[-_RECENT_FIXES:])):
            confirmed_s = max((fix.time_s for fix in before if fix.is_confirmed), default=before[-1].time_s)
            first_s = max(confirmed_s - _UNNOTICED_S, before[0].time_s)
            losses_s = [each_s for each_s in found_again_s if first_s < each_s < group[0].time_s]
            start_s = losses_s[-1] if losses_s else confirmed_s + _SAME_TIME_S / 3
            before[:] = [fix for fix in before if fix.time_s < start_s]
            epochs.append(Epoch(start_s, group))
        else:
            before += group
    return epochs


def _is_elsewhere(fix: Fix, T_room_odom: Array) -> bool:
    apart_m = length(transform(fix.T_room_odom, fix.position_odom) - transform(T_room_odom, fix.position_odom))
    return apart_m > _SLIP_M or angle_between_rad(fix.T_room_odom, T_room_odom) > _SLIP_RAD


def _median(fixes: list[Fix]) -> Array:
    poses, pivot = np.array([fix.T_room_odom for fix in fixes]), np.mean([fix.position_odom for fix in fixes], axis=0)
    yaw_rad = float(np.median(np.unwrap(np.arctan2(poses[:, 0, 2], poses[:, 0, 0]))))
    rotation = rotation_about(Y, yaw_rad)
    return rigid(rotation, np.median(poses[:, :3, :3] @ pivot + poses[:, :3, 3], axis=0) - rotation @ pivot)
