"""How well a guess at the mount and delay explains what the camera saw: a level floor, and people at their devices.

A guess is one vector. It starts with our own unknowns. Then come each watched peer's, so that what is wrong with them
is not put down to us: how their world lies in ours, how late their poses are, and where our tracker puts their head.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hmdmocap.calibration.planes import Plane
from hmdmocap.core.records import EYES_TO_HEAD_M, WearerPose
from hmdmocap.core.skeleton import HEAD, L_HAND, R_HAND
from hmdmocap.core.transforms import Array, Y, length, rigid, rotation_about

TURN, SHIFT, DELAY, OURS = slice(0, 3), slice(3, 6), 6, 7
YAW, PLACE, LAG, SKULL, THEIRS = 0, slice(1, 4), 4, slice(5, 8), 8
TRACKED_JOINTS = [HEAD, L_HAND, R_HAND]
FLOOR = -1  # in place of a peer's number

_JOINT_NOISE_M = np.array([0.008, 0.03, 0.03])  # a controller is only near the palm
_TIMING_NOISE_S = 0.003
_HALF_STEP_S, _MAX_GAP_S = 0.012, 0.15


class Figure(NamedTuple):
    """One person's head and hands."""

    id: int
    joints_camera: Array
    error_m: Array  # infinite where the joint is not seen


class Glimpse(NamedTuple):
    time_s: float  # the frame's own stamp
    floor: Plane | None
    figures: list[Figure]
    wearers: dict[int, str]  # by figure's id, as far as known


class Misfits(NamedTuple):
    """A row for each point or floor seen, in units of its noise."""

    values: Array  # (rows, 3)
    slopes: Array  # (rows, 3, unknowns)
    times_s: Array
    peers: Array


def for_ours(turn_deg: float, shift_m: float, delay_s: float) -> Array:
    """A size for each of our own unknowns."""
    return np.array([math.radians(turn_deg)] * 3 + [shift_m] * 3 + [delay_s])


def for_theirs(yaw_deg: float, place_m: float, lag_s: float, skull_m: float) -> Array:
    return np.array([math.radians(yaw_deg), *[place_m] * 3, lag_s, *[skull_m] * 3])


def mount_of(guess: Array, T_headset_assumed: Array) -> Array:
    turn = guess[TURN]
    rotation = T_headset_assumed[:3, :3] @ rotation_about(turn, length(turn))
    return rigid(rotation, T_headset_assumed[:3, 3] + guess[SHIFT])


def theirs(guess: Array, peer: int) -> Array:
    """A view of one peer's unknowns, along the last axis."""
    return guess[..., OURS + peer * THEIRS : OURS + (peer + 1) * THEIRS]


class Path:
    """Poses as arrays, to be asked for many times at once."""

    def __init__(self, poses: Sequence[WearerPose]) -> None:
        self._times_s = np.array([pose.time_s for pose in poses])
        absent = np.full((4, 4), np.nan)
        self._poses = np.array(
            [[p.T_world_headset, *(absent if T is None else T for T in p.T_world_controllers)] for p in poses]
        ).reshape(-1, 3, 4, 4)[:, :, :3]

    def at(self, times_s: Array) -> tuple[Array, Array]:
        """(times, 3, 3, 4) for the headset and each hand, and its rate of change. NaN where that is not known."""
        if len(self._times_s) < 2:
            unknown = np.full((len(times_s), 3, 3, 4), np.nan)
            return unknown, unknown
        asked_s = times_s + np.array([[0], [-_HALF_STEP_S], [_HALF_STEP_S]])
        after = self._times_s.searchsorted(asked_s).clip(1, len(self._times_s) - 1)
        step_s, since_s = self._times_s[after] - self._times_s[after - 1], asked_s - self._times_s[after - 1]
        known = (step_s < _MAX_GAP_S) & (since_s > -0.03) & (since_s < step_s + 0.04)
        share = np.where(known, since_s / step_s, np.nan)[..., None, None, None]
        now, before, later = self._poses[after - 1] * (1 - share) + self._poses[after] * share
        return now, (later - before) / (2 * _HALF_STEP_S)

    def joints(self, times_s: Array) -> Array:
        return _joints(self.at(times_s)[0])


