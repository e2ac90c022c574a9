"""All that places a measurement in the take: each peer's world and clock over time, its camera, and the floor.

The numbers are *unknowns*, which `adjustment.py` estimates together.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hmdmocap.calibration.residuals import apply, device_joints
from hmdmocap.core.pose_buffer import MAX_EXTRAPOLATION_S
from hmdmocap.core.transforms import Array, Y, from_rotation_vectors, pose_distance, transform
from hmdmocap.offline.devices import Devices
from hmdmocap.offline.journal import Journal
from hmdmocap.offline.spans import within
from hmdmocap.offline.worlds import Epoch, Room

YAW, PLACE, CLOCK = 0, slice(1, 4), 4  # of a world's knot
ROTATION, TRANSLATION, LATENCY, RANGE = slice(0, 3), slice(3, 6), 6, 7  # of a camera, the first two in its own axes


_KNOT_FIXES = 4  # about two seconds
_STEP_S = 1e-3  # between the two knots of a step
# Standard deviations. Those of a knot are wide, since there are many.
_KNOT_SIGMAS = np.array([math.radians(10), 0.3, 0.3, 0.3, 0.06])
_SHARED_KNOT_SIGMAS = np.array([math.radians(0.5), 0.01, 0.01, 0.01, 0.06])
_DRIFT_PER_SQRT_S = np.array([math.radians(0.08), 0.0035, 0.0007, 0.0035, 0.0003])
_LOSS_SIGMAS = np.array([math.radians(3), 0.1, 0.02, 0.1, 0.0003])  # of the step that a loss of tracking may bring
_MOUNTED_SIGMAS = np.array([*[math.radians(0.8)] * 3, *[0.005] * 3, 0.01, 0.008])
_POSED_SIGMAS = np.array([*[math.radians(0.2)] * 3, *[0.003] * 3, 0.01, 0.012])
_HEAD_OFFSET_SIGMAS_M = np.array([0.005, 0.01, 0.02])
_JOINT_RANGE_M, _JOINT_RANGE_SIGMA_M = -0.015, 0.02
_PAIR_SIGMAS_M = np.array([[0.004, 0.004, 0.01], [0.015, 0.015, 0.02], [0.015, 0.015, 0.02]])
_NOMINAL_M, _NOMINAL_RAD = 0.04, math.radians(3)
_KNOCK_NOTICED_S = 2.0


@dataclass(eq=False)
class Unknowns:
    """Rows of numbers, with the mean and the standard deviation of each before any measurement."""

    values: Array
    means: Array
    sigmas: Array
    first: int = 0  # its place among all unknowns

    @staticmethod
    def around(means: ArrayLike, sigmas: ArrayLike) -> "Unknowns":
        means = np.array(means, float, ndmin=2)
        return Unknowns(means.copy(), means, np.broadcast_to(sigmas, means.shape))

    def indices(self, rows: Array) -> Array:
        return self.first + self.values.shape[1] * rows[:, None] + np.arange(self.values.shape[1])


class WorldAt(NamedTuple):
    """A row for each of some times."""

    T_room_odom: Array
    pivot_room: Array
    clock_s: Array  # what to add to a journal's time for the take's
    before: Array  # the knot
    fraction: Array  # of the way to the next


class World:
    """Between knots, each of these changes linearly: the yaw, the place in the room of a pivot, and the clock."""

    def __init__(self, epochs: Sequence[Epoch], journal: Journal, shared_origin: bool) -> None:
        ran_s, losses_s = np.concatenate([each.times_s for each in journal.standings]), np.array(journal.found_again_s)
        moments_s = np.unique([*ran_s[::_KNOT_FIXES], ran_s[-1], ran_s[-1] + 1, *losses_s, *(losses_s - _STEP_S)])
        ends_s = [*(each.start_s for each in epochs[1:]), math.inf]
        knots = [_knots(epoch, moments_s, end_s) for epoch, end_s in zip(epochs, ends_s, strict=True)]
        self.times_s, self._pivots, means = map(np.concatenate, zip(*knots, strict=True))
        is_shared = shared_origin and abs(means[:, YAW]).max() < 0.01
        self.unknowns = Unknowns.around(means, _SHARED_KNOT_SIGMAS if is_shared else _KNOT_SIGMAS)
        self._is_slip = np.diff(np.repeat(np.arange(len(knots)), [len(each[0]) for each in knots])) > 0
        self.drifts = np.sqrt(np.diff(self.times_s))[:, None] * _DRIFT_PER_SQRT_S  # from each knot to the next
        self.drifts[np.isin(self.times_s[1:], losses_s)] = _LOSS_SIGMAS
        self.drifts[self._is_slip] = *[np.inf] * CLOCK, _DRIFT_PER_SQRT_S[CLOCK]

    def at(self, times_s: Array) -> WorldAt:
        before = (self.times_s.searchsorted(times_s, "right") - 1).clip(0, len(self.times_s) - 2)
        fraction = ((times_s - self.times_s[before]) / (self.times_s[before + 1] - self.times_s[before])).clip(0, 1)
        fraction[self._is_slip[before]] = 0
        first, second = self.unknowns.values[before], self.unknowns.values[before + 1]
        values = first + fraction[:, None] * (second - first)
        rotations = from_rotation_vectors(values[:, YAW, None] * Y)
        T_room_odom = poses_of(rotations, values[:, PLACE] - apply(rotations, self._pivots[before]))
        return WorldAt(T_room_odom, values[:, PLACE], values[:, CLOCK], before, fraction)

    def own_times_s(self, take_times_s: Array) -> Array:
        """On the journal's clock."""
        return take_times_s - np.interp(take_times_s, self.times_s, self.unknowns.values[:, CLOCK])


