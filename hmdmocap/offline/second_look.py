"""Looking at one camera's depth again, with the draft of the take as the joint network's prior.

Live, the network runs on a third of the frames, behind a filter that lags, and someone who comes into view takes a
moment to be believed. Here it runs on every frame in which the draft has someone in view, or within reach of it.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import NamedTuple

import numpy as np

from hmdmocap.calibration.planes import find_floor
from hmdmocap.core import skeleton as sk
from hmdmocap.core.records import DepthFrame, View
from hmdmocap.core.transforms import Array, Y, invert, transform
from hmdmocap.datasets.depth_image import BrokenFrame
from hmdmocap.datasets.recording import Recording
from hmdmocap.offline.adjustment import Floors
from hmdmocap.offline.geometry import CameraAt, Geometry, moved
from hmdmocap.offline.journal import Frames, Journal
from hmdmocap.offline.own_hands import OwnHands, find_own_hands
from hmdmocap.offline.redetection import HANDS, Draft, Redetector
from hmdmocap.offline.smoothing import sampled
from hmdmocap.offline.spool import Scratch, Spool, selected
from hmdmocap.offline.subject import Subject
from hmdmocap.offline.views import Views
from hmdmocap.peer.pipeline import Stabilization, open_stabilizer
from hmdmocap.tracking import frames as tracker_frames
from hmdmocap.tracking.track import joint_states

_MIN_STEP_S = 0.024  # a faster camera's other frames add little
_OWN_HAND_M = 0.04  # one that the draft knows better is not looked for
_ARM_LENGTHS = slice(4, 6)  # of `TYPICAL_LENGTHS`
_FILTER_S = 0.045
_FLOOR_EVERY_S, _MAX_TILT_RAD, _MIN_SPAN_M = 0.3, math.radians(5), 1.0


class _Shot(NamedTuple):
    """A frame, without its image."""

    stamp_s: float
    T_odom_camera: Array
    T_room_camera: Array


class _Found(NamedTuple):
    """An estimate, without its image."""

    joints: Array
    error_m: Array
    seen: Array
    feet_forward: Array


class Look(NamedTuple):
    views: dict[str, Spool[Views]]  # by who is seen
    own_hands: Spool[OwnHands]
    floors: Spool[Floors]


class SecondLook:
    def __init__(
        self, geometry: Geometry, observer: str, recording: Recording, journal: Journal, options: Stabilization
    ) -> None:
        self._camera, self._recording, self._journal = geometry.cameras[observer], recording, journal
        self._observer, self._options = observer, options
        self._redetector = Redetector()
        self._looked_s = self._floor_s = -math.inf
        self._is_mirrored = False

    def run(self, scratch: Scratch, subjects: Mapping[str, Subject], advance: Callable[[], None]) -> Look:
        """Calls `advance` for each frame."""
        views = {name: Spool(scratch, Views) for name in subjects if name != self._observer}
        look = Look(views, Spool(scratch, OwnHands), Spool(scratch, Floors))
        stabilizer = open_stabilizer(self._options, self._recording.intrinsics, Y)
        with closing(stabilizer.renderer):
            for block in self._journal.frames:
                camera = self._camera.at(block.times_s, block.T_odom_camera)
                drafts = {name: _draft(each, camera.times_s) for name, each in subjects.items()}
                found: dict[str, dict[int, _Found]] = {name: {} for name in views}
                for row, stamp_s in enumerate(block.times_s.tolist()):
                    advance()
                    shot = _Shot(stamp_s, block.T_odom_camera[row], camera.T_room_camera[row])
                    now = {name: selected(each, row) for name, each in drafts.items()}
                    for name, estimate in self._look(shot, now, stabilizer.level, look).items():
                        found[name][row] = estimate
                for name, estimates in found.items():
                    if estimates:
                        views[name].extend(_as_views(block, camera, drafts[name], estimates))
        look.own_hands.flush()
        look.floors.flush()
        return look

    def _look(
        self, shot: _Shot, drafts: Mapping[str, Draft], level: Callable[[DepthFrame], DepthFrame], look: Look
    ) -> dict[str, _Found]:
        """Gives the other people, and adds the wearer's own hands and the floor to `look`."""
        view = View(self._recording.intrinsics, shot.T_room_camera)
        if shot.stamp_s - self._looked_s < _MIN_STEP_S or not np.isfinite(view.T_world_camera).all():
            return {}
        self._looked_s = shot.stamp_s
        self._is_mirrored = not self._is_mirrored  # so that the network's errors average out
        others = {name: each for name, each in drafts.items() if name != self._observer}
        in_view = [name for name, each in others.items() if each.may_be_in(view)]
        own = drafts.get(self._observer)
        is_wanted = own.visor_forward.any() & (own.error_m[HANDS] > _OWN_HAND_M) if own else np.zeros(2, bool)
        is_floor_due = shot.stamp_s - self._floor_s > _FLOOR_EVERY_S
        if not (in_view or is_wanted.any() or is_floor_due) or (depth_m := self._depth_m(shot.stamp_s)) is None:
            return {}
        frame = DepthFrame(shot.stamp_s, depth_m, view)
        if is_floor_due:
            self._floor_s = shot.stamp_s
            _add_floor(look.floors, shot, frame)
        if own and is_wanted.any():
            palms = np.where(is_wanted[:, None], find_own_hands(frame, own.joints, float(own.arm_m)), np.nan)
            if np.isfinite(palms).any():
                look.own_hands.add(shot.stamp_s, shot.T_odom_camera, transform(invert(shot.T_room_camera), palms))
        frames, found = tracker_frames.Frames(frame, level), {}
        for name in in_view:
            rest = [each for key, each in drafts.items() if key != name]
            if each := self._redetector.find(frames, others[name], rest, self._is_mirrored):
                found[name] = _Found(each.joints_world, each.error_m, each.seen, each.feet_forward_world)
        return found

    def _depth_m(self, stamp_s: float) -> Array | None:
        times_s = self._recording.times_s
        index = int(times_s.searchsorted(self._journal.clock.to_own(stamp_s) - 1e-4).clip(max=len(times_s) - 1))
        try:
            return self._recording.depth_m(index)
        except BrokenFrame:
            return None


def _add_floor(floors: Spool[Floors], shot: _Shot, frame: DepthFrame) -> None:
    floor = find_floor(frame.depth_m, frame.view.intrinsics, shot.T_room_camera[1, :3].copy(), _MAX_TILT_RAD)
    if floor and floor.span_m > _MIN_SPAN_M:
        floors.add(shot.stamp_s, shot.T_odom_camera, floor.normal_camera, floor.centre_camera)


def _draft(subject: Subject, times_s: Array) -> Draft:
    """With a row for each time."""
    count, joint_count = len(times_s), len(sk.JOINTS)
    draft = Draft(
        joints=np.full((count, joint_count, 3), np.nan),
        error_m=np.full((count, joint_count), np.nan),
        visor_forward=np.zeros((count, 3)),
        arm_m=np.full(count, subject.lengths_m[_ARM_LENGTHS].sum()),
    )
    is_present, smoothed = sampled(subject, times_s)
    if smoothed:
        draft.joints[is_present] = smoothed.joints_world(subject.lengths_m)
        draft.error_m[is_present] = smoothed.joint_errors_m()
    if subject.is_wearer:
        draft.visor_forward[:] = np.nan_to_num(-subject.geometry.worn_at(subject.name, times_s).R_room_headset[..., 2])
    return draft


def _as_views(block: Frames, camera: CameraAt, draft: Draft, estimates: Mapping[int, _Found]) -> Views:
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
