"""One peer's state of the room: every peer's latest report, and the bodies that follow from them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hmdmocap.alignment.world_graph import WorldGraph
from hmdmocap.body.guests import Guests
from hmdmocap.body.prediction import with_motion
from hmdmocap.body.sightings import MAX_AGE_S, ReportedPerson
from hmdmocap.body.solver import BodySolver, RuleName
from hmdmocap.body.unaligned_wearers import UnalignedWearer
from hmdmocap.body.wearing import Wearing, Worn
from hmdmocap.calibration.fault_hypotheses import PeerEvidence
from hmdmocap.calibration.floor import FloorEstimator
from hmdmocap.core.pose_buffer import WearerBuffer
from hmdmocap.core.records import Body, Report, WearerPose
from hmdmocap.core.skeleton import HEAD
from hmdmocap.core.transforms import Array, rigid
from hmdmocap.peer.room_view import Motion

BODY_LIFE_S = 0.7
_DEPTH_LIFE_S = 1.5
_BODIES_KEPT = 4
_SAME_WORLD = rigid()


class Solved(NamedTuple):
    worn: Worn
    body: Body


class _Observed(NamedTuple):
    report: Report
    received_s: float


class RoomState:
    """The solver's thread owns it. It reads the `worlds` and adds to the `floor` that it is given."""

    def __init__(
        self, name: str, rule: RuleName, own_poses: WearerBuffer, worlds: WorldGraph, floor: FloorEstimator
    ) -> None:
        self._name, self._own_poses, self._worlds, self._floor = name, own_poses, worlds, floor
        self._solver, self._guests, self._wearing = BodySolver(rule), Guests(rule), Wearing(own_poses)
        self._observed: dict[str, _Observed] = {}
        self._poses: dict[str, WearerBuffer] = {}
        self._saw_us: dict[str, tuple[float, Array]] = {}
        self._bodies: dict[str, tuple[Body, ...]] = {}
        self._guest_bodies: dict[str, tuple[Body, ...]] = {}
        self.seen_by: Sequence[str] = ()

    def add(self, report: Report, time_s: float) -> None:
        """Takes our own reports too."""
        name = report.sender
        if report.people is not None:
            self._observed[name] = _Observed(report, time_s)
        if report.wearer and name != self._name:
            if name not in self._poses:
                self._poses[name] = WearerBuffer()
            self._poses[name].add(report.time_s, report.wearer)
        if report.body:
            self._bodies[name] = _with_latest(self._bodies.get(name, ()), report.body)

    def forget(self, name: str) -> None:
        for known in (self._observed, self._bodies, self._poses, self._saw_us):
            known.pop(name, None)

    def solve(self, time_s: float, wearer: WearerPose | None) -> Solved | None:
        """None if our wearer has no body. Guests are solved too."""
        of_us, unnamed = self._reported_people(time_s)
        self.seen_by = [sighting.report.sender for sighting in of_us]
        self._solve_guests(time_s, unnamed)
        if wearer is None:
            return None
        for sighting in of_us:
            self._measure_by(sighting)
        if worn := self._wearing.on_person(wearer, self._floor.height_m, of_us):
            own = worn.devices.all_measurements()
            return Solved(worn, self._solver.solve(self._name, wearer.time_s, own, of_us, self._floor.height_m))
        self._bodies.pop(self._name, None)
        return None

    def motions(self, time_s: float) -> list[Motion]:
        """The wearers whose worlds are known, and then the guests."""
        return [*self._wearers(time_s), *(Motion(bodies, _SAME_WORLD) for bodies in self._guest_bodies.values())]

    def has_depth(self, name: str, time_s: float) -> bool:
        return name in self._observed and time_s - self._observed[name].received_s < _DEPTH_LIFE_S

    def has_body(self, name: str, time_s: float) -> bool:
        return name in self._bodies and time_s - self._bodies[name][-1].time_s < BODY_LIFE_S

    def evidence(self) -> Mapping[str, PeerEvidence]:
        return {
            name: PeerEvidence(poses, self._place_of(name), self._saw_us.get(name), self._worlds.shares_origin(name))
            for name, poses in self._poses.items()
        }

    def _reported_people(self, time_s: float) -> tuple[list[ReportedPerson], list[ReportedPerson]]:
        """The fresh views of our wearer, and those of people without a name."""
        of_us, unnamed = [], []
        for name, (report, received_s) in self._observed.items():
            if time_s - received_s < MAX_AGE_S and (T_ours_theirs := self._place_of(name)) is not None:
                for person in report.people or ():
                    if person.wearer is None:
                        unnamed.append(ReportedPerson(person, report, T_ours_theirs))
                    elif person.wearer == self._name:
                        of_us.append(ReportedPerson(person, report, T_ours_theirs))
        return of_us, unnamed

    def _solve_guests(self, time_s: float, unnamed: list[ReportedPerson]) -> None:
        wearers = {each.latest.id: each for each in self._wearers(time_s)} if unnamed else {}
        unaligned = {
            name: UnalignedWearer(poses, self._worlds.has_our_floor(name))
            for name, poses in self._poses.items()
            if unnamed and name not in wearers
        }
        guests, before = (
            self._guests.solve(time_s, unnamed, wearers, unaligned, self._floor.height_m),
            self._guest_bodies,
        )
        self._guest_bodies = {body.id: _with_latest(before.get(body.id, ()), body) for body in guests}

    def _measure_by(self, of_us: ReportedPerson) -> None:
        name, seen_s, person = of_us.report.sender, of_us.report.time_s, of_us.person
        is_due = name not in self._saw_us or abs(seen_s - self._saw_us[name][0]) > 0.15
        if is_due and (head := self._own_poses.head_at(seen_s)) is not None:
            self._saw_us[name] = seen_s, person.joints_world[HEAD]
            self._floor.own_feet.add(seen_s, person, head[1])

    def _wearers(self, time_s: float) -> list[Motion]:
        return [
            Motion(bodies, T_ours_theirs, self._poses.get(name))
            for name, bodies in self._bodies.items()
            if self.has_body(name, time_s) and (T_ours_theirs := self._place_of(name)) is not None
        ]

    def _place_of(self, name: str) -> Array | None:
        alignment = self._worlds.alignments.get(name)
        return alignment.T_ours_theirs if alignment else _SAME_WORLD if name == self._name else None


def _with_latest(bodies: tuple[Body, ...], latest: Body) -> tuple[Body, ...]:
    return (*bodies, with_motion(latest, bodies[-1] if bodies else None))[-_BODIES_KEPT:]
