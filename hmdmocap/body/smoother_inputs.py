"""What the smoother reads of an episode. Play and training both make it here.

Each frame is in the body's own heading, and is described from its *base*: the mean of the two passes. The numbers that
multiply features only bring them to a size of about 1.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from hmdmocap.body.passes import CHEST, DEVICE_PARTS, HEAD, HIPS, IS_POSITION, NECK, PELVIS, Passes
from hmdmocap.core.skeleton import TYPICAL_LENGTHS
from hmdmocap.core.transforms import Array, Y

_DROP_FRACTIONS = np.array([0, 0.14, 0.43, 0.3, 0.3, 0.42, 0.42, 0.69, 0.69, 0.95, 0.95, 0, 0, 0, 0])
_CLEAR_M, _UNCLEAR_M = 0.05, 0.1
_LATEST_FRAMES, _USUAL_FRAMES = 4, 240  # time constants


class SmootherInputs(NamedTuple):
    """The network's inputs, each with a row for each frame."""

    features: Array
    candidates: Array  # (9, 15, 3): where else each part may be, from the base. The first is the forward pass
    rotations_rad: Array  # (2, 21, 3): the mean of the passes, and the forward pass from that


class Base(NamedTuple):
    """What the network's outputs are measured from, with a row for each frame."""

    pose_world: Array
    R_world_body: Array
    is_free: Array  # whether no device gives each part


class _Recalled(NamedTuple):
    values: Array
    weights: Array


def smoother_inputs(passes: Passes) -> tuple[SmootherInputs, Base]:
    forward, backward = passes.forward, passes.backward
    forward_world, backward_world = (each.pose + IS_POSITION * each.origin[:, None] for each in (forward, backward))
    base_world = (forward_world + backward_world) / 2
    head_world = IS_POSITION * base_world[:, HEAD, None]
    R_world_body = _headings(base_world, forward.device_rotations[:, 0])
    posture = (base_world - head_world) @ R_world_body

    is_free = np.ones(forward.error_m.shape)
    is_free[:, DEVICE_PARTS] = 1 - forward.has_device
    seen_weights = (forward.seen_error_m < 2.5) / (1 + (forward.seen_error_m / 0.15) ** 2)
    innovations = (forward.seen + IS_POSITION * forward.origin[:, None] - base_world) * (seen_weights > 0)[..., None]
    clearness = (forward.seen_error_m < _UNCLEAR_M) / (1 + (forward.seen_error_m / _CLEAR_M) ** 4)
    known_weights = np.where(is_free, clearness, 1)
    known_world = base_world + is_free[..., None] * innovations
    known_posture = (known_world - head_world) @ R_world_body

    postures = _recalled_both_ways(known_posture, known_weights, _LATEST_FRAMES)
    places = _recalled_both_ways(known_world, known_weights, _LATEST_FRAMES)
    usual = _blended(*_recalled_both_ways(known_posture, known_weights, _USUAL_FRAMES))
    steady = _blended(*_recalled_both_ways(innovations, seen_weights**4, 2.5))
    candidates_world = [
        forward_world - base_world,
        innovations,
        steady.values * (steady.weights > 1e-3)[..., None],
        gaussian_filter1d(base_world, 2, axis=0, mode="nearest") - base_world,
        *(_from(base_world, each) for each in places),
    ]
    candidates = [each @ R_world_body for each in candidates_world]
    candidates += [_from(posture, each) for each in (*postures, usual)]

    ages = [-_LATEST_FRAMES * np.log(each.weights.clip(1e-80, 1)) for each in postures]
    features = [
        *_motion_features(passes, base_world, posture, R_world_body),
        *(np.log(each.error_m / 0.05 + 0.1) for each in (forward, backward)),
        *(np.log1p(each) / 2.5 - 1 for each in ages),
        1.5 * seen_weights,
        2 * np.exp(-forward.seen_error_m / 0.05),
        forward.seen_fraction,
        2 * np.sqrt(usual.weights),
    ]
    mean_rad = (forward.rotations_rad + backward.rotations_rad) / 2
    inputs = (
        np.concatenate([each.reshape(len(posture), -1) for each in features], 1).clip(-6, 6),
        np.stack(candidates, 1).clip(-2, 2),
        np.stack([mean_rad, forward.rotations_rad - mean_rad], 1),
    )
    return SmootherInputs(*(each.astype(np.float32) for each in inputs)), Base(base_world, R_world_body, is_free)


