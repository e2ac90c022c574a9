"""One peer's picture of the room: every peer's latest word, and the bodies that follow from it."""

from dataclasses import dataclass

from hmdmocap._native import SkeletonMeasurement
from hmdmocap.alignment.world_graph import WorldGraph
from hmdmocap.body.guests import Guests
from hmdmocap.body.prediction import HEAD_BONE, MAX_PREDICTION_S, body_at
from hmdmocap.body.sightings import MAX_AGE_S, ReportedPerson
from hmdmocap.body.solver import BodySolver, RuleName
from hmdmocap.body.wearing import Wearing
from hmdmocap.calibration.fault_hypotheses import PeerEvidence
from hmdmocap.calibration.floor import FloorEstimator
from hmdmocap.core.records import Body, Hint, Report, WearerPose
from hmdmocap.core.skeleton import HEAD
from hmdmocap.core.trail import Trail
from hmdmocap.core.transforms import Array, rigid, transform

BODY_LIFE_S = 0.7
_MAX_VIEWS = 8
_SAME_WORLD = rigid()


@dataclass(frozen=True, eq=False)
class Motion:
    """A person's last two bodies, in the world of the peer that solved them."""

    earlier: Body
    latest: Body
    T_ours_theirs: Array
    trail: Trail | None = None  # a guest has none

    def at(self, time_s: float, T_world_odom: Array) -> Body:
        return body_at(self.earlier, self.latest, time_s, T_world_odom @ self.T_ours_theirs)

    def hint(self, time_s: float) -> Hint:
        if self.trail and time_s < self.earlier.time_s and (then := self.trail.near(time_s, 0.05)):
            left = -self.T_ours_theirs[:3, :3] @ then.T_world_headset[:3, 0]
            return Hint(self.latest.id, transform(self.T_ours_theirs, then.head_world), left)
        head, step_s = self.latest.joints_world[HEAD], self.latest.time_s - self.earlier.time_s
        if step_s > 0.004:
            head = head + (head - self.earlier.joints_world[HEAD]) * (
                min(time_s - self.latest.time_s, MAX_PREDICTION_S) / step_s
            )
        left = self.T_ours_theirs[:3, :3] @ self.latest.rotations_world[HEAD_BONE, :, 0]
        return Hint(self.latest.id, transform(self.T_ours_theirs, head), left)


class RoomState:
    def __init__(self, name: str, rule: RuleName) -> None:
        self._name, self._solver, self._guests = name, BodySolver(name, rule), Guests()
        self.worlds, self.floor, self.trail = WorldGraph(name), FloorEstimator(), Trail()
        self._wearing = Wearing()
        self._seen: dict[str, tuple[Report, Report, float]] = {}  # the last two, and when the second came
        self._trails: dict[str, Trail] = {}
        self._saw_us: dict[str, tuple[float, Array]] = {}
        self._bodies: dict[str, tuple[Body, Body]] = {}
        self._guest_bodies: dict[str, tuple[Body, Body]] = {}
        self._views: list[SkeletonMeasurement] = []
        self.seen_by: list[str] = []

    def add(self, report: Report, time_s: float) -> None:
        """Takes our own reports too."""
        self.worlds.add(report)
        name = report.sender
        if report.people is not None:
            self._seen[name] = self._seen.get(name, (report, report, 0))[1], report, time_s
        if report.wearer and name != self._name:
            self._trails.setdefault(name, Trail()).add(report.wearer)
        if report.body:
            self._bodies[name] = self._bodies.get(name, (report.body, report.body))[1], report.body

    def forget(self, name: str) -> None:
        self.worlds.forget(name)
        for known in (self._seen, self._bodies, self._trails, self._saw_us):
            known.pop(name, None)

    def others(self) -> dict[str, PeerEvidence]:
        """The other wearers, for calibration. Any thread may ask."""
        return {
            name: PeerEvidence(trail, self._place_of(name), self._saw_us.get(name))
            for name, trail in self._trails.copy().items()
        }

    def solve(self, time_s: float, wearer: WearerPose | None) -> tuple[WearerPose, Body] | None:
        """The devices that our wearer has on them, and their body, if there is one. Guests are solved too."""
        self.worlds.update(time_s)
        of_us, unnamed = [], []
        for name, (earlier, report, came_s) in self._seen.items():
            if time_s - came_s < MAX_AGE_S and (T_ours_theirs := self._place_of(name)) is not None:
                for person in report.people or ():
                    if person.wearer is None:
                        unnamed.append(ReportedPerson(person, report, earlier, T_ours_theirs))
                    elif person.wearer == self._name:
                        of_us.append(ReportedPerson(person, report, earlier, T_ours_theirs))
        self.seen_by = [sighting.report.sender for sighting in of_us]
        if len(of_us) > _MAX_VIEWS:
            of_us = sorted(of_us, key=lambda sighting: sighting.person.error_m.sum())[:_MAX_VIEWS]

        placed = self._wearers(time_s) if unnamed else []
        wearers = {each.latest.id: transform(each.T_ours_theirs, each.latest.joints_world) for each in placed}
        guests, before = self._guests.solve(time_s, unnamed, wearers, self.floor.height_m), self._guest_bodies
        self._guest_bodies = {body.id: (before.get(body.id, (body, body))[1], body) for body in guests}
        if wearer is None:
            return None
        for sighting in of_us:
            self._measure_by(sighting)
        if self._solver.is_due(wearer.time_s):
            self._views = [sighting.at(time_s, self.trail) for sighting in of_us]
        if worn := self._wearing.on_person(wearer, self.floor.height_m, self._views):
            return worn, self._solver.solve(worn, self._views, self.floor.height_m)
        self._bodies.pop(self._name, None)
        return None

    def motions(self, time_s: float) -> tuple[list[Motion], list[Motion]]:
        """The wearers whose worlds are known, and the guests."""
        return self._wearers(time_s), [Motion(*pair, _SAME_WORLD) for pair in self._guest_bodies.values()]

    def _measure_by(self, of_us: ReportedPerson) -> None:
        name, seen_s, person = of_us.report.sender, of_us.report.time_s, of_us.person
        is_due = name not in self._saw_us or abs(seen_s - self._saw_us[name][0]) > 0.15
        if is_due and (head := self.trail.head_at(seen_s)) is not None:
            self._saw_us[name] = seen_s, person.joints_world[HEAD]
            self.floor.add_feet(seen_s, person, head[1])

    def _wearers(self, time_s: float) -> list[Motion]:
        return [
            Motion(earlier, latest, T_ours_theirs, self._trails.get(name))
            for name, (earlier, latest) in self._bodies.items()
            if time_s - latest.time_s < BODY_LIFE_S and (T_ours_theirs := self._place_of(name)) is not None
        ]

    def _place_of(self, name: str) -> Array | None:
        alignment = self.worlds.alignments.get(name)
        return alignment.T_ours_theirs if alignment else _SAME_WORLD if name == self._name else None
