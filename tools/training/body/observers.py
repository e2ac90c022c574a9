"""The other headsets' views of a wearer: intermittent, and with the tracker's kinds of error."""

from typing import NamedTuple

import numpy as np

from hmdmocap.core import skeleton as sk
from hmdmocap.core.transforms import Array, Y
from tools.training.body.signals import (
    FRAMES,
    lengths,
    level,
    low_pass,
    random_spans,
    smooth_noise,
    smoothed,
    spans,
    units,
)
from tools.training.body.wearers import Wearer

_FIELDS_OF_VIEW_DEG = np.array([(58, 45), (58, 45), (70, 60), (70, 55), (87, 58), (94, 98), (94, 98)])
# The errors that the tracker typically reports.
_SEEN_M = np.array([2.3, 2, 2.4, 2.4, 3.2, 3.2, 4.4, 4.4, 2.2, 2.7, 2.7, 2.6, 2.6, 2.7, 2.7]) / 100
_HIDDEN_M = np.array([6.5, 5.5, 5.5, 5.5, 10, 10, 14, 14, 5, 5, 5, 8.5, 8.5, 10, 10]) / 100
_GROUPS = np.array([0, 0, 0, 0, 1, 2, 1, 2, 0, 3, 3, 4, 5, 4, 5])  # whose errors are correlated
_DELAY_PROBABILITIES = 0.3, 0.45, 0.17, 0.08  # of up to one frame, of up to two, and so on
_HIPS = slice(sk.L_HIP, sk.L_KNEE)
_LIMB_JOINTS = np.array([limb[part] for part in (1, 2) for limb in sk.LIMBS])
_LIMB_ROOTS = np.array([limb[0] for limb in sk.LIMBS] * 2)
_ALONG_LIMB = np.array([[(0, 0.5, 1)[limb.index(j)] if j in limb else 0 for j in range(15)] for limb in sk.LIMBS])


class View(NamedTuple):
    """Each array has a row for each frame."""

    present: Array
    age_s: Array
    joints: Array
    error_m: Array
    states: Array
    feet_forward: Array
    camera: Array


def observe(
    rng: np.random.Generator, wearer: Wearer, step_s: float, count: int, is_guest: bool, offline: bool
) -> list[View]:
    """A guest is only ever solved while they are seen."""
    trunk = _trunk_axes(wearer.joints)
    # Clothes and build bias every observer alike.
    bias = rng.normal(0, 0.006, (15, 3)) + rng.normal(0, 0.006, (6, 3))[_GROUPS]
    biased = wearer.joints + (bias * rng.uniform(0.3, 1.4)).astype(np.float32) @ trunk
    away = 0.0 if is_guest else rng.choice([rng.uniform(0.05, 0.6), rng.uniform(0.6, 0.95)], p=(0.6, 0.4))
    views = [_view(rng, wearer, biased, trunk, away, offline) for _ in range(count)]
    if views and rng.random() < (0.3 if is_guest else 0.04):
        views[0] = _exact(rng, views[0], wearer)
    if is_guest:
        views[0].present[:] = True
    elif rng.random() < 0.12:  # everyone looks away for good
        watched = np.arange(FRAMES) < rng.uniform(30, 300)
        views = [view._replace(present=view.present & watched) for view in views]
    if offline:
        return views
    delay_frames = rng.choice(4, p=_DELAY_PROBABILITIES)
    return [_delayed(rng, view, delay_frames, step_s) for view in views]


def _trunk_axes(joints: Array) -> Array:
    """Rows: left, up, forward."""
    up = units(joints[:, sk.NECK] - joints[:, sk.TORSO])
    left = joints[:, sk.L_SHOULDER] - joints[:, sk.R_SHOULDER] + joints[:, sk.L_HIP] - joints[:, sk.R_HIP]
    forward = units(np.cross(left, up))
    return np.stack([np.cross(up, forward), up, forward], 1)


