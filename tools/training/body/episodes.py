"""Whole episodes: simulated measurements, which the solver's own fusion reads, and the truth."""

from typing import NamedTuple

import numpy as np

from hmdmocap import _native
from hmdmocap.body.passes import add_own_hands
from hmdmocap.core import skeleton as sk
from hmdmocap.core.measurement import TYPICAL_COVARIANCES
from hmdmocap.core.transforms import Array
from tools.simulator import rig
from tools.simulator.body import Body
from tools.training.body.devices import Device, measure_by_devices, own_hands
from tools.training.body.observers import observe
from tools.training.body.sequences import SequenceSampler, StandingSampler
from tools.training.body.signals import FRAMES, lengths, smooth_noise
from tools.training.body.stairs import add_stairs
from tools.training.body.stance import straighten
from tools.training.body.wearers import Wearer, wear

_GUEST_PROBABILITY, _STAIRS_PROBABILITY = 0.06, 0.08
_OBSERVER_PROBABILITIES = 0.19, 0.48, 0.23, 0.1  # of none, of one, and so on
_OFFLINE_OBSERVER_PROBABILITIES = 0.1, 0.55, 0.23, 0.12
# Of those who are seen; the rest only start upright. So the model assumes a real stance until it sees another.
_STRAIGHTENED_PROBABILITY = 0.2
_RULE_PROBABILITIES = 0.9, 0.05, 0.05  # in the order of `FusionRule`
_DEVICE_PARTS = {sk.HEAD: 0, sk.L_HAND: 5, sk.R_HAND: 6}
_POSITION_PARTS = 11


class Truth(NamedTuple):
    """Each has a row for each frame. Positions are from the fusion's origin."""

    pose: Array
    rotations_rad: Array
    steps_cm: Array  # of each position
    contact: Array
    standing_ankles_m: Array  # how high each would be if it stood
    ground_m: Array  # above the floor that the solver is given
    is_free: Array  # whether no device gives each part
    is_in_view: Array
    lengths_m: Array  # as they are estimated
    elapsed_s: Array


class Episode(NamedTuple):
    fused: _native.FusedEpisode
    truth: Truth


class Measured(NamedTuple):
    """An episode, with what was fused for it."""

    episode: Episode
    measurements: _native.Episode
    rule: _native.FusionRule
    floor_m: Array


def make_episode(rng: np.random.Generator, sampler: SequenceSampler, body: Body) -> Episode:
    return measure_episode(rng, sampler, body, offline=False).episode


def measure_episode(rng: np.random.Generator, sampler: SequenceSampler, body: Body, offline: bool) -> Measured:
    """`offline`, it has the smoother's rate, and no view is late."""
    step_s = 1 / 30 if offline or rng.random() < 0.75 else rng.uniform(*_native.STEP_RANGE_S)
    sequence, grounds_m = sampler.sample(rng, body, step_s), np.zeros((FRAMES, 2))
    is_guest = rng.random() < _GUEST_PROBABILITY
    probabilities = _OFFLINE_OBSERVER_PROBABILITIES if offline else _OBSERVER_PROBABILITIES
    observers = max(int(rng.choice(len(probabilities), p=probabilities)), is_guest)
    stays_upright = not observers or rng.random() < _STRAIGHTENED_PROBABILITY
    straighten(rng, body, sequence, FRAMES if stays_upright else int(rng.integers(30, 90)))
    if rng.random() < _STAIRS_PROBABILITY:
        grounds_m = add_stairs(rng, body, sequence, step_s)
    wearer = wear(rng, body, sequence, grounds_m)
    is_talking = isinstance(sampler, StandingSampler)
    devices = [] if is_guest else measure_by_devices(rng, wearer, step_s, is_talking)

    measurements = _native.Episode(FRAMES, step_s)
    for observer, view in enumerate(observe(rng, wearer, step_s, observers, is_guest, offline)):
        measurements.add_views(observer, *view)
    for device in devices:
        measurements.add_device(*device, TYPICAL_COVARIANCES[device.source])
    if offline and not is_guest:
        add_own_hands(measurements, own_hands(rng, wearer, devices), step_s)
    floor_m = _floor_m(rng, wearer)
    # Most people stand when they put a headset on.
    standing = body.joints(rig.t_pose())
    standing_m = (standing[sk.HEAD, 1] - standing[sk.L_FOOT, 1] + 0.043 * body.height_m) * rng.uniform(0.965, 1)
    rule = _native.FusionRule(rng.choice(len(_RULE_PROBABILITIES), p=_RULE_PROBABILITIES))
    known_m = (standing_m - floor_m[0]) * (not is_guest and rng.random() < 0.8)
    fused = _native.FusedEpisode(measurements, rule, floor_m, known_m)
    return Measured(Episode(fused, _truth(wearer, devices, fused, floor_m, step_s)), measurements, rule, floor_m)


def _floor_m(rng: np.random.Generator, wearer: Wearer) -> Array:
    """Where the solver is told that it is: a little off, and at the foot of any stairs or at their top."""
    off_m = rng.normal(0, 0.04 if rng.random() < 0.15 else 0.012) + 0.002 * smooth_noise(rng, 200)
    return off_m.astype(float) + (rng.random() < 0.3) * wearer.grounds_m.max()


def _truth(wearer: Wearer, devices: list[Device], fused: _native.FusedEpisode, floor_m: Array, step_s: float) -> Truth:
    origins, in_world = fused.origins(), _native.to_parts(wearer.joints, wearer.to_toes)[:, :_POSITION_PARTS]
    steps_m = lengths(np.diff(in_world, axis=0, prepend=in_world[:1]))
    ankles_m = wearer.joints[:, sk.L_FOOT :, 1] - wearer.grounds_m
    contact = (ankles_m < 0.2) / (1 + (steps_m[:, -2:] / step_s / 0.13) ** 2)
    standing_m = wearer.grounds_m + ankles_m.min(axis=1, keepdims=True).clip(0.06, 0.1) - origins[:, 1:2]
    is_free = np.ones((FRAMES, 15))
    for device in devices:
        if device.joint in _DEVICE_PARTS:
            is_free[device.is_present, _DEVICE_PARTS[device.joint]] = 0
    truth = Truth(
        pose=_native.to_parts(wearer.joints - origins[:, None], wearer.to_toes),
        rotations_rad=wearer.rotations_rad,
        steps_cm=100 * steps_m,
        contact=contact[..., None],
        standing_ankles_m=standing_m[..., None],
        ground_m=(wearer.grounds_m.min(axis=1) - floor_m)[:, None],
        is_free=is_free,
        is_in_view=fused.error_m()[:, sk.L_HIP] < 1,
        lengths_m=fused.lengths_m(),
        elapsed_s=np.full(FRAMES, step_s),
    )
    return Truth(*(np.asarray(each, np.float32) for each in truth))
