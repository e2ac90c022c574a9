"""One peer: a headset, or a camera on a tripod. It has no thread and never waits; its owner sets the pace."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, get_args

from hmdmocap.alignment.absence import AbsenceDetector
from hmdmocap.alignment.identity import IdentityMatcher
from hmdmocap.alignment.odometry_frame import OdometryFrame
from hmdmocap.alignment.room_frame import RoomFrameConsensus
from hmdmocap.body.solver import RuleName
from hmdmocap.calibration.online import OnlineCalibration
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.mount import Mount
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import Body, DepthFrame, Hint, Observation, Person, Report, RoomFrame, View, WearerPose
from hmdmocap.core.skeleton import HEAD
from hmdmocap.core.status import PeerStatus
from hmdmocap.core.transforms import Array, invert, pose_distance, transform
from hmdmocap.network.exchange import Exchange
from hmdmocap.network.outbox import Outbox
from hmdmocap.peer.diagnostics import WRONG_FLOOR_M, Diagnostics
from hmdmocap.peer.room_state import Motion, RoomState

# Reports stamped up to this much after the time being solved count as of that time, since clocks agree only so well.
SAME_MOMENT_S = 0.008

Perceive = Callable[[DepthFrame, list[Hint]], Observation]


class WornCamera(NamedTuple):
    """What our frames' poses and times were made from, so that they can be made again as the calibration improves."""

    mount: Mount
    pose_at: Callable[[float], WearerPose | None]