def _view(rng: np.random.Generator, wearer: Wearer, biased: Array, trunk: Array, away: float, offline: bool) -> View:
    """`away` is the share of the time for which the observer looks elsewhere."""
    true = wearer.joints
    camera = _camera_positions(rng, true, trunk)
    rays = units(true - camera[:, None]).astype(np.float32)
    seen = _in_image(rng, rays, true[:, sk.HEAD] - camera, away) & ~_hidden(rng, true, camera, rays)
    fewest = rng.integers(1, 4) if offline else rng.integers(3, 6)  # a draft says whose a lone hand is
    enough = (seen.sum(axis=1) >= fewest) & ~random_spans(rng, rng.uniform(0, 0.2) ** 2, 12)
    present = enough & np.roll(enough, rng.integers(3))
    hidden = low_pass((~seen).astype(np.float32), 0.8)

    speeds_m = lengths(np.diff(true, axis=0, prepend=true[:1]))
    log_error_noise = (
        0.17 * smooth_noise(rng, 25, 1) + 0.17 * smooth_noise(rng, 9, 6)[:, _GROUPS] + 0.1 * smooth_noise(rng, 3, 15)
    )
    log_error_noise *= 1 + 0.5 * _ALONG_LIMB.sum(axis=0)
    quality = rng.choice([1, 1, 1, 1.35, 1.8]) * rng.lognormal(0, 0.12)
    error_m = (quality * _SEEN_M + rng.uniform(0, 0.3) * speeds_m) * (1 - hidden) + hidden * _HIDDEN_M
    error_m = error_m * np.exp(log_error_noise * (1 + 0.4 * hidden) + 0.25 * hidden.mean(axis=1, keepdims=True))

    noise = (
        0.6 * smooth_noise(rng, 7, 6, 3)[:, _GROUPS]
        + 0.55 * smooth_noise(rng, 5, 15, 3)
        + 0.45 * smooth_noise(rng, 50, 15, 3)
    )
    noise += rng.uniform(0.04, 0.22) * rng.standard_normal(true.shape, np.float32)
    noise += 0.3 * np.einsum("tji,tji->tj", noise, rays)[..., None] * rays  # depth is the less certain
    sigma_m = 0.35 * rng.lognormal(0, 0.25) * error_m * np.exp(0.3 * smooth_noise(rng, 12, 15))
    occlusion_error, occlusion_error_m = _occlusion_error(rng, true, trunk, hidden)
    joints = biased + occlusion_error + noise * sigma_m[..., None] + _systematic_error(rng, rays, quality)
    joints -= rng.uniform(0, 0.4) * (not offline) * np.diff(true, axis=0, prepend=true[:1])
    joints[:, _HIPS] = _hips(rng, joints[:, _HIPS], true)
    error_m = np.hypot(error_m, rng.uniform(0.2, 0.7) * occlusion_error_m)
    joints, error_m = _add_outliers(rng, joints, error_m, speeds_m)
    # Legs that are cut off are put too near.
    joints[:, sk.L_KNEE :] -= rng.uniform(0, 0.05) * (hidden[..., None] * rays)[:, sk.L_KNEE :]
    states = np.where(seen, sk.JointState.SEEN, sk.JointState.INFERRED).astype(np.uint8)
    return View(present, np.zeros(FRAMES), joints, error_m, states, _feet(rng, wearer, seen), camera)


def _exact(rng: np.random.Generator, view: View, wearer: Wearer) -> View:
    """As markers give it, or a better tracker."""
    error_m = rng.uniform(0.004, 0.025)
    noise_m = rng.uniform(0, 0.5) * error_m * smooth_noise(rng, rng.uniform(1, 6), 15, 3)
    states = np.full_like(view.states, sk.JointState.SEEN)
    return view._replace(joints=wearer.joints + noise_m, error_m=np.full((FRAMES, 15), error_m), states=states)


def _camera_positions(rng: np.random.Generator, true: Array, trunk: Array) -> Array:
    """People mostly stand in front of each other, and keep their distance."""
    ahead = smoothed(trunk[:, 2], 90)
    bearing_rad = np.unwrap(np.arctan2(ahead[:, 0], ahead[:, 2])) + rng.normal(0, rng.choice([0.5, 1.6]))
    distance_m = rng.lognormal(0.52, 0.35) * np.exp(0.15 * smooth_noise(rng, 120))
    camera = smoothed(true[:, sk.TORSO], 25) + level(bearing_rad + 0.4 * smooth_noise(rng, 120)) * distance_m[:, None]
    camera[:, 1] = rng.normal(1.62, 0.15) + 0.05 * smooth_noise(rng, 40)
    return camera


