"""What a wearer's own devices measure, with the faults that real ones have."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hmdmocap.core import skeleton as sk
from hmdmocap.core.measurement import Source
from hmdmocap.core.transforms import Array, X, rotation_about
from tools.training.body.signals import FRAMES, random_spans, smooth_noise, units
from tools.training.body.wearers import Wearer

_HAND_PROBABILITIES = {"controllers": 0.47, "none": 0.31, "put down": 0.07, "tracked": 0.15}
_TALKING_HAND_PROBABILITIES = {"controllers": 0.12, "none": 0.78, "tracked": 0.1}
_UPPER_BODY_PROBABILITY = 0.08
# Half the field across and upward, how far it looks down, and its least range.
_OWN_CAMERAS = [
    ((0.82, 0.85), 0.09, 0.22),
    ((0.76, 0.5), 0.31, 0.3),
    ((0.6, 0.52), 0.31, 0.3),
    ((0.5, 0.39), 0.31, 0.6),
]
_ALWAYS, _NO_ROTATIONS = np.ones(FRAMES, bool), np.zeros((0, 3, 3))
_UPPER_BODY_SIGMAS_M = {
    sk.NECK: 0.012,
    sk.L_SHOULDER: 0.016,
    sk.R_SHOULDER: 0.016,
    sk.L_ELBOW: 0.025,
    sk.R_ELBOW: 0.025,
}


class Device(NamedTuple):
    """One joint's measurements, with a row for each frame."""

    joint: int
    source: Source
    is_present: Array
    positions: Array
    rotations: Array  # empty if it gives none


def measure_by_devices(rng: np.random.Generator, wearer: Wearer, step_s: float, is_talking: bool) -> list[Device]:
    devices, probabilities = [_headset(rng, wearer)], _TALKING_HAND_PROBABILITIES if is_talking else _HAND_PROBABILITIES
    kind = rng.choice(list(probabilities), p=list(probabilities.values()))
    if kind == "tracked":
        devices += tracked_hands(rng, wearer, step_s)
    elif kind != "none":
        devices += controllers(rng, wearer, kind == "put down")
    if rng.random() < _UPPER_BODY_PROBABILITY * (3 if kind == "tracked" else 1):
        devices += upper_body(rng, wearer)
    return devices


def _headset(rng: np.random.Generator, wearer: Wearer) -> Device:
    """A visor is worn high or low, and the eyes are not the same distance from the skull's centre in everyone."""
    spread = rng.choice([0.2, 1, 1.5], p=(0.4, 0.45, 0.15))
    R_head_visor = Rotation.from_rotvec(spread * rng.normal(0, np.radians((8, 2, 2)))).as_matrix()
    offset_m = spread * rng.normal(0, (0.003, 0.012, 0.014))
    noise_m = rng.normal(0, rng.uniform(0, 0.0006), (FRAMES, 3))
    head = wearer.joints[:, sk.HEAD] + wearer.R_world_head @ offset_m + noise_m
    return Device(sk.HEAD, Source.HEADSET, _ALWAYS, head, wearer.R_world_head @ R_head_visor)


def controllers(rng: np.random.Generator, wearer: Wearer, are_put_down: bool) -> list[Device]:
    """Grips differ by tens of degrees, most of all toward the thumb, and alike in both hands."""
    grip_rad = rng.normal(0, np.radians((15, 26, 11)))
    offset_m = rng.normal(0, (0.045 if rng.random() < 0.2 else 0.012, 0.012, 0.012))
    devices = []
    for side, mirror in enumerate(np.array([(1, 1, 1), (-1, 1, 1)])):
        own_rad = (
            grip_rad * mirror * mirror[0] + rng.normal(0, 0.1, 3) + smooth_noise(rng, 20, 3) * rng.uniform(0, 0.25)
        )
        positions, rotations = _hand(rng, wearer, side, offset_m * mirror + rng.normal(0, 0.007, 3), own_rad)
        is_held = random_spans(rng, 0.6, 120) if are_put_down else _ALWAYS
        for frame in np.flatnonzero(is_held[:-1] & ~is_held[1:]):
            # One that is put down counts as held for a moment more.
            since = max(int(frame) - int(rng.integers(2) * rng.integers(30)), 0)
            positions[since : frame + 1] = positions[since]
        devices.append(Device(sk.L_HAND + side, Source.CONTROLLER, is_held, positions, rotations))
    return devices