class Sightlines:
    """Some glimpses, ready to be held against guesses. `pivots` has each watched peer's, in their own world."""

    def __init__(
        self,
        glimpses: Sequence[Glimpse],
        T_headset_assumed: Array,
        ours: Path,
        path_of: Callable[[str], Path],
        pivots: Mapping[str, Array],
        floor_noise_rad: float,
    ) -> None:
        self._T_headset_assumed, self._ours, self._floor_noise_rad = T_headset_assumed, ours, floor_noise_rad
        self._floors = [(each.time_s, each.floor) for each in glimpses if each.floor]
        self._floor_times_s = np.array([time_s for time_s, _ in self._floors])
        self._normals = np.array([floor.normal_camera for _, floor in self._floors]).reshape(-1, 3)
        self._covariances = np.array([floor.normal_covariance for _, floor in self._floors]).reshape(-1, 3, 3)
        self._watched: list[tuple[int, Path, Array, Array, Array, Array]] = []
        for peer, (name, pivot) in enumerate(pivots.items()):
            seen = [(g.time_s, *each[1:]) for g in glimpses for each in g.figures if g.wearers.get(each.id) == name]
            if seen:
                times_s, joints_camera, error_m = map(np.array, zip(*seen, strict=True))
                self._watched.append((peer, path_of(name), pivot, times_s, joints_camera, error_m))

    def misfits(self, guess: Array) -> Misfits:
        T_headset_camera = mount_of(guess, self._T_headset_assumed)
        parts = [self._of_floor(guess, T_headset_camera)]
        parts += [self._of_peer(guess, T_headset_camera, *each) for each in self._watched]
        values, slopes, times_s, peers = map(np.concatenate, zip(*parts, strict=True))
        known = np.isfinite(values.sum(axis=1) + slopes.sum(axis=(1, 2)))
        return Misfits(values[known], slopes[known], times_s[known], peers[known])

    def _of_floor(self, guess: Array, T_headset_camera: Array) -> Misfits:
        times_s = self._floor_times_s
        poses, rates = (each[:, 0, :, :3] for each in self._ours.at(times_s - guess[DELAY]))
        R_world_camera, normals_headset = poses @ T_headset_camera[:3, :3], self._normals @ T_headset_camera[:3, :3].T
        up, swing = _apply(poses, normals_headset), _apply(rates, normals_headset)
        slopes = np.zeros((len(times_s), 3, len(guess)))
        slopes[..., TURN], slopes[..., DELAY] = -R_world_camera @ _crossing(self._normals), -swing
        variances = ((R_world_camera @ self._covariances) * R_world_camera).sum(axis=2)
        scale = (1 - Y) / np.sqrt(variances + self._floor_noise_rad**2 + (_TIMING_NOISE_S * swing) ** 2)
        return Misfits(up * scale, slopes * scale[..., None], times_s, np.full(len(times_s), FLOOR))

    def _of_peer(
        self,
        guess: Array,
        T_headset_camera: Array,
        peer: int,
        path: Path,
        pivot: Array,
        times_s: Array,
        joints_camera: Array,
        error_m: Array,
    ) -> Misfits:
        unknowns, taken_s = theirs(guess, peer), times_s - guess[DELAY]
        poses, rates = (each[:, :1] for each in self._ours.at(taken_s))
        joints_headset = joints_camera @ T_headset_camera[:3, :3].T + T_headset_camera[:3, 3]
        seen, seen_m_s = (_apply(each[..., :3], joints_headset) + each[..., 3] for each in (poses, rates))

        worn, worn_rates = path.at(taken_s + unknowns[LAG])
        R_ours_theirs, skulls = rotation_about(Y, unknowns[YAW]), worn[:, 0, :, :3]
        told = _joints(worn) - pivot
        told[:, 0] += skulls @ unknowns[SKULL]
        told, told_m_s = told @ R_ours_theirs.T, _joints(worn_rates) @ R_ours_theirs.T

        slopes = np.zeros((len(times_s), 3, 3, len(guess)))
        slopes[..., TURN] = -poses[..., :3] @ T_headset_camera[:3, :3] @ _crossing(joints_camera)
        slopes[..., SHIFT], slopes[..., DELAY] = poses[..., :3], told_m_s - seen_m_s
        block = theirs(slopes, peer)
        block[..., YAW], block[..., PLACE], block[..., LAG] = -told @ _crossing(Y).T, -np.eye(3), -told_m_s
        block[:, 0, :, SKULL] = -R_ours_theirs @ skulls
        timing_m2 = _TIMING_NOISE_S**2 * (seen_m_s**2 + 4 * told_m_s**2).sum(axis=2)
        noise_m = np.sqrt((0.5 * error_m) ** 2 + _JOINT_NOISE_M**2 + timing_m2)
        scale = np.where(np.isfinite(noise_m), 1 / noise_m, np.nan)[..., None]
        values, slopes = (seen - told - unknowns[PLACE]) * scale, slopes * scale[..., None]
        rows = 3 * len(times_s)
        return Misfits(values.reshape(rows, 3), slopes.reshape(rows, 3, -1), times_s.repeat(3), np.full(rows, peer))


def _joints(poses: Array) -> Array:
    joints = poses[..., 3].copy()
    joints[:, 0] += EYES_TO_HEAD_M * poses[:, 0, :, 2]
    return joints


def _apply(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


_CROSSING = np.cross(np.eye(3)[:, None], np.eye(3)).transpose(0, 2, 1).reshape(3, 9)


def _crossing(vectors: Array) -> Array:
    """For each v, the matrix that gives v x w."""
    return (vectors @ _CROSSING).reshape(*vectors.shape, 3)