def _in_image(rng: np.random.Generator, rays: Array, to_head: Array, away: float) -> Array:
    half_rad = np.radians(rng.choice(_FIELDS_OF_VIEW_DEG)) / 2
    span = spans(rng, rng.uniform(45, 130))
    away_rad = rng.normal(0, 1.4, span[-1] + 1) * (rng.random(span[-1] + 1) < away)
    yaw_rad = np.arctan2(to_head[:, 0], to_head[:, 2]) + smoothed(away_rad[span], 4) + 0.11 * smooth_noise(rng, 25)
    pitch_rad = (
        np.arcsin(units(to_head)[:, 1]) * rng.random() ** 0.5 - rng.normal(0.31, 0.09) + 0.11 * smooth_noise(rng, 25)
    )
    forward = level(yaw_rad) * np.cos(pitch_rad)[:, None] + np.sin(pitch_rad)[:, None] * Y
    left = level(yaw_rad + np.pi / 2)
    x, y, z = np.moveaxis(rays @ np.stack([left, np.cross(forward, left), forward], -1), 2, 0)
    return (abs(x) < np.tan(half_rad[0]) * z) & (abs(y) < np.tan(half_rad[1]) * z)


def _hidden(rng: np.random.Generator, true: Array, camera: Array, rays: Array) -> Array:
    """Behind their own trunk, a table, or someone else."""
    ray, pelvis = rays[:, sk.TORSO, None], 2 * true[:, sk.TORSO, None] - true[:, sk.NECK, None]
    offsets = np.concatenate([true, true[:, sk.NECK, None]], 1) - pelvis
    behind_m = np.einsum("tji,tki->tj", offsets, ray)
    across = offsets - behind_m[..., None] * ray
    fraction = (np.einsum("tji,ti->tj", across, across[:, -1]) / (lengths(across[:, -1:]) ** 2 + 1e-6)).clip(0, 1)
    covered = lengths(across - fraction[..., None] * across[:, -1:]) < 0.14
    hidden = (covered & (behind_m - fraction * behind_m[:, -1:] > 0.1))[:, :-1]
    hidden[:, [sk.HEAD, sk.NECK, sk.TORSO]] = False
    if rng.random() < 0.25:
        top_m = rng.uniform(0.15, 0.9) + 0.08 * smooth_noise(rng, 60)
        hidden |= random_spans(rng, 0.8, 200)[:, None] & (true[..., 1] < top_m[:, None])
    return hidden | (smooth_noise(rng, 22, 6)[:, _GROUPS] + 0.5 * smooth_noise(rng, 12, 15) > rng.uniform(1.6, 3.2))


def _occlusion_error(rng: np.random.Generator, true: Array, trunk: Array, hidden: Array) -> tuple[Array, Array]:
    """A hidden limb is put between where it is, where it lately was and where limbs usually are: hanging down."""
    limbs = true[:, _LIMB_JOINTS] - true[:, _LIMB_ROOTS]
    reach_m = np.quantile(lengths(limbs[::8]), 0.9, axis=0)[:, None]
    usual = np.array([(0.2, -0.9, 0), (-0.2, -0.9, 0), (0, -1, 0.1), (0, -1, 0.1)] * 2) + rng.normal(0, 0.06, (8, 3))
    usual = reach_m * (usual @ trunk)
    usual[:, [2, 3, 6, 7], ::2] *= 0.4
    usual[..., 1] = np.maximum(usual[..., 1], 0.08 - true[:, _LIMB_ROOTS, 1])
    prior = usual + rng.uniform(0.2, 0.8) * (low_pass(limbs, rng.uniform(6, 30)) - usual)
    prior_weight = (rng.uniform(0.25, 0.8) + 0.22 * np.tile(smooth_noise(rng, 15, 4), 2)).clip(0, 1) * hidden[
        :, _LIMB_JOINTS
    ]
    offset = np.zeros_like(true)
    offset[:, _LIMB_JOINTS] = prior_weight[..., None] * (prior - limbs)
    return offset, lengths(offset)


