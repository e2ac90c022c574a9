"""What the stages pass to each other. Lengths are metres and times seconds."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hmdmocap import _native
from hmdmocap.core import hands
from hmdmocap.core.camera import Intrinsics, in_frustum
from hmdmocap.core.fingers import RESTING, Hands
from hmdmocap.core.humanoid import Humanoid, Skeleton
from hmdmocap.core.measurement import Measurement, Source
from hmdmocap.core.skeleton import HEAD, L_HAND
from hmdmocap.core.status import Status
from hmdmocap.core.transforms import Array, compose, invert, transform

MAX_PEOPLE = 32  # in one observation
MAX_FRAME_ID_CHARS = 128
MAX_ORIGIN_M = 1000  # from a world's own origin to one that is chosen or shared, along each axis
MAX_EDGE_M = 0.1  # a larger step between neighbouring pixels parts two surfaces
EYES_TO_HEAD_M = 0.08
TYPICAL_PALM_M = (0.0, 0.0, 0.11)  # in the axes of SteamVR's controller poses. A Touch has 10.2 cm and an Index 13
GUEST_PREFIX = "guest-"
HEAD_AXES = np.array([-1.0, 1, -1])  # a headset looks along its -z, and a head along its +z
_HEAD_HEADSET = np.array([0, 0, EYES_TO_HEAD_M])
_DEVICE_ERROR_M = 0.016  # a solved hand is never known this well without one
_MAX_HAND_AGE_S = 0.03


@dataclass(frozen=True, eq=False)
class View:
    """A camera at a place."""

    intrinsics: Intrinsics
    T_world_camera: Array

    def moved(self, T_new_world: Array) -> "View":
        return View(self.intrinsics, compose(T_new_world, self.T_world_camera))

    def sees(self, points_world: Array) -> Array:
        return in_frustum(self.intrinsics, self.T_world_camera, points_world)


@dataclass(frozen=True, eq=False)
class DepthImage:
    """What a depth camera gives: metres along its z, 0 for no reading, stamped on `time.perf_counter`."""

    time_s: float
    depth_m: Array
    intrinsics: Intrinsics
    T_world_camera: Array | None = None  # from a headset that knows where its own depth was taken


@dataclass(frozen=True, eq=False)
class DepthFrame:
    """One depth image: float32 metres along the camera's z, 0 for no reading."""

    time_s: float
    depth_m: Array
    view: View
    sensor: View | None = None  # the real camera, if this image was redrawn
    came_with_pose: bool = False  # so it owes nothing to a mount, and is not calibrated

    def moved(self, T_new_world: Array) -> "DepthFrame":
        view, sensor = self.view.moved(T_new_world), self.sensor and self.sensor.moved(T_new_world)
        return DepthFrame(self.time_s, self.depth_m, view, sensor, self.came_with_pose)


@dataclass(frozen=True, eq=False)
class Person:
    """One person as one camera saw them. Each array has a row per joint of `JOINTS`."""

    id: int
    joints_world: Array
    error_m: Array  # the expected distance from the true position
    states: Array  # of JointState
    wearer: str | None = None  # the name of their headset, once that is known
    # Which way the left and the right foot point along the floor. The length, up to 1, is the confidence: 0 if unknown.
    feet_forward_world: Array = field(default_factory=lambda: np.zeros((2, 3)))

    @property
    def confidence(self) -> Array:
        """Roughly the chance that each joint lies within 10 cm of the truth."""
        return confidence_of(self.error_m)

    def moved(self, T_new_world: Array) -> "Person":
        joints, feet = transform(T_new_world, self.joints_world), self.feet_forward_world @ T_new_world[:3, :3].T
        return Person(self.id, joints, self.error_m, self.states, self.wearer, feet)

    def named(self, wearer: str | None) -> "Person":
        return Person(self.id, self.joints_world, self.error_m, self.states, wearer, self.feet_forward_world)


@dataclass(frozen=True, eq=False)
class Observation:
    """Everyone whom one camera saw at one time, in its own world."""

    time_s: float
    people: tuple[Person, ...]


@dataclass(frozen=True, eq=False)
class Hint:
    """Where a peer's headset says that its wearer is."""

    name: str
    head_world: Array
    left_world: Array  # the direction of their left ear
    forward_world: Array | None = None  # and the way that they face
    # Their last solved body, brought to the frame's time, and each joint's expected error. It may be wrong.
    joints_world: Array | None = None
    error_m: Array | None = None

    def has_device(self, joint: int) -> bool:
        """Whether a headset, a controller or hand tracking places this joint."""
        return self.error_m is not None and self.error_m[joint] < _DEVICE_ERROR_M


