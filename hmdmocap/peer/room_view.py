"""The room as of one solve. It never changes, so any thread may read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hmdmocap.body.prediction import HEAD_BONE, MAX_PREDICTION_S, body_at
from hmdmocap.body.wearing import Worn
from hmdmocap.calibration.fault_hypotheses import PeerEvidence
from hmdmocap.core.pose_buffer import WearerBuffer
from hmdmocap.core.records import HEAD_AXES, Alignment, Body, Hint, RoomClaim, RoomFrame
from hmdmocap.core.skeleton import HEAD
from hmdmocap.core.status import PeerStatus
from hmdmocap.core.transforms import Array, invert, rigid, transform


@dataclass(frozen=True, eq=False)
class Motion:
    """A person's last few bodies, in the world of the peer that solved them."""

    bodies: Sequence[Body]
    T_ours_theirs: Array
    poses: WearerBuffer | None = None  # of another peer's headset

    @property
    def latest(self) -> Body:
        return self.bodies[-1]

    @property
    def error_m(self) -> Array:
        return self.latest.error_m

    def at(self, time_s: float, T_world_odom: Array) -> Body:
        after = len(self.bodies) - 1
        while after > 1 and self.bodies[after - 1].time_s >= time_s:
            after -= 1
        return body_at(self.bodies[max(after - 1, 0)], self.bodies[after], time_s, T_world_odom @ self.T_ours_theirs)

    def joints(self, time_s: float) -> Array:
        """In our world. As `at` has them, but for the bone lengths, and for far less work."""
        body = min(self.bodies, key=lambda each: abs(each.time_s - time_s))
        assert body.velocities_world is not None
        ahead_s = min(max(time_s - body.time_s, -MAX_PREDICTION_S), MAX_PREDICTION_S)
        return transform(self.T_ours_theirs, body.joints_world + ahead_s * body.velocities_world)

    def hint(self, time_s: float) -> Hint:
        joints, R_theirs_head = self.joints(time_s), self.latest.rotations_world[HEAD_BONE]
        if self.poses and time_s < self.bodies[0].time_s and (then := self.poses.at(time_s)):
            joints += transform(self.T_ours_theirs, then.head_world) - joints[HEAD]
            R_theirs_head = then.T_world_headset[:3, :3] * HEAD_AXES
        left, _, forward = (self.T_ours_theirs[:3, :3] @ R_theirs_head).T
        return Hint(self.latest.id, joints[HEAD], left, forward, joints, self.latest.error_m)


@dataclass(frozen=True, eq=False, kw_only=True)
class RoomView:
    floor_known: bool
    motions: Sequence[Motion] = ()  # the wearers whose worlds are known, and then the guests
    evidence: Mapping[str, PeerEvidence] = field(default_factory=dict)  # of the other wearers, for calibration
    peers: tuple[PeerStatus, ...] = ()
    lost_peers: tuple[str, ...] = ()
    claim: RoomClaim | None = None
    T_world_odom: Array = field(default_factory=rigid)
    alignments: Mapping[str, Alignment] = field(default_factory=dict)
    worn: Worn | None = None  # None unless our wearer has a body
    floor_m: float = 0.0  # under our wearer
    is_floor_measured: bool = False

    def bodies(self, time_s: float) -> list[Body]:
        """Everyone, in our own world."""
        return [motion.at(time_s, self.T_world_odom) for motion in self.motions]

    def hints(self, time_s: float) -> list[Hint]:
        """The other wearers, in the odometry frame."""
        return [motion.hint(time_s) for motion in self.motions if motion.poses]

    def room_frame(self) -> RoomFrame | None:
        if (claim := self.claim) is None:
            return None
        return RoomFrame(f"{claim.id:x}", invert(self.T_world_odom @ claim.T_odom_room))