class Node:
    """`observe` may run on one thread, `receive` and `solve` on another, and `bodies` on any."""

    def __init__(
        self,
        name: str,
        exchange: Exchange,
        up: Array,
        floor_m: float | None,
        shared_origin: bool = False,
        rule: RuleName = "agreement",
        camera: WornCamera | None = None,
        live: bool = False,
        room: RoomFrameConsensus | None = None,
    ) -> None:
        """A `live` one solves more often than it tells the others. Without a `room`, all start at the same time."""
        if rule not in get_args(RuleName):
            raise HmdmocapError(f"The fusion rule {rule!r} is unknown. Choose from {', '.join(get_args(RuleName))}.")
        self.name, self.exchange = name, exchange
        self._outbox = Outbox(exchange, holds=live)
        self._shared_origin, self._floor_known = shared_origin, floor_m is not None
        self._frame, self._picture = OdometryFrame(up, floor_m), RoomState(name, rule)
        self._room = room or RoomFrameConsensus(name, founded_s=0)
        self._identities, self._absences = IdentityMatcher(), AbsenceDetector()
        self.problems = Problems(lambda: self._time_s)
        self._diagnostics, self._time_s, self._taken_s = Diagnostics(self.problems), -math.inf, -math.inf
        self.camera, self._worn_camera = camera and OnlineCalibration(camera.mount, self.problems), camera
        self._missing: deque[str] = deque(maxlen=16)
        self._held: list[Report] = []
        self._own_reports: deque[Report] = deque(maxlen=16)
        self._motions: tuple[list[Motion], list[Motion]] = [], []
        self.seen_s: dict[str, float] = {}  # the capture time of each peer's latest frame
        self.solved_s: dict[str, float] = {}  # and the time of its latest body

    def observe(self, frame: DepthFrame, perceive: Perceive) -> DepthFrame | None:
        """Finds the people in one of our camera's frames, and tells the others. `perceive` gets a world with y up.

        Gives the frame as it was placed, in our own world; None if its pose is not known.
        """
        stamp_s, camera, picture = frame.time_s, None if frame.came_with_pose else self.camera, self._picture
        if (placed := self._place(frame)) is None:
            return None
        hints, camera_odom = self._hints(placed.time_s), placed.view.T_world_camera[:3, 3]
        people = self._identities.assign(perceive(placed, hints), hints)
        self._tell(placed.time_s, camera.with_inflated_errors(people, camera_odom) if camera else people, camera_odom)
        floor = camera and camera.update(stamp_s, placed, people, picture.trail, picture.others)
        if not (camera and camera.uncertainty_rad):
            self._missing += self._absences.missing(placed, people, hints)
        if camera and camera.is_settled:
            if floor:
                picture.floor.add_plane(placed.time_s, transform(placed.view.T_world_camera, floor.centre_camera)[1])
            for person in people:
                picture.floor.add_feet(placed.time_s, person, person.joints_world[HEAD, 1])
        return placed.moved(self._frame.T_world_odom)

    def tell(self, observation: Observation, camera_world: Array) -> None:
        """Like `observe`, for a fixed observer that has found the people by other means, in our own world."""
        T = self._frame.T_odom_world
        people = tuple(person.moved(T) for person in observation.people)
        named = self._identities.assign(replace(observation, people=people), self._hints(observation.time_s))
        self._tell(observation.time_s, named, transform(T, camera_world))

    def locate(self, wearer_world: WearerPose | None) -> WearerPose | None:
        """Takes each new pose of our headset, before the frame of the same time, and gives what `solve` takes."""
        if wearer_world is None:
            return None
        wearer = self._frame.follow(wearer_world)
        if self._frame.mended_s == wearer.time_s:
            self._room.slip(wearer.time_s)
        self._picture.trail.add(wearer)
        if wearer.worn:
            self._picture.floor.update(wearer.time_s, wearer.head_world[1], self._frame.runtime_floor_m)
        return wearer

    def receive(self, time_s: float) -> tuple[list[str], list[str]]:
        """Takes in what the others captured up to `time_s`, and holds the rest. Returns who left, and who joined."""
        self._time_s, news = time_s, self.exchange.receive()
        for name in news.left:
            self._picture.forget(name)
            self._room.forget(name)
            self.seen_s.pop(name, None)
            self.solved_s.pop(name, None)
        reports = [report for report in self._held if report.sender not in news.left] + news.reports
        reports += [self._own_reports.popleft() for _ in range(len(self._own_reports))]
        self._held = []
        for report in reports:
            if report.people is not None:
                self.seen_s[report.sender] = report.time_s
            if report.body:
                self.solved_s[report.sender] = report.time_s
            if report.time_s > time_s + SAME_MOMENT_S:
                self._held.append(report)
            else:
                self._picture.add(report, time_s)
                self._room.add(report)
        self._motions = self._picture.motions(time_s)
        return news.left, news.joined

    def solve(self, time_s: float, wearer_odom: WearerPose | None) -> None:
        """Solves our wearer and tells the others. Without a wearer, it tells them that we are still here."""
        picture, worlds = self._picture, self._picture.worlds
        while self._missing:
            worlds.refute(self._missing.popleft(), time_s)
        worn, body = picture.solve(time_s, wearer_odom) or (None, None)
        held = self._outbox.held  # alignments are told in turn, and none may be skipped
        alignment = held.alignment if held else worlds.next_to_publish()
        self._room.update(time_s, wearer_odom is not None, worlds.alignments)
        claim, moved = self._room.to_publish(time_s) or (held and held.room), worlds.moved_to_publish()
        report = self._report(time_s, wearer=worn, body=body, alignment=alignment, moved_worlds=moved, room=claim)
        self._outbox.add_solved(report)
        picture.add(report, time_s)
        if self._diagnostics.is_due(time_s):
            self._diagnostics.on_wearing(wearer_odom, worn)
            self._diagnostics.on_floor(picture.floor, self._frame.runtime_floor_m)
            self._diagnostics.on_peers(self.peers(), worn is not None, worlds.is_origin_refuted)
        self._motions = self._picture.motions(time_s)

    def bodies(self, time_s: float) -> list[Body]:
        """Everyone, in our own world."""
        (wearers, guests), T_world_odom = self._motions, self._frame.T_world_odom
        return [motion.at(time_s, T_world_odom) for motion in (*wearers, *guests)]

    def room_frame(self) -> RoomFrame | None:
        if (claim := self._room.placed) is None:
            return None
        return RoomFrame(f"{claim.id:x}", invert(claim.T_odom_room) @ self._frame.T_odom_world)

    def peers(self) -> list[PeerStatus]:
        worlds = self._picture.worlds
        return [
            PeerStatus(
                name, worlds.state(name), found.residual_m if found else None, trip_s, name in self._picture.seen_by
            )
            for name, trip_s in sorted(self.exchange.round_trips_s().items())
            for found in [worlds.alignments.get(name)]
        ]

    def _hints(self, time_s: float) -> list[Hint]:
        return [motion.hint(time_s) for motion in self._motions[0] if motion.latest.id != self.name]

    def _place(self, frame: DepthFrame) -> DepthFrame | None:
        """In the steady frame, at the time and from the place at which it was really taken."""
        if not (self.camera and self._worn_camera):
            return frame.moved(self._frame.at(frame.time_s))
        taken_s = frame.time_s - (0 if frame.came_with_pose else self.camera.latency_s)
        if (wearer := self._worn_camera.pose_at(taken_s)) is None:
            return None
        T_odom_headset = self._frame.at(taken_s, wearer.T_world_raw) @ wearer.T_world_headset
        if known := self._picture.trail.near(taken_s, 0.04):  # it may lie on the other side of a leap
            apart_s, (apart_m, apart_rad) = (
                abs(known.time_s - taken_s),
                pose_distance(T_odom_headset, known.T_world_headset),
            )
            if apart_m > 0.05 + 5 * apart_s or apart_rad > 0.1 + 12 * apart_s:
                return None
        self._taken_s = max(min(taken_s, frame.time_s + SAME_MOMENT_S / 2), self._taken_s + 0.004)
        T_headset_camera = self.camera.T_headset_camera
        if frame.came_with_pose:
            T_headset_camera = invert(wearer.T_world_headset) @ frame.view.T_world_camera
        view = View(frame.view.intrinsics, T_odom_headset @ T_headset_camera)
        return DepthFrame(self._taken_s, frame.depth_m, view)

    def _tell(self, time_s: float, people: tuple[Person, ...], camera_odom: Array) -> None:
        report = self._report(time_s, people=people, camera_world=camera_odom)
        self._outbox.add_seen(report)
        self._own_reports.append(report)

    def _report(self, time_s: float, **content: Any) -> Report:
        floor_known = bool(self._floor_known and abs(self._picture.floor.height_m) < WRONG_FLOOR_M)
        return Report(self.name, time_s, self._shared_origin, floor_known, **content)