def tracked_hands(rng: np.random.Generator, wearer: Wearer, step_s: float) -> list[Device]:
    """They are lost outside the field of the headset's cameras, which look ahead and down, and drop out in bursts."""
    axis, devices = wearer.R_world_head @ units(np.array([0, -0.6, 1])), []
    for side in range(2):
        noise_rad = 0.06 * smooth_noise(rng, 8, 3) + rng.normal(0, 0.08, 3)
        positions, rotations = _hand(rng, wearer, side, rng.normal(0, 0.007, 3), noise_rad)
        positions += 0.003 * smooth_noise(rng, 4, 3)
        cosines = (units(positions - wearer.joints[:, sk.HEAD]) * axis).sum(axis=1)
        is_flickering = random_spans(rng, rng.uniform(0, 0.35), 1 / step_s) & random_spans(rng, 0.5, 0.1 / step_s)
        is_tracked = (cosines > rng.uniform(0.1, 0.55)) & ~is_flickering & ~random_spans(rng, 0.04, 1.5 / step_s)
        devices.append(Device(sk.L_HAND + side, Source.HAND_TRACKING, is_tracked, positions, rotations))
    return devices


def own_hands(rng: np.random.Generator, wearer: Wearer, devices: list[Device]) -> Array:
    """(frames, 2, 3): the palms that `solve` finds in the wearer's own depth, or NaN. A few are elbows."""
    half_rad, down_rad, nearest_m = _OWN_CAMERAS[rng.integers(len(_OWN_CAMERAS))]
    hands, elbows = wearer.joints[:, sk.L_HAND : sk.TORSO], wearer.joints[:, sk.L_ELBOW : sk.L_HAND]
    from_camera = (hands - wearer.joints[:, sk.HEAD, None]) @ wearer.R_world_head - (0, 0.03, 0.15)
    x, y, z = np.moveaxis(from_camera @ rotation_about(X, down_rad + rng.normal(0, 0.06)), 2, 0)
    is_found = (abs(x) < np.tan(half_rad[0]) * z) & (abs(y) < np.tan(half_rad[1]) * z) & (z > nearest_m)
    is_found &= np.column_stack([random_spans(rng, rng.uniform(0.55, 0.95), 8) for _ in range(2)])
    for device in devices:
        if sk.L_HAND <= device.joint < sk.TORSO:
            is_found[device.is_present, device.joint - sk.L_HAND] = False
    toward_elbow = (0.4 * smooth_noise(rng, 6, 2) - 0.4).clip(0, 1)[..., None]
    noise_m = 0.02 * smooth_noise(rng, 12, 2, 3) + rng.normal(0, 0.008, hands.shape)
    return np.where(is_found[..., None], hands + toward_elbow * (elbows - hands) + noise_m, np.nan)


def upper_body(rng: np.random.Generator, wearer: Wearer) -> list[Device]:
    """Another maker's skeleton, so its errors last, and are partly the same for every joint."""
    quality = rng.lognormal(0, 0.3)
    shared_m = 0.01 * (wearer.R_world_head @ rng.normal(size=3) + smooth_noise(rng, 40, 3))
    devices = []
    for joint, sigma_m in _UPPER_BODY_SIGMAS_M.items():
        own_m = sigma_m * (0.6 * wearer.R_world_head @ rng.normal(size=3) + 0.8 * smooth_noise(rng, 20, 3))
        positions = wearer.joints[:, joint] + quality * (shared_m + own_m)
        devices.append(Device(joint, Source.BODY_TRACKING, _ALWAYS, positions, _NO_ROTATIONS))
    return devices


def _hand(rng: np.random.Generator, wearer: Wearer, side: int, offset_m: Array, turn_rad: Array) -> tuple[Array, Array]:
    """The positions and the rotations of something that is this far from a hand, in the hand's axes."""
    R_world_hand = wearer.R_world_hands[:, side]
    noise_m = rng.normal(0, rng.uniform(0, 0.001), (FRAMES, 3))
    positions = wearer.joints[:, sk.L_HAND + side] + R_world_hand @ offset_m + noise_m
    return positions, R_world_hand @ Rotation.from_rotvec(turn_rad).as_matrix()
