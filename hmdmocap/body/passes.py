"""The body model, played forward and backward over an episode. native/body/parts.h defines its 15 parts."""

from typing import NamedTuple

import numpy as np

from hmdmocap import _native
from hmdmocap.body.solver import body_graph
from hmdmocap.core.measurement import Measurement, Source
from hmdmocap.core.skeleton import L_HAND
from hmdmocap.core.transforms import Array

HEAD, NECK, PELVIS, CHEST, HIPS = 0, 1, 2, 11, 12
HANDS, FEET, POSITIONS, TOES = slice(5, 7), slice(9, 11), slice(0, 11), slice(13, 15)
COUNT = 15
DEVICE_PARTS = [HEAD, HANDS.start, HANDS.start + 1]
DIRECTION_LENGTH_M = 0.25
IS_POSITION = (np.arange(COUNT) < CHEST)[:, None]
_OWN_HAND_COVARIANCES = np.array([0.025**2 * np.eye(3), np.eye(3)])


class Pass(NamedTuple):
    """Each has a row for each frame, in the order of time. Axes are the world's, and positions are from `origin`."""

    origin: Array
    pose: Array
    error_m: Array
    rotations_rad: Array
    contact: Array
    ground_m: Array  # above the floor
    seen: Array  # the fused views, as parts
    seen_error_m: Array
    seen_fraction: Array
    is_joint_seen: Array
    toward_cameras: Array
    has_upper_body: Array
    has_device: Array  # these three are of `DEVICE_PARTS`
    is_tracked_hand: Array
    device_rotations: Array


class Passes(NamedTuple):
    forward: Pass
    backward: Pass
    lengths_m: Array
    floor_m: Array


def add_measurements(episode: _native.Episode, frame: int, own: tuple[Measurement, ...], time_s: float) -> None:
    """`time_s` is the frame's, on the measurements' clock."""
    measurements = _native.Measurements()
    measurements.add(own)
    episode.add(frame, measurements, time_s)


def add_own_hands(episode: _native.Episode, palms: Array, step_s: float) -> None:
    """(frames, 2, 3), from the wearer's own camera, or NaN.

    They go in as tracked hands that are a step old, which fusion weighs with the views and does not follow exactly.
    """
    for frame, side in np.argwhere(np.isfinite(palms).all(axis=2)).tolist():
        hand = Measurement(
            L_HAND + side, Source.HAND_TRACKING, -step_s, palms[frame, side], None, _OWN_HAND_COVARIANCES
        )
        add_measurements(episode, frame, (hand,), 0.0)


def play_both_ways(episode: _native.Episode, rule: _native.FusionRule, lengths_m: Array, floor_m: Array) -> Passes:
    forward, backward = (Pass(**episode.play(body_graph(), rule, lengths_m, floor_m, each)) for each in (False, True))
    return Passes(forward, backward, lengths_m, floor_m)
