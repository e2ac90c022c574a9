"""One peer: a headset, or a camera on a tripod. It has no thread and never waits; its owner sets the pace."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import get_args

from hmdmocap.alignment.identity import Identities
from hmdmocap.alignment.steady_frame import SteadyFrame
from hmdmocap.alignment.worlds import AlignmentState
from hmdmocap.body.rules import RuleName
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Body, DepthFrame, Hint, Observation, Report, WearerPose
from hmdmocap.core.transforms import Array, transform
from hmdmocap.network.exchange import Exchange
from hmdmocap.peer.picture import Motion, Picture

# Reports stamped up to this much after the time being solved count as of that time, since clocks agree only so well.
SAME_MOMENT_S = 0.008

Perceive = Callable[[DepthFrame, list[Hint]], Observation]


@dataclass(frozen=True)
class PeerStatus:
    """How things stand with one peer."""

    name: str
    alignment: AlignmentState
    residual_m: float | None  # None while the alignment is uncertain
    round_trip_s: float
    sees_us: bool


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
    ) -> None:
        if rule not in get_args(RuleName):
            raise HmdmocapError(f"The fusion rule {rule!r} is unknown. Choose from {', '.join(get_args(RuleName))}.")
        self.name, self.exchange = name, exchange
        self._shared_origin, self._floor_known = shared_origin, floor_m is not None
        # A shared origin is never aligned again, so a tracking glitch taken for a recentring would stay for good.
        self._frame = SteadyFrame(up, floor_m, heed_jumps=not shared_origin)
        self._picture, self._identities = Picture(name, rule), Identities()
        self._held: list[Report] = []
        self._own_reports: deque[Report] = deque(maxlen=16)
        self._motions: tuple[list[Motion], list[Motion]] = [], []
        self.seen_s: dict[str, float] = {}  # the capture time of each peer's latest frame
        self.solved_s: dict[str, float] = {}  # and the time of its latest body

    def observe(self, frame: DepthFrame, perceive: Perceive) -> None:
        """Finds the people in one of our camera's frames, and tells the others. `perceive` gets a world with y up."""
        frame = frame.moved(self._frame.at(frame.time_s))
        hints = self._hints(frame.time_s)
        self._tell(perceive(frame, hints), frame.view.T_world_camera[:3, 3], hints)

    def tell(self, observation: Observation, camera_world: Array) -> None:
        """Like `observe`, for a fixed observer that has found the people by other means, in our own world."""
        T = self._frame.T_steady_world
        people = tuple(replace(person, joints_world=transform(T, person.joints_world)) for person in observation.people)
        self._tell(replace(observation, people=people), transform(T, camera_world), self._hints(observation.time_s))

    def locate(self, wearer_world: WearerPose | None) -> WearerPose | None:
        """Takes each new pose of our headset, before the frame of the same time, and gives what `solve` takes."""
        return wearer_world and self._frame.follow(wearer_world)

    def receive(self, time_s: float) -> tuple[list[str], list[str]]:
        """Takes in what the others captured up to `time_s`, and holds the rest. Returns who left, and who joined."""
        news = self.exchange.receive()
        for name in news.left:
            self._picture.forget(name)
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
                self._picture.add(report)
        self._motions = self._picture.motions(time_s)
        return news.left, news.joined

    def solve(self, time_s: float, wearer_steady: WearerPose | None) -> None:
        """Solves our wearer and tells the others. Without a wearer, it tells them that we are still here."""
        body, alignment = self._picture.solve(time_s, wearer_steady), self._picture.worlds.next_to_tell()
        report = Report(
            self.name, time_s, self._shared_origin, self._floor_known, None, None, wearer_steady, body, alignment
        )
        self.exchange.send(report)
        self._picture.add(report)
        self._motions = self._picture.motions(time_s)

    def bodies(self, time_s: float) -> list[Body]:
        """Everyone, in our own world."""
        (wearers, guests), T_world_steady = self._motions, self._frame.T_world_steady
        return [motion.at(time_s, T_world_steady) for motion in (*wearers, *guests)]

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

    def _tell(self, observation: Observation, camera_steady: Array, hints: list[Hint]) -> None:
        people = self._identities.name(observation, hints)
        report = Report(self.name, observation.time_s, self._shared_origin, self._floor_known, people, camera_steady)
        self.exchange.send(report)
        self._own_reports.append(report)