def _headings(pose: Array, R_world_head: Array) -> Array:
    """Level axes that face as the body does, also if it bends over or lies on its side."""
    left = pose[:, CHEST] + pose[:, HIPS]
    ahead = np.cross(left, 2 * (pose[:, NECK] - pose[:, PELVIS]) + Y) + 0.05 * R_world_head[:, :, 2]
    x, _, z = gaussian_filter1d(ahead, 4, axis=0, mode="nearest").T
    yaw_rad = np.arctan2(x, z)
    cos, sin, zero = np.cos(yaw_rad), np.sin(yaw_rad), np.zeros_like(x)
    return np.stack([cos, zero, sin, zero, zero + 1, zero, -sin, zero, cos], 1).reshape(-1, 3, 3)


def _motion_features(passes: Passes, base_world: Array, posture: Array, R_world_body: Array) -> list[Array]:
    forward, backward, lengths_m, floor_m = passes
    height_m = lengths_m.sum() / TYPICAL_LENGTHS.sum()
    head_height_m = base_world[:, HEAD, 1] - floor_m - (forward.ground_m + backward.ground_m) / 2
    steps_m = _steps(base_world)
    R_body_world = R_world_body.swapaxes(1, 2)
    return [
        6 / height_m * (posture + _DROP_FRACTIONS[:, None] * head_height_m[:, None, None] * Y),
        50 * steps_m @ R_world_body,
        300 * _steps(steps_m[:, DEVICE_PARTS]) @ R_world_body,
        20 * (R_body_world @ _steps(R_world_body))[:, 0, 2],
        R_body_world[:, None] @ forward.device_rotations,
        30 * _steps(forward.device_rotations[:, 0, :, 2])[:, None] @ R_world_body,
        forward.has_device,
        forward.is_tracked_hand[:, 1:],
        forward.has_upper_body,
        forward.toward_cameras[:, None] @ R_world_body,
        4 * (head_height_m / height_m - 0.9),
        np.tanh(15 * (head_height_m / height_m - 0.97)),
        np.tile([*10 * (lengths_m / height_m / TYPICAL_LENGTHS - 1), 3 * (height_m - 1.6)], (len(posture), 1)),
        *(each.contact for each in (forward, backward)),
        *(np.tanh(each.ground_m / 0.1) for each in (forward, backward)),
    ]


def _steps(values: Array) -> Array:
    """Central differences, for each frame."""
    padded = np.concatenate([values[:1], values, values[-1:]])
    return (padded[2:] - padded[:-2]) / 2


def _recalled_both_ways(values: Array, weights: Array, frames: float) -> tuple[_Recalled, _Recalled]:
    """Weighted means of what came before each frame, and of what comes after, with this time constant."""
    decay, weighted = np.exp(-1 / frames), np.concatenate([weights[..., None] * values, weights[..., None]], 2)

    def recalled(order: slice) -> _Recalled:
        sums = lfilter([1 - decay], [1, -decay], weighted[order], axis=0)[order]
        return _Recalled(sums[..., :3] / (sums[..., 3:] + 1e-300), sums[..., 3])

    return recalled(slice(None)), recalled(slice(None, None, -1))


def _blended(before: _Recalled, after: _Recalled) -> _Recalled:
    total = before.weights + after.weights
    fraction = (after.weights / (total + 1e-300))[..., None]
    return _Recalled(before.values + fraction * (after.values - before.values), total / 2)


def _from(base: Array, recalled: _Recalled) -> Array:
    """0 where nothing is known."""
    return (recalled.values - base) * (recalled.weights > 1e-280)[..., None]
