"""The measurement model of online calibration: the floor is level, and people are seen where their devices are.

The state is one vector. It starts with our camera's block: corrections to its nominal extrinsics, and its latency. A
block of nuisance parameters follows for each peer, so that their errors are not attributed to our camera: the yaw of
their world in ours, where their pivot (a fixed point of their world) lies in ours, the latency of their poses, and the
offset of the detected head from their headset.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hmdmocap.calibration.planes import Plane
from hmdmocap.core.pose_buffer import MAX_GAP_S, are_covered
from hmdmocap.core.records import EYES_TO_HEAD_M, WearerPose
from hmdmocap.core.skeleton import HEAD, L_HAND, R_HAND
from hmdmocap.core.transforms import Array, Y, length, rigid, rotation_about

ROTATION, TRANSLATION, LATENCY, CAMERA_SIZE = slice(0, 3), slice(3, 6), 6, 7
YAW, PIVOT, POSE_LATENCY, HEAD_OFFSET, PEER_SIZE = 0, slice(1, 4), 4, slice(5, 8), 8
TRACKED_JOINTS = [HEAD, L_HAND, R_HAND]
FLOOR = -1  # in place of a peer's index

_JOINT_NOISE_M = np.array([0.008, 0.03, 0.03])  # a controller is only near the palm
_TIMING_NOISE_S = 0.003
_HALF_STEP_S = 0.012


class Detection(NamedTuple):
    """One person's head and hands."""

    id: int
    joints_camera: Array
    error_m: Array  # infinite where the joint is not seen


class Keyframe(NamedTuple):
    time_s: float  # the frame's own stamp
    floor: Plane | None
    detections: list[Detection]
    wearers: dict[int, str]  # by detection id, as far as known


class Residuals(NamedTuple):
    """A row for each joint or floor plane measured, whitened by its noise."""

    values: Array  # (rows, 3)
    jacobian: Array  # (rows, 3, state size)
    times_s: Array
    peers: Array


def camera_sigmas(rotation_deg: float, translation_m: float, latency_s: float) -> Array:
    """A standard deviation for each element of the camera's block."""
    return np.array([math.radians(rotation_deg)] * 3 + [translation_m] * 3 + [latency_s])


def peer_sigmas(yaw_deg: float, pivot_m: float, pose_latency_s: float, head_offset_m: float) -> Array:
    return np.array([math.radians(yaw_deg), *[pivot_m] * 3, pose_latency_s, *[head_offset_m] * 3])


def extrinsics_of(state: Array, T_headset_nominal: Array) -> Array:
    rotation_vector = state[ROTATION]
    rotation = T_headset_nominal[:3, :3] @ rotation_about(rotation_vector, length(rotation_vector))
    return rigid(rotation, T_headset_nominal[:3, 3] + state[TRANSLATION])


def peer_block(state: Array, peer: int) -> Array:
    """A view of one peer's block, along the last axis."""
    return state[..., CAMERA_SIZE + peer * PEER_SIZE : CAMERA_SIZE + (peer + 1) * PEER_SIZE]


def device_poses(wearers: Sequence[WearerPose], with_hands: bool = True) -> Array:
    """(wearers, 3, 3, 4): the headset's pose, and of each hand only the position. NaN where that is not known."""
    poses = np.full((len(wearers), 3, 3, 4), np.nan)
    poses[:, 0] = np.reshape([each.T_world_headset for each in wearers], (-1, 4, 4))[:, :3]
    for side in range(2 * with_hands):
        palms = {row: hand.position_world for row, each in enumerate(wearers) if (hand := each.hand(side))}
        poses[list(palms), 1 + side, :, 3] = np.reshape(np.array(list(palms.values())), (-1, 3))
    return poses


class WearerTrajectory:
    """Poses as arrays, to be interpolated at many times at once."""

    def __init__(self, times_s: Array, poses: Array) -> None:
        """`poses` are as `device_poses` gives them."""
        self._times_s, self._poses = times_s, poses

    @staticmethod
    def of(poses: Sequence[WearerPose], with_hands: bool = True) -> "WearerTrajectory":
        return WearerTrajectory(np.array([pose.time_s for pose in poses]), device_poses(poses, with_hands))

    def at(self, times_s: Array) -> tuple[Array, Array]:
        """(times, 3, 3, 4) for the headset and each hand, and its rate of change. NaN where that is not known."""
        if len(self._times_s) < 2:
            unknown = np.full((len(times_s), 3, 3, 4), np.nan)
            return unknown, unknown
        query_s = times_s + np.array([[0], [-_HALF_STEP_S], [_HALF_STEP_S]])
        after = self._times_s.searchsorted(query_s).clip(1, len(self._times_s) - 1)
        step_s, since_s = self._times_s[after] - self._times_s[after - 1], query_s - self._times_s[after - 1]
        known = (step_s <= MAX_GAP_S) & are_covered(self._times_s, query_s)
        fraction = np.where(known, since_s / step_s, np.nan)[..., None, None, None]
        now, before, later = self._poses[after - 1] * (1 - fraction) + self._poses[after] * fraction
        return now, (later - before) / (2 * _HALF_STEP_S)

    def joints(self, times_s: Array) -> Array:
        return device_joints(self.at(times_s)[0])


