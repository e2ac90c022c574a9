"""What one peer found as the session was played live: the start of every estimate that follows.

Its times are the session's, as the clocks were first placed, and its positions are in the peer's odometry frame.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hmdmocap.calibration.online import MountEstimate
from hmdmocap.core.records import RoomClaim
from hmdmocap.core.transforms import Array, invert
from hmdmocap.offline.spool import Scratch, Spool
from hmdmocap.peer.loop import PeerLoop
from hmdmocap.session.clock_map import ClockMap

_STANDING_EVERY_S, _LOST_S = 0.49, 0.3


class Samples(NamedTuple):
    times_s: Array
    wearers: Array  # each a WearerPose, as it was measured


class Verdicts(NamedTuple):
    """Of each solve."""

    times_s: Array
    is_worn: Array
    are_hands_doubted: Array  # whether each hand's device was measured, and left out
    is_swapped: Array
    floor_m: Array
    T_world_odom: Array


class Frames(NamedTuple):
    times_s: Array  # their stamps
    T_odom_camera: Array
    people: Array  # of each, a tuple of Person in the camera's axes


class Standing(NamedTuple):
    """Where a peer took its world to be."""

    claim: RoomClaim | None
    T_ours_theirs: Mapping[str, Array]
    position: Array  # of its headset or camera
    sees_us: frozenset[str]


class Standings(NamedTuple):
    times_s: Array
    standings: Array


class Mounting(NamedTuple):
    """How the camera sat, from this time until it was next found to have moved."""

    start_s: float
    estimate: MountEstimate


class Journal:
    def __init__(self, scratch: Scratch, clock: ClockMap) -> None:
        self.clock = clock
        self.samples, self.verdicts = Spool(scratch, Samples), Spool(scratch, Verdicts)
        self.frames, self.standings = Spool(scratch, Frames), Spool(scratch, Standings)
        self.mountings: list[Mounting] = []  # none if the frames came with their poses
        self.floor_measured_s = math.inf
        self.found_again_s: list[float] = []  # just before each end of a loss of tracking, when a world may slip
        self._sampled_s = self._stamp_s = self._standing_s = -math.inf
        self._position: Array | None = None

    def note(self, loop: PeerLoop) -> None:
        """After each solve."""
        time_s = self.clock.to_session(loop.clock())
        self._note_frame(loop)
        for wearer in loop.poses.since(math.nextafter(self._sampled_s, math.inf)):
            sample_s = self.clock.to_session(wearer.time_s)
            if _LOST_S < wearer.time_s - self._sampled_s < math.inf:
                self.found_again_s.append(sample_s - _LOST_S / 2)
            self._sampled_s, self._position = wearer.time_s, wearer.head_world
            self.samples.add(sample_s, wearer.at_time(sample_s))
        self._note_verdict(time_s, loop)
        if time_s - self._standing_s > _STANDING_EVERY_S and self._position is not None:
            self._standing_s, view = time_s, loop.view
            places = {name: each.T_ours_theirs for name, each in view.alignments.items()}
            sees_us = frozenset(peer.name for peer in view.peers if peer.sees_us)
            self.standings.add(time_s, Standing(view.claim, places, self._position, sees_us))

    def _note_frame(self, loop: PeerLoop) -> None:
        if (observed := loop.observed) is None or observed.stamp_s <= self._stamp_s:
            return
        self._stamp_s, self._position = observed.stamp_s, observed.T_odom_camera[:3, 3]
        time_s, T_camera_odom = self.clock.to_session(observed.stamp_s), invert(observed.T_odom_camera)
        self.frames.add(time_s, observed.T_odom_camera, tuple(each.moved(T_camera_odom) for each in observed.people))
        if estimate := observed.calibration:
            last = self.mountings[-1] if self.mountings else None
            if last is None or (estimate.change_count != last.estimate.change_count and last.estimate.is_settled):
                self.mountings.append(Mounting(time_s, estimate))
            elif estimate.is_settled or not last.estimate.is_settled:
                self.mountings[-1] = Mounting(last.start_s, estimate)

    def _note_verdict(self, time_s: float, loop: PeerLoop) -> None:
        view, are_doubted = loop.view, np.zeros(2, bool)
        if view.is_floor_measured:
            self.floor_measured_s = min(self.floor_measured_s, time_s)
        is_swapped = bool(view.worn and view.worn.is_swapped)
        if view.worn:
            are_doubted[:] = view.worn.are_left_out
        self.verdicts.add(time_s, view.worn is not None, are_doubted, is_swapped, view.floor_m, view.T_world_odom)