class CameraAt(NamedTuple):
    """A row for each of some frames. A pose is NaN if it is not known."""

    times_s: Array  # of the captures, in the take
    T_room_camera: Array
    rates: Array  # (3, 4): how fast that changes
    range_m: Array  # how much too far its tracker puts people
    mounting: Array  # the row of its unknowns
    world: WorldAt


class Camera:
    def __init__(self, journal: Journal, devices: Devices, world: World, T_headset_nominal: Array | None) -> None:
        self._devices, self.world, mountings = devices, world, journal.mountings
        self._starts_s = np.array([-math.inf, *(each.start_s for each in mountings[1:])])
        found = [(each.estimate.T_headset_camera, each.estimate.latency_s) for each in mountings]
        self._T_headset_cameras = np.array([_as_stated(T, T_headset_nominal) for T, _ in found])
        means = np.zeros((len(self._starts_s), RANGE + 1))
        means[: len(found), LATENCY] = [latency_s for _, latency_s in found]
        self.unknowns = Unknowns.around(means, _MOUNTED_SIGMAS if mountings else _POSED_SIGMAS)

    def at(self, stamps_s: Array, T_odom_camera: Array) -> CameraAt:
        """`T_odom_camera` are the live poses, which hold for a camera that has no mount."""
        mounting = self._starts_s.searchsorted(stamps_s, "right") - 1
        values = self.unknowns.values[mounting]
        captures_s, rates = stamps_s - values[:, LATENCY], np.zeros((len(stamps_s), 3, 4))
        if len(self._T_headset_cameras):
            headsets, rates = (each[:, 0] for each in self._devices.trajectory(captures_s).at(captures_s))
            T_odom_camera = poses_of(_orthonormal(headsets[..., :3]), headsets[..., 3])
            T_odom_camera, rates = (each @ self._T_headset_cameras[mounting] for each in (T_odom_camera, rates))
            T_odom_camera[self._starts_s.searchsorted(stamps_s + _KNOCK_NOTICED_S, "right") - 1 > mounting] = np.nan
        correction = poses_of(from_rotation_vectors(values[:, ROTATION].copy()), values[:, TRANSLATION])
        world = self.world.at(captures_s)
        T_room_camera, rates = world.T_room_odom @ T_odom_camera @ correction, world.T_room_odom[:, :3, :3] @ rates
        return CameraAt(captures_s + world.clock_s, T_room_camera, rates, values[:, RANGE], mounting, world)


class WornAt(NamedTuple):
    """One wearer's devices in the room, with a row for each of some times. NaN where they are not known or not worn."""

    joints: Array  # the head and the two hands
    velocities_m_s: Array
    R_room_headset: Array
    world: WorldAt