class NamedFrame(NamedTuple):
    """A frame that is fixed in the real room. Whoever gives the same `id` means the same frame."""

    id: str
    T_parent_frame: Array  # whoever holds it says what the parent is


@dataclass(frozen=True, eq=False)
class WearerPose:
    """A headset, in OpenVR's axes (x right, y up, -z forward), and all else that it measures of its wearer.

    A source may give controllers as poses. Where poses enter, those become measurements too.
    """

    time_s: float
    T_world_headset: Array
    T_world_controllers: tuple[Array | None, Array | None] = (None, None)  # left, right
    T_world_raw: Array | None = None  # a frame that recentring leaves in place, if the runtime has one
    worn: bool = True  # False while the runtime says that it is on nobody's head
    measurements: tuple[Measurement, ...] = ()
    raw_id: str | None = None  # names the raw frame, also across restarts. Another name means another world
    shared_space: NamedFrame | None = None  # one that the runtime shares with other headsets, in the raw frame

    @property
    def head_world(self) -> Array:
        return transform(self.T_world_headset, _HEAD_HEADSET)

    @property
    def spaces(self) -> tuple[str | None, NamedFrame | None]:
        """The last fields, which no move of the world changes."""
        return self.raw_id, self.shared_space

    def moved(self, T_new_world: Array) -> "WearerPose":
        left, right = (None if T is None else T_new_world @ T for T in self.T_world_controllers)
        T_new_raw = None if self.T_world_raw is None else T_new_world @ self.T_world_raw
        measurements = tuple(each.moved(T_new_world) for each in self.measurements)
        T_new_headset = T_new_world @ self.T_world_headset
        return WearerPose(self.time_s, T_new_headset, (left, right), T_new_raw, self.worn, measurements, *self.spaces)

    def at_time(self, time_s: float) -> "WearerPose":
        """The same, at another time or on another clock."""
        if time_s == self.time_s:
            return self
        measurements = tuple(each.later(time_s - self.time_s) for each in self.measurements)
        return WearerPose(
            time_s,
            self.T_world_headset,
            self.T_world_controllers,
            self.T_world_raw,
            self.worn,
            measurements,
            *self.spaces,
        )

    def all_measurements(self) -> tuple[Measurement, ...]:
        """With the head's."""
        R_world_head = self.T_world_headset[:3, :3] * HEAD_AXES
        return Measurement(HEAD, Source.HEADSET, self.time_s, self.head_world, R_world_head), *self.measurements

    def hand(self, side: int) -> Measurement | None:
        """The measurement by which a device places that hand just now. `side` is 0 for the left."""
        for each in reversed(self.measurements):
            is_device = each.joint == L_HAND + side and each.source != Source.BODY_TRACKING
            if is_device and each.position_world is not None and self.time_s - each.time_s <= _MAX_HAND_AGE_S:
                return each
        return None

    def palm_world(self, side: int) -> Array | None:
        return hand.position_world if (hand := self.hand(side)) else None

    def with_measurements(self, measurements: Iterable[Measurement]) -> "WearerPose":
        """These in place of its own, and of its controllers."""
        return WearerPose(
            self.time_s, self.T_world_headset, (None, None), self.T_world_raw, self.worn, (*measurements,), *self.spaces
        )

    def with_controller_measurements(self) -> "WearerPose":
        """The reverse of `with_controller_poses`."""
        held = hands.from_controllers(self.time_s, self.T_world_controllers)
        return self.with_measurements([*held, *self.measurements]) if held else self

    def with_controller_poses(self) -> "WearerPose":
        """As the public sources give it: with its controllers as poses, in SteamVR's raw axes."""
        poses, others = list(self.T_world_controllers), []
        for each in self.measurements:
            if hands.is_controller(each) and each.time_s == self.time_s:
                poses[each.joint - L_HAND] = hands.to_controller(each)
            else:
                others.append(each)
        return replace(self, T_world_controllers=(poses[0], poses[1]), measurements=tuple(others))


