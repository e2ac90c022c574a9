"""The smoother: a network that makes each frame's pose from a whole episode, its future included."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import onnxruntime
from scipy.linalg import solveh_banded
from scipy.ndimage import median_filter
from scipy.special import expit

from hmdmocap.body.passes import CHEST, DIRECTION_LENGTH_M, FEET, HIPS, NECK, PELVIS, TOES, Passes
from hmdmocap.body.smoother_inputs import smoother_inputs
from hmdmocap.body.solver import WEIGHTS
from hmdmocap.core.transforms import Array
from hmdmocap.system.inference import load_network

RATE_HZ = 30  # that it was trained at
FRAME_MULTIPLE = 16  # the frames of its coarsest level
_HOLD = 1000.0  # what a planted foot's step costs, against the same distance from where the network puts it
_LIFTED, _PLANTED = 0.35, 0.8  # of the contact
_STILL_M_S, _MAYBE_PLANTED, _STILL_CONTACT = 0.13, 0.2, 0.6


class Smoothed(NamedTuple):
    """Each has a row for each frame. native/body/episode_bindings.cpp reads one such row."""

    times_s: Array
    pose_world: Array  # the body model's parts
    error_m: Array
    rotations_rad: Array
    rotation_error_rad: Array
    contact: Array  # from 0 to 1, of each foot
    ground_m: Array  # in the world
    is_joint_seen: Array

    def joints_world(self, lengths_m: Array) -> Array:
        """Before IK, so that no length but the trunk's widths is kept."""
        pose = self.pose_world
        half_widths = pose[:, [CHEST, HIPS]] * lengths_m[2:4, None] / (2 * DIRECTION_LENGTH_M)
        shoulders, hips = (pose[:, [at]] + half_widths[:, [k]] * [[1], [-1]] for k, at in enumerate((NECK, PELVIS)))
        torso = pose[:, [NECK, PELVIS]].mean(axis=1, keepdims=True)
        return np.concatenate([pose[:, :PELVIS], shoulders, pose[:, 3:7], torso, hips, pose[:, 7:CHEST]], 1)

    def joint_errors_m(self) -> Array:
        return self.error_m[:, [0, NECK, NECK, NECK, 3, 4, 5, 6, PELVIS, PELVIS, PELVIS, 7, 8, 9, 10]]


def smooth(times_s: Array, passes: Passes, weights: Path = WEIGHTS) -> Smoothed:
    inputs, base = smoother_inputs(passes)
    count = len(times_s)
    padded = np.arange(max(count + -count % FRAME_MULTIPLE, 2 * FRAME_MULTIPLE)).clip(max=count - 1)
    feed = {name: values[padded, None] for name, values in inputs._asdict().items()}
    outputs = (each[:count, 0].astype(float) for each in _network(weights).run(None, feed))
    offsets, error_m, rotations_rad, rotation_error_rad, contact_logit = outputs

    pose_world = base.pose_world + base.is_free[..., None] * offsets @ base.R_world_body.swapaxes(1, 2)
    contact = expit(contact_logit)
    for side in range(2):
        planted = ((contact[:, side] - _LIFTED) / (_PLANTED - _LIFTED)).clip(0, 1)
        for part, hold in ((FEET.start + side, _HOLD), (TOES.start + side, _HOLD / 30)):
            pose_world[:, part] = _held(pose_world[:, part], hold * planted**3)
    contact = _cleaned(contact, pose_world[:, FEET])
    ground_m = passes.floor_m + np.minimum(passes.forward.ground_m, passes.backward.ground_m)
    is_seen = passes.forward.is_joint_seen
    return Smoothed(times_s, pose_world, error_m, rotations_rad, rotation_error_rad, contact, ground_m, is_seen)


@cache
def _network(weights: Path) -> onnxruntime.InferenceSession:
    return load_network(weights / "smoother.onnx", any_size=True)


def _cleaned(contact: Array, feet_world: Array) -> Array:
    """A foot that may be planted, and ends up still, is planted. A flicker of a frame or two is removed."""
    speeds_m_s = RATE_HZ * np.linalg.norm(np.diff(feet_world, axis=0, prepend=feet_world[:1]), axis=2)
    is_still = (speeds_m_s < _STILL_M_S) & (contact > _MAYBE_PLANTED)
    return median_filter(np.maximum(contact, is_still * _STILL_CONTACT), (5, 1), mode="nearest")


def _held(path: Array, holds: Array) -> Array:
    """The path nearest to this one, by least squares, if each of its steps costs so much."""
    if len(path) < 2:
        return path
    costs = np.minimum(holds[:-1], holds[1:])
    diagonal = 1 + np.pad(costs, (1, 0)) + np.pad(costs, (0, 1))
    return solveh_banded(np.stack([np.pad(-costs, (1, 0)), diagonal]), path)
