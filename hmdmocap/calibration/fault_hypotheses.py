"""Fault identification for residuals that have grown. Each hypothesis is fitted, and kept only if it explains them."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from hmdmocap.calibration import residuals as layout
from hmdmocap.calibration.gaussian import Fit, Gaussian, fit, squared_norms
from hmdmocap.calibration.residuals import Keyframe, MeasurementModel
from hmdmocap.core.pose_buffer import WearerBuffer
from hmdmocap.core.transforms import Array, Y, cross, length, rotation_about

_RECENT_S = 1.1
_MAX_SQUARED_RESIDUAL = 5.0  # for the median; noise alone gives about 2
MIN_COST_GAIN = 12.0  # by which a fault must beat the hypothesis of no fault
_CAMERA_FAULT_PENALTY = 14.0  # added to a fault of our camera, where a peer's world may have moved instead
_MAX_ROTATION_RAD, _MAX_TRANSLATION_M = math.radians(40), 0.2
_HEAD_GATE_M = 0.13

# The process noise of each fault.
_KNOCK_SIGMAS, MISCALIBRATION_SIGMAS = layout.camera_sigmas(6, 0.005, 0), layout.camera_sigmas(8, 0.02, 0.1)
_WORLD_MOVED_SIGMAS, _OWN_YAW_SIGMA_RAD = layout.peer_sigmas(20, 0.5, 0.02, 0), math.radians(5)


class PeerEvidence(NamedTuple):
    """What is known of a peer by other means."""

    poses: WearerBuffer  # in their world
    T_ours_theirs: Array | None
    saw_us: tuple[float, Array] | None  # when they last saw our head, and where in their world
    shares_origin: bool = False


class Window(NamedTuple):
    """The sliding window's inputs, other than its keyframes."""

    time_s: float
    model_of: Callable[[list[Keyframe]], MeasurementModel]
    our_poses: WearerBuffer
    others: Mapping[str, PeerEvidence]
    pivots: Mapping[str, Array]
    latency_range_s: tuple[float, float]


class Hypothesis(NamedTuple):
    cost: float
    is_our_camera: bool
    prior: Gaussian  # as it stands just after the change
    keyframes: list[Keyframe]  # those since the change
    result: Fit


def inconsistent_groups(result: Fit, time_s: float) -> set[int]:
    """The groups of rows (the floor, or a peer) whose recent residuals are too large."""
    recent = result.residuals.times_s > time_s - _RECENT_S
    squared = squared_norms(result.residuals)
    peers = result.residuals.peers
    groups = {peer: squared[recent & (peers == peer)] for peer in set(peers.tolist())}
    return {peer for peer, each in groups.items() if len(each) >= 3 and np.median(each) > _MAX_SQUARED_RESIDUAL}


def is_consistent(result: Fit) -> bool:
    squared = squared_norms(result.residuals)
    return len(squared) > 0 and bool(np.quantile(squared, 0.75) < _MAX_SQUARED_RESIDUAL) and _is_plausible(result)


def identify_fault(
    window: Window, marginal_prior: Gaussian, keyframes: list[Keyframe], no_fault: Fit
) -> Hypothesis | None:
    """Our camera or a world may have moved, either just now or before all of these keyframes."""
    if (head := window.our_poses.head_at(window.time_s - _RECENT_S / 2)) is None:
        return None
    inconsistent, state = inconsistent_groups(no_fault, window.time_s), no_fault.posterior.mean
    earlier = [each for each in keyframes if each.time_s <= window.time_s - _RECENT_S]
    recent, whole_model = keyframes[len(earlier) :], window.model_of(keyframes)
    before = fit(marginal_prior, window.model_of(earlier), state, 2)

    camera_unmoved, peers_unmoved = np.zeros(layout.CAMERA_SIZE), [0 * _WORLD_MOVED_SIGMAS] * len(window.pivots)
    peers_moved = [
        _WORLD_MOVED_SIGMAS
        * (
            peer in inconsistent
            and not _confirms_own_world(window, name, layout.peer_block(before.posterior.mean, peer))
        )
        for peer, name in enumerate(window.pivots)
    ]
    penalty, own_yaw = _CAMERA_FAULT_PENALTY * np.any(peers_moved), _own_yaw_direction(head, state, len(window.pivots))

    hypotheses = []
    for is_ours, sigmas, direction in (
        (True, [_KNOCK_SIGMAS, *peers_unmoved], None),
        (False, [camera_unmoved, *peers_moved], own_yaw),
    ):
        prior = before.posterior.inflated(np.concatenate(sigmas), direction)
        result = fit(prior, window.model_of(recent), before.posterior.mean, 4)
        hypotheses.append(Hypothesis(before.cost + result.cost + penalty * is_ours, is_ours, prior, recent, result))
    prior = marginal_prior.inflated(np.concatenate([camera_unmoved, *peers_moved]), own_yaw)
    result = fit(prior, whole_model, result.posterior.mean, 3)
    hypotheses.append(Hypothesis(result.cost, False, prior, keyframes, result))
    prior = marginal_prior.inflated(np.concatenate([MISCALIBRATION_SIGMAS, *peers_moved]))
    if is_consistent(result := fit_multistart(prior, whole_model, state, window.latency_range_s)):
        hypotheses.append(Hypothesis(result.cost + _CAMERA_FAULT_PENALTY, True, prior, keyframes, result))

    best = min(hypotheses, key=lambda hypothesis: hypothesis.cost)
    explains = (
        best.cost < no_fault.cost - MIN_COST_GAIN
        and not inconsistent_groups(best.result, window.time_s) >= inconsistent
    )
    return best if explains and _is_plausible(best.result) else None


def fit_multistart(prior: Gaussian, model: MeasurementModel, state: Array, latency_range_s: tuple[float, float]) -> Fit:
    """Head motion is roughly periodic, so the cost has several minima in the latency."""
    tried = [fit(prior, model, state, 4)]
    for latency_s in () if is_consistent(tried[0]) else np.arange(latency_range_s[0] + 0.05, latency_range_s[1], 0.1):
        start = state.copy()
        start[layout.LATENCY] = latency_s
        tried.append(fit(prior, model, start, 4))
    return fit(prior, model, min(tried, key=lambda each: each.cost).posterior.mean, 2)


def _confirms_own_world(window: Window, name: str, peer_state: Array) -> bool:
    """Whether this peer has just seen us where we are, which shows that their world has not moved."""
    other = window.others.get(name)
    if not (other and other.saw_us) or window.time_s - other.saw_us[0] > _RECENT_S / 2:
        return False
    seen_s, head_theirs = other.saw_us
    seen = rotation_about(Y, peer_state[layout.YAW]) @ (head_theirs - window.pivots[name]) + peer_state[layout.PIVOT]
    return (head := window.our_poses.head_at(seen_s)) is not None and length(seen - head) < _HEAD_GATE_M


def _own_yaw_direction(head: Array, state: Array, peers: int) -> Array:
    """How the state changes if our own world yaws about our head, which those who see us cannot observe."""
    direction = np.zeros(len(state))
    for peer in range(peers):
        layout.peer_block(direction, peer)[layout.YAW] = 1
        layout.peer_block(direction, peer)[layout.PIVOT] = cross(Y, layout.peer_block(state, peer)[layout.PIVOT] - head)
    return _OWN_YAW_SIGMA_RAD * direction


def _is_plausible(result: Fit) -> bool:
    return (
        length(result.posterior.mean[layout.ROTATION]) < _MAX_ROTATION_RAD
        and length(result.posterior.mean[layout.TRANSLATION]) < _MAX_TRANSLATION_M
    )