@dataclass(frozen=True, eq=False)
class Body:
    """A whole person with fixed bone lengths.

    `joints_world`, `error_m` and `states` have a row for each of `JOINTS`. `rotations_world` has a matrix for each of
    `BONES`, which turns it from a T pose that has y up, faces +z and has its left toward +x. Both are a view of
    `humanoid`.
    """

    id: str
    time_s: float
    joints_world: Array
    error_m: Array
    states: Array
    rotations_world: Array
    velocities_world: Array | None = None  # of each joint, in metres a second. Every body that we give has these two
    contacts: tuple[bool, bool] | None = None  # whether the left and the right foot are planted
    _solved: Humanoid | None = field(default=None, repr=False)

    @cached_property
    def humanoid(self) -> Humanoid:
        """It is fitted to the joints if they came without it, or if a program has changed them."""
        solved = self._solved
        if solved and _native.humanoid_shows(solved, self.joints_world, self.rotations_world):
            return solved
        fitted = Skeleton(*_native.fit_bones(self.joints_world, self.rotations_world))
        return fitted.humanoid(solved.fingers if solved else RESTING)

    @property
    def confidence(self) -> Array:
        """Roughly the chance that each joint lies within 10 cm of the truth."""
        return confidence_of(self.error_m)

    @property
    def is_guest(self) -> bool:
        """Whether this person wears no headset."""
        return self.id.startswith(GUEST_PREFIX)

    def moved(self, T_new_world: Array) -> "Body":
        joints, rotations = transform(T_new_world, self.joints_world), T_new_world[:3, :3] @ self.rotations_world
        velocities = None if self.velocities_world is None else self.velocities_world @ T_new_world[:3, :3].T
        solved = self._solved and self._solved.moved(T_new_world)
        return Body(
            self.id, self.time_s, joints, self.error_m, self.states, rotations, velocities, self.contacts, solved
        )


def solved_body(
    id_: str,
    time_s: float,
    skeleton: Skeleton,
    fingers: Hands,
    error_m: Array,
    states: Array,
    velocities_world: Array | None = None,
    contacts: tuple[bool, bool] | None = None,
) -> Body:
    joints, rotations, humanoid = skeleton.joints_world, skeleton.rotations_world, skeleton.humanoid(fingers)
    body = Body(id_, time_s, joints, error_m, states, rotations, velocities_world, contacts, humanoid)
    vars(body)["humanoid"] = humanoid  # it needs no check, since the joints came from it
    return body


@dataclass(frozen=True, eq=False)
class RoomFrame:
    """The frame that everyone in the room shares, with y up. Peers that give the same `id` mean the same frame."""

    id: str
    T_room_world: Array

    def moved(self, T_new_world: Array) -> "RoomFrame":
        return RoomFrame(self.id, self.T_room_world @ invert(T_new_world))


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What an output gets: everyone at one time, in the headset's own world, with y up."""

    time_s: float
    wearer: str  # the id of the headset's own body
    bodies: tuple[Body, ...]
    frame: DepthFrame | None = None  # its camera's latest
    T_world_raw: Array | None = None  # as in WearerPose
    room: RoomFrame | None = None  # None while it is not known
    status: Status | None = None  # renewed a few times a second

    def body(self, id: str | None = None) -> Body | None:
        """The wearer's, unless another is named."""
        return next((body for body in self.bodies if body.id == (id or self.wearer)), None)


class Anchor(NamedTuple):
    """Where an alignment was measured, and how well it holds there."""

    position: Array
    error_m: float


@dataclass(frozen=True, eq=False)
class Alignment:
    """How a peer's world lies in ours. Both have y up, so it is a turn about y and a shift."""

    peer: str
    T_ours_theirs: Array
    residual_m: float  # how far apart the two put the same joints
    yaw_error_rad: float
    anchor: Anchor | None = None  # in our world, if it was measured between the two


@dataclass(frozen=True, eq=False)
class RoomClaim:
    """Where one peer has the room's frame, and its rank among those who share that frame."""

    id: int  # the older frame has the lesser
    is_shared: bool  # two peers have used it
    turn: int  # the peer's rank: the least leads
    T_odom_room: Array


@dataclass(frozen=True, eq=False)
class Report:
    """What one peer publishes at one time, in its own world."""

    sender: str
    time_s: float
    shared_origin: bool = False  # its world is that of every peer that says so too
    floor_known: bool = True
    people: tuple[Person, ...] | None = None  # None if this report comes from no depth frame
    camera_world: Array | None = None  # where they were seen from
    wearer: WearerPose | None = None
    body: Body | None = None
    alignment: Alignment | None = None  # each in turn, for peers that have no view of each other
    run: int = 0  # differs each time the sender starts
    moved_worlds: tuple[str, ...] = ()  # after an alignment broke: the peers whose world may have moved
    room: RoomClaim | None = None  # a few times a second
    shared_space: NamedFrame | None = None  # it is sent only with `room`


def confidence_of(error_m: Array) -> Array:
    # The distribution function, at 10 cm, of a gamma distribution of shape 2 with this mean.
    scaled = 0.2 / np.maximum(error_m, 1e-4)
    return 1 - (1 + scaled) * np.exp(-scaled)