class MeasurementModel:
    """The residuals of some keyframes as a function of the state. `pivots` are in each peer's own world."""

    def __init__(
        self,
        keyframes: Sequence[Keyframe],
        T_headset_nominal: Array,
        our_trajectory: WearerTrajectory,
        trajectory_of: Callable[[str], WearerTrajectory],
        pivots: Mapping[str, Array],
        floor_noise_rad: float,
    ) -> None:
        self._T_headset_nominal = T_headset_nominal
        self._our_trajectory = our_trajectory
        self._floor_noise_rad = floor_noise_rad
        self._floors = [(each.time_s, each.floor) for each in keyframes if each.floor]
        self._floor_times_s = np.array([time_s for time_s, _ in self._floors])
        self._normals = np.array([floor.normal_camera for _, floor in self._floors]).reshape(-1, 3)
        self._covariances = np.array([floor.normal_covariance for _, floor in self._floors]).reshape(-1, 3, 3)
        self._peers: list[tuple[int, WearerTrajectory, Array, Array, Array, Array]] = []
        for peer, (name, pivot) in enumerate(pivots.items()):
            seen = [(g.time_s, *each[1:]) for g in keyframes for each in g.detections if g.wearers.get(each.id) == name]
            if seen:
                times_s, joints_camera, error_m = map(np.array, zip(*seen, strict=True))
                self._peers.append((peer, trajectory_of(name), pivot, times_s, joints_camera, error_m))

    def residuals(self, state: Array) -> Residuals:
        T_headset_camera = extrinsics_of(state, self._T_headset_nominal)
        parts = [self._floor_residuals(state, T_headset_camera)]
        parts += [self._peer_residuals(state, T_headset_camera, *each) for each in self._peers]
        values, jacobian, times_s, peers = map(np.concatenate, zip(*parts, strict=True))
        known = np.isfinite(values.sum(axis=1) + jacobian.sum(axis=(1, 2)))
        return Residuals(values[known], jacobian[known], times_s[known], peers[known])

    def _floor_residuals(self, state: Array, T_headset_camera: Array) -> Residuals:
        times_s = self._floor_times_s
        poses, rates = (each[:, 0, :, :3] for each in self._our_trajectory.at(times_s - state[LATENCY]))
        R_world_camera, normals_headset = poses @ T_headset_camera[:3, :3], self._normals @ T_headset_camera[:3, :3].T
        up, up_rate = apply(poses, normals_headset), apply(rates, normals_headset)
        jacobian = np.zeros((len(times_s), 3, len(state)))
        jacobian[..., ROTATION], jacobian[..., LATENCY] = -R_world_camera @ skew(self._normals), -up_rate
        variances = ((R_world_camera @ self._covariances) * R_world_camera).sum(axis=2)
        scale = (1 - Y) / np.sqrt(variances + self._floor_noise_rad**2 + (_TIMING_NOISE_S * up_rate) ** 2)
        return Residuals(up * scale, jacobian * scale[..., None], times_s, np.full(len(times_s), FLOOR))

    def _peer_residuals(
        self,
        state: Array,
        T_headset_camera: Array,
        peer: int,
        trajectory: WearerTrajectory,
        pivot: Array,
        times_s: Array,
        joints_camera: Array,
        error_m: Array,
    ) -> Residuals:
        peer_state, capture_s = peer_block(state, peer), times_s - state[LATENCY]
        poses, rates = (each[:, :1] for each in self._our_trajectory.at(capture_s))
        joints_headset = joints_camera @ T_headset_camera[:3, :3].T + T_headset_camera[:3, 3]
        seen, seen_m_s = (apply(each[..., :3], joints_headset) + each[..., 3] for each in (poses, rates))

        devices, device_rates = trajectory.at(capture_s + peer_state[POSE_LATENCY])
        R_ours_theirs, R_theirs_headset = rotation_about(Y, peer_state[YAW]), devices[:, 0, :, :3]
        reported = device_joints(devices) - pivot
        reported[:, 0] += R_theirs_headset @ peer_state[HEAD_OFFSET]
        reported, reported_m_s = reported @ R_ours_theirs.T, device_joints(device_rates) @ R_ours_theirs.T

        jacobian = np.zeros((len(times_s), 3, 3, len(state)))
        jacobian[..., ROTATION] = -poses[..., :3] @ T_headset_camera[:3, :3] @ skew(joints_camera)
        jacobian[..., TRANSLATION], jacobian[..., LATENCY] = poses[..., :3], reported_m_s - seen_m_s
        block = peer_block(jacobian, peer)
        block[..., YAW], block[..., PIVOT], block[..., POSE_LATENCY] = -reported @ skew(Y).T, -np.eye(3), -reported_m_s
        block[:, 0, :, HEAD_OFFSET] = -R_ours_theirs @ R_theirs_headset
        timing_m2 = _TIMING_NOISE_S**2 * (seen_m_s**2 + 4 * reported_m_s**2).sum(axis=2)
        noise_m = np.sqrt((0.5 * error_m) ** 2 + _JOINT_NOISE_M**2 + timing_m2)
        scale = np.where(np.isfinite(noise_m), 1 / noise_m, np.nan)[..., None]
        values, jacobian = (seen - reported - peer_state[PIVOT]) * scale, jacobian * scale[..., None]
        rows = 3 * len(times_s)
        return Residuals(values.reshape(rows, 3), jacobian.reshape(rows, 3, -1), times_s.repeat(3), np.full(rows, peer))


def device_joints(poses: Array) -> Array:
    joints = poses[..., 3].copy()
    joints[:, 0] += EYES_TO_HEAD_M * poses[:, 0, :, 2]
    return joints


def apply(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


_SKEW_BASIS = np.cross(np.eye(3)[:, None], np.eye(3)).transpose(0, 2, 1).reshape(3, 9)


def skew(vectors: Array) -> Array:
    """For each v, the skew-symmetric matrix that gives v x w."""
    return (vectors @ _SKEW_BASIS).reshape(*vectors.shape, 3)