def _hips(rng: np.random.Generator, noisy: Array, true: Array) -> Array:
    """Hips show little of their heading, so the tracker lines them up with the shoulders, part of the way."""
    line, shoulders = true[:, sk.L_HIP] - true[:, sk.R_HIP], true[:, sk.L_SHOULDER] - true[:, sk.R_SHOULDER]
    lined_up = (rng.uniform(0.15, 0.6) + 0.15 * smooth_noise(rng, 20))[:, None] * (1, 0.5, 1)
    found = line + lined_up * (units(shoulders) * lengths(line)[:, None] - line)
    found += rng.uniform(0.7, 1.5) * (noisy[:, 0] - noisy[:, 1] - line)
    return noisy.mean(axis=1, keepdims=True) + found[:, None] * [[0.5], [-0.5]]


def _systematic_error(rng: np.random.Generator, rays: Array, quality: float) -> Array:
    """What a wrong alignment, calibration or depth does to the whole person."""
    shift = (smooth_noise(rng, 60, 1, 3) + rng.normal(size=3)) * (0.008, 0.007, 0.008) * rng.lognormal(0, 0.5)
    # The headset makes the head's depth a matter of its own.
    deeper_m = rng.normal(0.002, 0.013) * quality + rng.normal(0, 0.012) * (np.arange(15) == sk.HEAD)
    return shift + rays * deeper_m[:, None]


def _add_outliers(rng: np.random.Generator, joints: Array, error_m: Array, speeds_m: Array) -> tuple[Array, Array]:
    """Now and then a limb is found in the wrong place, more so a fast one, or the legs are taken for each other."""
    tips_m = speeds_m[:, [limb[2] for limb in sk.LIMBS]]
    wrong = low_pass((smooth_noise(rng, 6, 4) + 6 * tips_m.clip(0, 0.15) > rng.uniform(2.5, 3.8)).astype(float), 0.6)
    offset = np.einsum("tl,lj,tli->tji", wrong, _ALONG_LIMB, 0.17 * smooth_noise(rng, 20, 4, 3))
    joints, error_m = joints + offset, np.hypot(error_m, rng.uniform(0, 0.5) * lengths(offset))
    if rng.random() < 0.15:
        swapped = random_spans(rng, 0.03, 6)
        joints[swapped, sk.L_KNEE :] = joints[swapped][:, sk.MIRRORED[sk.L_KNEE :]]
    return joints, error_m


def _feet(rng: np.random.Generator, wearer: Wearer, seen: Array) -> Array:
    if rng.random() < 0.15:  # not every tracker tells
        return np.zeros((FRAMES, 2, 3))
    forward, in_view = wearer.to_toes, seen[:, sk.L_FOOT :]
    sigma_rad = (
        rng.uniform(0.15, 0.4) * np.exp(0.3 * smooth_noise(rng, 15, 2)) / (1.45 - abs(forward[..., 1]).clip(0.25, 1))
    )
    noise = (
        0.65 * smooth_noise(rng, 4, 2)
        + 0.55 * smooth_noise(rng, 40, 2)
        + 0.35 * rng.normal(size=(FRAMES, 2))
        + rng.normal(0, 0.3, 2)
    )
    heading_rad = np.arctan2(forward[..., 0], forward[..., 2]) + sigma_rad * noise * rng.lognormal(0, 0.25)
    return level(heading_rad) * (in_view * np.exp(-(sigma_rad**2) / 2))[..., None]


def _delayed(rng: np.random.Generator, view: View, whole_frames: int, step_s: float) -> View:
    """Some cameras are slower than the model, and a view is then read twice."""
    frames, every, fraction = np.arange(FRAMES), rng.choice([1, 1.2, 2], p=(0.8, 0.14, 0.06)), rng.random()
    then = (np.maximum(frames - whole_frames, 0) // every * every).astype(int)
    joints = view.joints[then] + fraction * (view.joints[np.maximum(then - 1, 0)] - view.joints[then])
    return View(*(each[then] for each in view))._replace(joints=joints, age_s=(frames - then + fraction) * step_s)
