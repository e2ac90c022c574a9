"""Looking at one camera's depth again, with the draft of the take as the joint network's prior.

Live, the network runs on a third of the frames, behind a filter that lags, and someone who comes into view takes a
moment to be believed. Here it runs on every frame in which the draft has someone in view.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import NamedTuple

import numpy as np

from hmdmocap._native import HeadingFilter
from hmdmocap.calibration.planes import find_floor
from hmdmocap.core import skeleton as sk
from hmdmocap.core.records import DepthFrame, View
from hmdmocap.core.transforms import Array, Y, invert, unit
from hmdmocap.datasets.depth_image import BrokenFrame
from hmdmocap.datasets.recording import Recording
from hmdmocap.offline.adjustment import Floors
from hmdmocap.offline.geometry import CameraAt, Geometry, moved
from hmdmocap.offline.journal import Frames, Journal
from hmdmocap.offline.smoothing import sampled
from hmdmocap.offline.spool import Scratch, Spool
from hmdmocap.offline.subject import Subject
from hmdmocap.offline.views import Views
from hmdmocap.peer.pipeline import Stabilization, open_stabilizer
from hmdmocap.tracking import frames as tracker_frames
from hmdmocap.tracking.joints import Estimate, JointEstimator
from hmdmocap.tracking.learned import WEIGHTS
from hmdmocap.tracking.prior import Prior
from hmdmocap.tracking.track import joint_states

_MIN_STEP_S = 0.024  # a faster camera's other frames add little
_MIN_PRIOR_M, _PRIOR_SCALE = 0.06, 2.0  # the draft is partly made from these same frames
_MIN_SEEN_JOINTS, _GATE_M = 1.0, 0.2
_MIN_WEARER_LOGIT, _MIN_GUEST_LOGIT = -5.0, -1.5
_FILTER_S = 0.045
_FLOOR_EVERY_S, _MAX_TILT_RAD, _MIN_SPAN_M = 0.3, math.radians(5), 1.0


class _Draft(NamedTuple):
    """Of one person, with a row for each frame. NaN while they are absent."""

    joints: Array
    error_m: Array
    visor_forward: Array  # zeros without a headset


class _Found(NamedTuple):
    """An estimate, without its image."""

    joints: Array
    error_m: Array
    seen: Array
    feet_forward: Array


class Look(NamedTuple):
    views: dict[str, Spool[Views]]  # by who is seen
    floors: Spool[Floors]


class SecondLook:
    def __init__(
        self, geometry: Geometry, observer: str, recording: Recording, journal: Journal, options: Stabilization
    ) -> None:
        self._camera, self._recording, self._journal = geometry.cameras[observer], recording, journal
        self._observer, self._options = observer, options
        self._estimator = JointEstimator(WEIGHTS)
        self._looked_s = self._floor_s = -math.inf
        self._count = 0

    def run(self, scratch: Scratch, subjects: Mapping[str, Subject], advance: Callable[[], None]) -> Look:
        """Calls `advance` for each frame."""
        others = {name: each for name, each in subjects.items() if name != self._observer}
        look = Look({name: Spool(scratch, Views) for name in others}, Spool(scratch, Floors))
        stabilizer = open_stabilizer(self._options, self._recording.intrinsics, Y)
        with closing(stabilizer.renderer):
            for block in self._journal.frames:
                camera = self._camera.at(block.times_s, block.T_odom_camera)
                drafts = {name: _draft(each, camera.times_s) for name, each in others.items()}
                found: dict[str, dict[int, _Found]] = {name: {} for name in others}
                for row in range(len(block.times_s)):
                    advance()
                    for name, estimate in self._look(block, camera, row, drafts, stabilizer.level, look.floors).items():
                        found[name][row] = estimate
                for name, estimates in found.items():
                    if estimates:
                        look.views[name].extend(_as_views(block, camera, drafts[name], estimates))
        look.floors.flush()
        return look

    def _look(
        self,
        block: Frames,
        camera: CameraAt,
        row: int,
        drafts: Mapping[str, _Draft],
        level: Callable[[DepthFrame], DepthFrame],
        floors: Spool[Floors],
    ) -> dict[str, _Found]:
        stamp_s, view = float(block.times_s[row]), View(self._recording.intrinsics, camera.T_room_camera[row])
        if stamp_s - self._looked_s < _MIN_STEP_S or not np.isfinite(view.T_world_camera).all():
            return {}
        self._looked_s, self._count = stamp_s, self._count + 1
        in_view = [name for name, each in drafts.items() if np.count_nonzero(view.sees(each.joints[row])) > 1]
        is_floor_due = stamp_s - self._floor_s > _FLOOR_EVERY_S
        if not (in_view or is_floor_due) or (depth_m := self._depth_m(stamp_s)) is None:
            return {}
        if is_floor_due:
            self._floor_s = stamp_s
            floor = find_floor(depth_m, view.intrinsics, view.T_world_camera[1, :3].copy(), _MAX_TILT_RAD)
            if floor and floor.span_m > _MIN_SPAN_M:
                floors.add(stamp_s, block.T_odom_camera[row], floor.normal_camera, floor.centre_camera)
        frames, found = tracker_frames.Frames(DepthFrame(stamp_s, depth_m, view), level), {}
        for name in in_view:
            joints, error_m, visor_forward = (each[row] for each in drafts[name])
            left = unit(joints[sk.L_SHOULDER] - joints[sk.R_SHOULDER] + joints[sk.L_HIP] - joints[sk.R_HIP])
            prior = Prior(joints, np.maximum(_PRIOR_SCALE * error_m, _MIN_PRIOR_M), visor_forward, left)
            estimate = self._estimator.estimate(
                frames, joints[sk.TORSO], prior, HeadingFilter(), 0, self._count % 2 > 0
            )
            if estimate and _is_of(estimate, prior, [each.joints[row] for key, each in drafts.items() if key != name]):
                found[name] = _Found(
                    estimate.joints_world, estimate.error_m, estimate.seen, estimate.feet_forward_world
                )
        return found

    def _depth_m(self, stamp_s: float) -> Array | None:
        times_s = self._recording.times_s
        index = int(times_s.searchsorted(self._journal.clock.to_own(stamp_s) - 1e-4).clip(max=len(times_s) - 1))
        try:
            return self._recording.depth_m(index)
        except BrokenFrame:
            return None


def _draft(subject: Subject, times_s: Array) -> _Draft:
    count, joint_count = len(times_s), len(sk.JOINTS)
    draft = _Draft(
        np.full((count, joint_count, 3), np.nan), np.full((count, joint_count), np.nan), np.zeros((count, 3))
    )
    is_present, smoothed = sampled(subject, times_s)
    if smoothed:
        draft.joints[is_present] = smoothed.joints_world(subject.lengths_m)
        draft.error_m[is_present] = smoothed.joint_errors_m()
    if subject.is_wearer:
        draft.visor_forward[:] = np.nan_to_num(-subject.geometry.worn_at(subject.name, times_s).R_room_headset[..., 2])
    return draft


def _is_of(estimate: Estimate, prior: Prior, others: list[Array]) -> bool:
    """When a person is hidden, the network may settle on whoever hides them, or on furniture."""
    min_logit = _MIN_WEARER_LOGIT if prior.visor_forward_world.any() else _MIN_GUEST_LOGIT
    if estimate.seen.sum() <= _MIN_SEEN_JOINTS or estimate.detection_logit < min_logit:
        return False
    shares = estimate.seen / estimate.seen.sum()
    own_m, *others_m = (
        shares @ np.linalg.norm(estimate.joints_world - each, axis=1) for each in (prior.joints_world, *others)
    )
    return bool(own_m < _GATE_M + shares @ prior.error_m and not any(each_m < own_m for each_m in others_m))


def _as_views(block: Frames, camera: CameraAt, draft: _Draft, estimates: Mapping[int, _Found]) -> Views:
    """What differs from the draft is filtered over neighbouring frames, which leaves fast motion sharp."""
    rows, found = np.array(list(estimates)), _Found(*map(np.array, zip(*estimates.values(), strict=True)))
    offsets, error_m, seen = found.joints - draft.joints[rows], found.error_m, found.seen
    feet = found.feet_forward * (seen[:, sk.L_FOOT :, None] > 0.5)
    nearness = np.exp(-0.5 * (np.subtract.outer(block.times_s[rows], block.times_s[rows]) / _FILTER_S) ** 2)
    weights = error_m**-2
    totals = nearness @ weights
    joints = draft.joints[rows] + np.tensordot(nearness, weights[..., None] * offsets, 1) / totals[..., None]
    error_m = np.sqrt(nearness.sum(axis=1, keepdims=True) / totals)
    seen = nearness @ seen / nearness.sum(axis=1, keepdims=True)
    T_camera_room = np.array([invert(T) for T in camera.T_room_camera[rows]])
    feet_camera = feet @ T_camera_room[:, :3, :3].swapaxes(1, 2)
    states = joint_states(seen, error_m)
    return Views(
        block.times_s[rows], block.T_odom_camera[rows], moved(T_camera_room, joints), error_m, states, feet_camera
    )