class Geometry:
    """Of the peers whose worlds were placed, by name."""

    def __init__(
        self,
        room: Room,
        journals: Mapping[str, Journal],
        devices: Mapping[str, Devices],
        mounts: Mapping[str, Array | None],
        shared_origin: bool,
    ) -> None:
        """`mounts` are each recording's `T_headset_camera`."""
        self.room_id, self.devices = room.id, devices
        self.worlds = {name: World(epochs, journals[name], shared_origin) for name, epochs in room.epochs.items()}
        self.cameras = {
            name: Camera(journals[name], devices[name], world, mounts[name])
            for name, world in self.worlds.items()
            if journals[name].frames
        }
        # Where the tracker puts each wearer's head, from where their headset has it, in the headset's axes.
        self.head_offsets = {
            name: Unknowns.around(np.zeros(3), _HEAD_OFFSET_SIGMAS_M)
            for name in self.worlds
            if devices[name].worn_spans
        }
        # How much too far every tracker puts a head and a hand, beyond the rest. Visors and controllers stick out.
        self.joint_ranges = Unknowns.around([_JOINT_RANGE_M] * 2, _JOINT_RANGE_SIGMA_M)
        # What else one camera gets steadily wrong of one wearer's head and hands: aside, up, and along the ray.
        self.pair_biases = {
            (observer, name): Unknowns.around(np.zeros((3, 3)), _PAIR_SIGMAS_M)
            for observer in self.cameras
            for name in self.head_offsets
            if name != observer
        }
        self.floor = Unknowns.around(self._live_floor_m(journals), 0.1)

    @property
    def floor_m(self) -> float:
        return float(self.floor.values[0, 0])

    @property
    def all_unknowns(self) -> list[Unknowns]:
        timed = [each.unknowns for each in self.worlds.values()] + [each.unknowns for each in self.cameras.values()]
        return [*timed, *self.head_offsets.values(), *self.pair_biases.values(), self.joint_ranges, self.floor]

    def worn_at(self, name: str, times_s: Array) -> WornAt:
        devices, own_s = self.devices[name], self.worlds[name].own_times_s(times_s)
        world, (poses, rates) = self.worlds[name].at(own_s), devices.trajectory(own_s).at(own_s)
        poses = np.where(within(devices.worn_spans, own_s, MAX_EXTRAPOLATION_S)[:, None, None, None], poses, np.nan)
        R_room_odom = world.T_room_odom[:, :3, :3]
        velocities_m_s = device_joints(rates) @ R_room_odom.swapaxes(1, 2)
        return WornAt(
            moved(world.T_room_odom, device_joints(poses)), velocities_m_s, R_room_odom @ poses[:, 0, :, :3], world
        )

    def _live_floor_m(self, journals: Mapping[str, Journal]) -> float:
        """The level on which most peers stood."""
        heights_m = [
            rows.floor_m[-1] + world.at(rows.times_s[-1:]).T_room_odom[0, 1, 3]
            for name, world in self.worlds.items()
            for rows in journals[name].verdicts
        ]
        return float(np.quantile(heights_m, 0.5, method="lower"))


def poses_of(rotations: Array, positions: Array) -> Array:
    poses = np.zeros((len(positions), 4, 4))
    poses[:, :3, :3], poses[:, :3, 3], poses[:, 3, 3] = rotations, positions, 1
    return poses


def moved(T_new_old: Array, points_old: Array) -> Array:
    """Each row of points, by its own transform."""
    return points_old @ T_new_old[:, :3, :3].swapaxes(1, 2) + T_new_old[:, None, :3, 3]


def _knots(epoch: Epoch, moments_s: Array, end_s: float) -> tuple[Array, Array, Array]:
    """Their times, pivots and first values."""
    edges_s = [each for each in (epoch.start_s, end_s - _STEP_S) if math.isfinite(each)]
    times_s = np.unique([*edges_s, *moments_s[(epoch.start_s < moments_s) & (moments_s < end_s - _STEP_S)]])
    pivot = np.median([fix.position_odom for fix in epoch.fixes], axis=0)
    poses = [epoch.pose_near(time_s) for time_s in times_s]
    yaws_rad = np.unwrap([math.atan2(T[0, 2], T[0, 0]) for T in poses])
    values = np.column_stack([yaws_rad, [transform(T, pivot) for T in poses], np.zeros(len(poses))])
    return times_s, np.tile(pivot, (len(poses), 1)), values


def _as_stated(T_headset_found: Array, T_headset_nominal: Array | None) -> Array:
    """A live estimate that is near the stated mount starts from that again, or its data would count twice."""
    if T_headset_nominal is None:
        return T_headset_found
    apart_m, apart_rad = pose_distance(T_headset_found, T_headset_nominal)
    return T_headset_nominal if apart_m < _NOMINAL_M and apart_rad < _NOMINAL_RAD else T_headset_found


def _orthonormal(blended: Array) -> Array:
    """One step of Newton's method is enough for a linear blend of two near rotations."""
    return 1.5 * blended - 0.5 * blended @ blended.swapaxes(1, 2) @ blended
