"""A sliding-window estimator of the camera's extrinsics and latency, which runs for as long as it is worn.

The keyframes of the last few seconds are relinearized at each update, and older ones are marginalized into a Gaussian
prior. Its process noise is small, unless a fault hypothesis explains a sudden change.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from hmdmocap.calibration import fault_hypotheses
from hmdmocap.calibration import residuals as layout
from hmdmocap.calibration.fault_hypotheses import PeerEvidence, Window
from hmdmocap.calibration.gaussian import Gaussian, fit, squared_norms
from hmdmocap.calibration.residuals import Keyframe, MeasurementModel, Residuals, WearerTrajectory
from hmdmocap.calibration.unaligned_peers import match_by_motion
from hmdmocap.core.pose_buffer import WearerBuffer
from hmdmocap.core.transforms import Array, length, transform
from hmdmocap.system.gil import yield_gil

MAX_LATENCY_S = 0.4
_WINDOW_S, _FORGET_S = 4.0, 60.0
_MAX_PEERS_IN_STATE, _MAX_UNALIGNED_PEERS = 3, 8
_MATCH_EVERY_S, _FAULT_SEARCH_PERIOD = 1.5, 5
_TRACKER_BIAS_M = 0.05
# How far a lens tilts the floor, by another angle in each view. A real Kinect does so by about a degree.
_MIN_FLOOR_NOISE_RAD, _INITIAL_FLOOR_NOISE_RAD, _MAX_FLOOR_NOISE_RAD = 0.004, 0.012, 0.025
_EXPECTED_FLOOR_SQUARED_RESIDUAL = 0.6

# Standard deviations: initial, and of the random walk in one second. The latency's may be large: whenever it matters,
# the head moves fast, which makes it observable.
_INITIAL_CAMERA_SIGMAS = layout.camera_sigmas(0.8, 0.008, 0.03)
_INITIAL_PEER_SIGMAS = layout.peer_sigmas(20, 0.5, 0.02, 0.02)
_CAMERA_PROCESS_NOISE = layout.camera_sigmas(0.015, 0.0001, 0.001)
_PEER_PROCESS_NOISE = layout.peer_sigmas(0.1, 0.004, 0.0005, 0.0005)
# The position is released only once the floor, or a minute of people, constrains the rotation. Before that it would
# absorb the rotation's error.
_RELEASED_POSITION_SIGMAS, _FITS_BEFORE_RELEASE = layout.camera_sigmas(0, 0.03, 0), 100
_RELEASED_ROTATION_SIGMAS, _RELEASE_ROTATION_RAD = layout.camera_sigmas(6, 0, 0), math.radians(1.5)


class Estimate(NamedTuple):
    T_headset_camera: Array
    latency_s: float
    uncertainty_rad: float  # the standard deviation of the rotation


class ExtrinsicsEstimator:
    def __init__(self, T_headset_nominal: Array, latency_range_s: tuple[float, float]) -> None:
        """The latency is counted from the frames' timestamps, and stays within `latency_range_s`."""
        self._T_headset_nominal, self._latency_range_s = T_headset_nominal, latency_range_s
        self._prior = self._posterior = Gaussian(np.zeros(layout.CAMERA_SIZE), np.diag(_INITIAL_CAMERA_SIGMAS**2))
        self._keyframes: list[Keyframe] = []
        self._pivots: dict[str, Array] = {}  # in the order of their blocks in the state
        self._fitted_s: dict[str, float] = {}
        self._prior_s: float | None = None
        self._next_match_s, self._bad_fits, self._fits_to_wait = -math.inf, 0, _FITS_BEFORE_RELEASE
        self.estimate = Estimate(T_headset_nominal, 0.0, 0.0)
        self.change_count = 0  # how many sudden changes of the camera were found
        self.floor_noise_rad = _INITIAL_FLOOR_NOISE_RAD
        self.is_verified = False  # some measurements have been consistent
        self.has_unexplained_fault = False  # the floor is inconsistent, and no hypothesis explains it

    @property
    def is_consistent(self) -> bool:
        """Whether the last fit was."""
        return not self._bad_fits

    def add(self, keyframe: Keyframe) -> None:
        self._keyframes.append(keyframe)

    def refine(self, time_s: float, our_poses: WearerBuffer, others: Mapping[str, PeerEvidence]) -> dict[int, str]:
        """Returns the wearers that it recognised by their motion, by detection id."""
        since_s = time_s - _WINDOW_S - 1 - MAX_LATENCY_S
        our_trajectory = WearerTrajectory.of(our_poses.since(since_s), with_hands=False)

        @cache
        def trajectory_of(name: str) -> WearerTrajectory:
            return WearerTrajectory.of(others[name].poses.since(since_s) if name in others else [])

        def model_of(keyframes: list[Keyframe]) -> MeasurementModel:
            yield_gil()
            return MeasurementModel(
                keyframes, self._T_headset_nominal, our_trajectory, trajectory_of, self._pivots, self.floor_noise_rad
            )

        window = Window(time_s, model_of, our_poses, others, self._pivots, self._latency_range_s)
        self._select_peers(time_s, others)
        self._marginalize_keyframes(time_s - _WINDOW_S, model_of)
        result = fit(self._prior, model_of(self._keyframes), self._posterior.mean, 1)
        self._adapt_floor_noise(result.residuals)
        self._bad_fits = self._bad_fits + 1 if fault_hypotheses.inconsistent_groups(result, time_s) else 0
        # A fault that no hypothesis explains may last for hours, and the search is costly.
        is_due = self._bad_fits and (
            self._bad_fits <= _FAULT_SEARCH_PERIOD or not self._bad_fits % _FAULT_SEARCH_PERIOD
        )
        if is_due and (hypothesis := fault_hypotheses.identify_fault(window, self._prior, self._keyframes, result)):
            self._prior, self._keyframes, result = hypothesis.prior, hypothesis.keyframes, hypothesis.result
            self.change_count += hypothesis.is_our_camera
        self._posterior, inconsistent = result.posterior, fault_hypotheses.inconsistent_groups(result, time_s)
        for peer, name in enumerate(self._pivots):
            if peer not in inconsistent and (result.residuals.peers == peer).any():
                self._fitted_s[name] = time_s
        self.has_unexplained_fault = layout.FLOOR in inconsistent
        fitted = set(result.residuals.peers.tolist()) - inconsistent
        self.is_verified = (self.is_verified or bool(fitted)) and not self.has_unexplained_fault
        if fitted and self._fits_to_wait:
            self._fits_to_wait = 0 if layout.FLOOR in fitted else self._fits_to_wait - 1
            if not self._fits_to_wait:
                self._inflate_camera(_RELEASED_POSITION_SIGMAS)
        # People alone may never give residuals large enough to show a fault, but they bias the rotation one way.
        if (
            not self.change_count
            and fitted
            and layout.FLOOR not in fitted
            and length(result.posterior.mean[layout.ROTATION]) > _RELEASE_ROTATION_RAD
        ):
            self._inflate_camera(_RELEASED_ROTATION_SIGMAS)
            self.change_count += 1
        recognised = self._match_unaligned_peer(window, our_trajectory, trajectory_of)

        mean, covariance = self._posterior.mean.copy(), self._posterior.covariance
        # The tracker's own errors do not average out, and over minutes they look like a shift of some centimetres.
        mean[layout.TRANSLATION] *= 1 - 1 / (1 + (length(mean[layout.TRANSLATION]) / _TRACKER_BIAS_M) ** 6)
        latency_s = min(max(float(mean[layout.LATENCY]), self._latency_range_s[0]), self._latency_range_s[1])
        uncertainty_rad = math.sqrt(covariance[layout.ROTATION, layout.ROTATION].trace())
        self.estimate = Estimate(layout.extrinsics_of(mean, self._T_headset_nominal), latency_s, uncertainty_rad)
        return recognised

    def _inflate_camera(self, sigmas: Array) -> None:
        self._prior = self._prior.inflated(np.pad(sigmas, (0, layout.PEER_SIZE * len(self._pivots))))

    def _adapt_floor_noise(self, residuals: Residuals) -> None:
        """Slowly, so that a knock is detected before it is taken for noise."""
        if len(squared := squared_norms(residuals)[residuals.peers == layout.FLOOR]) > 5:
            change = np.clip(np.median(squared) / _EXPECTED_FLOOR_SQUARED_RESIDUAL, 0.1, 4) ** 0.1
            self.floor_noise_rad = min(max(self.floor_noise_rad * change, _MIN_FLOOR_NOISE_RAD), _MAX_FLOOR_NOISE_RAD)

    def _select_peers(self, time_s: float, others: Mapping[str, PeerEvidence]) -> None:
        in_view = {name for keyframe in self._keyframes[-3:] for name in keyframe.wearers.values()}
        waiting = sorted(name for name in in_view - set(self._pivots) if name in others)
        for name in list(self._pivots):
            expires_early = name in in_view or (waiting and len(self._pivots) == _MAX_PEERS_IN_STATE)
            if time_s - self._fitted_s[name] > (2 * _WINDOW_S if expires_early else _FORGET_S):
                self._remove_peer(name)
        for name in waiting[: _MAX_PEERS_IN_STATE - len(self._pivots)]:
            T_ours_theirs, recent = others[name].T_ours_theirs, others[name].poses.since(time_s - 1)
            if T_ours_theirs is not None and recent:
                self._add_peer(time_s, name, recent[-1].head_world, T_ours_theirs)

    def _add_peer(self, time_s: float, name: str, pivot: Array, T_ours_theirs: Array) -> None:
        mean = np.zeros(layout.PEER_SIZE)
        mean[layout.YAW] = math.atan2(T_ours_theirs[0, 2], T_ours_theirs[0, 0])
        mean[layout.PIVOT] = transform(T_ours_theirs, pivot)
        self._prior, self._posterior = (
            each.augmented(mean, _INITIAL_PEER_SIGMAS) for each in (self._prior, self._posterior)
        )
        self._pivots[name], self._fitted_s[name] = pivot, time_s

    def _remove_peer(self, name: str) -> None:
        indices = layout.peer_block(np.arange(len(self._prior.mean)), list(self._pivots).index(name))
        self._prior, self._posterior = self._prior.marginalized(indices), self._posterior.marginalized(indices)
        del self._pivots[name], self._fitted_s[name]

    def _marginalize_keyframes(self, until_s: float, model_of: Callable[[list[Keyframe]], MeasurementModel]) -> None:
        """Moves the keyframes from before this time into the prior."""
        if old := [each for each in self._keyframes if each.time_s < until_s]:
            self._prior = fit(self._prior, model_of(old), self._posterior.mean, 1).posterior
            self._keyframes = self._keyframes[len(old) :]
        elapsed_s = 0 if self._prior_s is None else max(until_s - self._prior_s, 0)
        self._prior_s = max(until_s, self._prior_s or until_s)
        process_noise = np.concatenate([_CAMERA_PROCESS_NOISE, *[_PEER_PROCESS_NOISE] * len(self._pivots)])
        self._prior = self._prior.inflated(process_noise * math.sqrt(min(elapsed_s, _FORGET_S)))

    def _match_unaligned_peer(
        self, window: Window, our_trajectory: WearerTrajectory, trajectory_of: Callable[[str], WearerTrajectory]
    ) -> dict[int, str]:
        """A camera that is far off identifies nobody. So someone in view is tried as the peer who moves most alike."""
        is_anyone_there = any(keyframe.detections for keyframe in self._keyframes[-1:])
        if self._pivots or not (window.others and is_anyone_there) or window.time_s < self._next_match_s:
            return {}
        self._next_match_s, (T_headset_camera, latency_s) = window.time_s + _MATCH_EVERY_S, self.estimate[:2]
        trajectories = {name: trajectory_of(name) for name in list(window.others)[:_MAX_UNALIGNED_PEERS]}
        if not (match := match_by_motion(self._keyframes, T_headset_camera, latency_s, our_trajectory, trajectories)):
            return {}
        self._add_peer(window.time_s, match.name, match.pivot, match.T_ours_theirs)
        named = [each._replace(wearers={match.id: match.name}) for each in self._keyframes]
        model = window.model_of(named)
        wide_prior = self._prior.inflated(np.pad(fault_hypotheses.MISCALIBRATION_SIGMAS, (0, layout.PEER_SIZE)))
        local = fit(self._prior, model, self._posterior.mean, 4)
        multistart = fault_hypotheses.fit_multistart(wide_prior, model, self._posterior.mean, self._latency_range_s)
        is_far_off = multistart.cost < local.cost - fault_hypotheses.MIN_COST_GAIN
        result, prior = (multistart, wide_prior) if is_far_off else (local, self._prior)
        if not fault_hypotheses.is_consistent(result):
            self._remove_peer(match.name)
            self._next_match_s += _MATCH_EVERY_S  # it may be a guest, who stays all evening
            return {}
        self._prior, self._posterior, self._keyframes = prior, result.posterior, named
        self.change_count += is_far_off
        return {match.id: match.name}
