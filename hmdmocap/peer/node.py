"""One peer's part in the room: what it hears, solves and publishes. It has no thread and no clock, and never waits."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from hmdmocap.alignment.odometry_frame import OdometryFrame
from hmdmocap.alignment.room_frame import RoomFrameConsensus
from hmdmocap.alignment.saved_rooms import SavedRooms
from hmdmocap.alignment.world_graph import WorldGraph
from hmdmocap.body.wearing import Worn
from hmdmocap.calibration.floor import WRONG_FLOOR_M, FloorEstimator
from hmdmocap.core.pose_buffer import WearerBuffer
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import Person, Report, WearerPose
from hmdmocap.core.skeleton import HEAD
from hmdmocap.core.status import PeerStatus
from hmdmocap.core.transforms import Array
from hmdmocap.network.exchange import Exchange, Received
from hmdmocap.network.outbox import Outbox
from hmdmocap.peer.diagnostics import Diagnostics, Senses, alignment_advice
from hmdmocap.peer.options import PeerOptions
from hmdmocap.peer.room_keeper import RoomKeeper
from hmdmocap.peer.room_state import RoomState, Solved
from hmdmocap.peer.room_view import RoomView

_PEERS_EVERY_S = 0.09
_LOST_SHOWN_S = 60.0


class SceneEvidence(NamedTuple):
    """What one frame shows of the room, in the odometry frame."""

    time_s: float
    missing: Sequence[str] = ()  # the peers whose places are empty
    floor_m: float | None = None
    upper_levels_m: Sequence[float] = ()  # of the level surfaces above that
    people: Sequence[Person] = ()  # whose feet may be trusted to show the floor


class Node:
    """The solver's thread calls `solve`, and owns all that it changes.

    The tracking thread hands over its results by `publish_people` and `add_evidence`. Any thread may read `view`.
    """

    def __init__(
        self,
        name: str,
        exchange: Exchange,
        frame: OdometryFrame,
        poses: WearerBuffer,
        floor_known: bool,
        options: PeerOptions,
        problems: Problems,
    ) -> None:
        self._name, self._exchange, self._outbox = name, exchange, Outbox(exchange)
        self._frame, self._poses = frame, poses
        self._shared_origin, self._floor_known = options.shared_origin, floor_known
        self._worlds, self._floor = WorldGraph(name), FloorEstimator()
        self._state = RoomState(name, options.rule, poses, self._worlds, self._floor)
        self._consensus = RoomFrameConsensus(name, options.founded_s, options.meeting_s)
        saved = SavedRooms(options.rooms, problems) if options.rooms else None
        self.room_keeper = RoomKeeper(self._consensus, frame, saved)
        self._diagnostics = Diagnostics(problems)
        self._own_reports: deque[Report] = deque(maxlen=16)
        self._evidence: deque[SceneEvidence] = deque(maxlen=64)
        self._new_worlds, self._peers_s = 0, -math.inf
        self._lost_s: dict[str, float] = {}
        self.view = RoomView(floor_known=floor_known)
        self.is_tracked = False

    def publish_people(self, time_s: float, people: tuple[Person, ...], camera_odom: Array) -> None:
        report = Report(self._name, time_s, self._shared_origin, self.view.floor_known, people, camera_odom)
        self._outbox.add_seen(report)
        self._own_reports.append(report)

    def add_evidence(self, evidence: SceneEvidence) -> None:
        self._evidence.append(evidence)

    def solve(self, time_s: float) -> Received:
        """Takes in all that has come, solves our wearer, and publishes that, or else only that we are still here."""
        received, wearer = self._receive(time_s), self._poses.predict(time_s)
        self.is_tracked = wearer is not None
        if (new_worlds := self._frame.new_worlds) != self._new_worlds:
            self._new_worlds = new_worlds
            self._worlds.begin_world(time_s)
            self._consensus.found_anew(time_s)
        if wearer and wearer.worn:
            self._floor.update(time_s, wearer, self._frame.runtime_floor_m)
        self._worlds.update(time_s)
        solved = self._state.solve(time_s, wearer)
        self.room_keeper.update(time_s, self._worlds.alignments, wearer, self._floor.height_m)
        floor_known = bool(self._floor_known and abs(self._floor.height_m) < WRONG_FLOOR_M)
        self._publish(time_s, solved, floor_known)
        evidence, peers = self.view.evidence, self.view.peers
        if received.left or received.joined or not 0 <= time_s - self._peers_s < _PEERS_EVERY_S:
            evidence, peers, self._peers_s = self._state.evidence(), self._peers(time_s), time_s
        self.view = RoomView(
            floor_known=floor_known,
            motions=self._state.motions(time_s),
            evidence=evidence,
            peers=peers,
            lost_peers=tuple(self._lost_s),
            claim=self._consensus.placed,
            T_world_odom=self._frame.world_at(time_s),
            alignments=self._worlds.alignments,
            worn=solved.worn if solved else None,
            floor_m=self._floor.height_m,
            is_floor_measured=self._floor.is_measured,
        )
        self._diagnose(time_s, wearer, self.view.worn)
        return received

    def _receive(self, time_s: float) -> Received:
        received = self._exchange.receive()
        for name in received.left:
            for part in (self._worlds, self._state, self._consensus):
                part.forget(name)
        if received.left or self._lost_s:
            lost_s = self._lost_s | dict.fromkeys(received.left, time_s)
            self._lost_s = {
                name: at_s
                for name, at_s in lost_s.items()
                if time_s - at_s < _LOST_SHOWN_S and name not in received.joined
            }
        for report in [*received.reports, *(self._own_reports.popleft() for _ in range(len(self._own_reports)))]:
            self._worlds.add(report)
            self._state.add(report, time_s)
            self._consensus.add(report)
        while self._evidence:
            evidence = self._evidence.popleft()
            for name in evidence.missing:
                self._worlds.refute(name, time_s)
            if evidence.floor_m is not None:
                self._floor.add_plane(evidence.time_s, evidence.floor_m, evidence.upper_levels_m)
            for person in evidence.people:
                self._floor.others_feet.add(evidence.time_s, person, person.joints_world[HEAD, 1])
        return received

    def _publish(self, time_s: float, solved: Solved | None, floor_known: bool) -> None:
        report = Report(
            self._name,
            time_s,
            self._shared_origin,
            floor_known,
            wearer=solved.worn.devices if solved else None,
            body=solved.body if solved else None,
            alignment=None if self._outbox.has_unsent else self._worlds.next_to_publish(),  # none may be skipped
            moved_worlds=self._worlds.moved_to_publish(),
            room=self._consensus.to_publish(time_s),
            shared_space=self._frame.shared_space,
        )
        self._outbox.add_solved(report)
        self._worlds.add(report)
        self._state.add(report, time_s)

    def _peers(self, time_s: float) -> tuple[PeerStatus, ...]:
        statuses = []
        for name, round_trip_s in sorted(self._exchange.round_trips_s().items()):
            alignment = self._worlds.alignments.get(name)
            residual_m = alignment.residual_m if alignment else None
            sees_us = name in self._state.seen_by
            advice = (
                None
                if alignment
                else alignment_advice(name, self._senses(self._name, time_s), self._senses(name, time_s))
            )
            statuses.append(PeerStatus(name, self._worlds.state(name), residual_m, round_trip_s, sees_us, advice))
        return tuple(statuses)

    def _senses(self, name: str, time_s: float) -> Senses:
        return Senses(self._state.has_body(name, time_s), self._state.has_depth(name, time_s))

    def _diagnose(self, time_s: float, tracked: WearerPose | None, worn: Worn | None) -> None:
        if self._diagnostics.is_due(time_s):
            self._diagnostics.on_wearing(tracked, worn)
            self._diagnostics.on_floor(self._floor.runtime_error_m)
            self._diagnostics.on_peers(self.view.peers, worn is not None, self._worlds.is_origin_refuted)
