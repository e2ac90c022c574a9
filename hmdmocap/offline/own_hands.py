"""A wearer's hands in their own camera's depth: small things that end within their reach, and are not their body."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hmdmocap.core import skeleton as sk
from hmdmocap.core.records import DepthFrame
from hmdmocap.core.transforms import Array, transform, unit

_PIXEL_RAD = 0.02  # a finer image is subsampled
_FINGERS_M, _HAND_M, _HALF_THICKNESS_M = 0.12, 0.15, 0.02
_MARGIN_M, _MAX_IN_MARGIN = 0.15, 0.15  # beyond the reach. A table or someone else's arm goes on into it
_MIN_AREA_M2, _MAX_AREA_M2 = 0.002, 0.05
_NEAREST_M = 0.22  # what is this near may go on where the camera gives no reading
_PAST_ELBOW = 0.65  # of the arm's length
_MIN_FREE_M, _MAX_CUT_M = 0.06, 0.15
_MIN_ASIDE_M = 0.04
_BODY_RADIUS_M = 0.22
_BODY_BONES = np.array(
    [
        *((sk.TORSO, joint) for joint in (sk.NECK, sk.L_HIP, sk.R_HIP)),
        *(leg[first : first + 2] for leg in sk.LIMBS[2:] for first in range(2)),
    ]
)


class OwnHands(NamedTuple):
    times_s: Array  # the frames' stamps, on the camera's journal's clock
    T_odom_camera: Array
    palms_camera: Array  # (2, 3). NaN for one that is not found


class _Arm(NamedTuple):
    """As much as the camera sees of it."""

    points: Array
    cut: Array  # those at which it leaves the image or the camera's range, or meets the body


def find_own_hands(frame: DepthFrame, joints: Array, arm_m: float) -> Array:
    """The left and the right palm, or NaN. `joints` are the wearer's, in the frame's world."""
    shoulders, camera = joints[sk.L_SHOULDER : sk.L_ELBOW], frame.view.T_world_camera[:3, 3]
    found: dict[float, Array] = {}  # by how far to the left each arm is
    for arm in _arms(frame, joints, arm_m + _FINGERS_M):
        start = arm.cut.mean(axis=0) if len(arm.cut) else joints[sk.TORSO]
        tip = arm.points[np.argsort(_distances_m(arm.points, start))[-1 - len(arm.points) // 20]]
        if _distances_m(shoulders, tip).min() > _PAST_ELBOW * arm_m or _ends_freely(arm, start, tip):
            surface = np.median(arm.points[_distances_m(arm.points, tip) < _HAND_M], axis=0)
            left_m = (arm.points.mean(axis=0) - joints[sk.NECK]) @ unit(shoulders[0] - shoulders[1])
            found[left_m] = surface + _HALF_THICKNESS_M * unit(surface - camera)
    palms, lefts_m = np.full((2, 3), np.nan), sorted(found, reverse=True)
    if len(found) == 2:
        palms[:] = [found[left_m] for left_m in lefts_m]
    elif len(found) == 1 and abs(lefts_m[0]) > _MIN_ASIDE_M:
        palms[int(lefts_m[0] < 0)] = found[lefts_m[0]]
    return palms


def _arms(frame: DepthFrame, joints: Array, reach_m: float) -> list[_Arm]:
    lens = frame.view.intrinsics
    step = math.ceil(_PIXEL_RAD * abs(lens.fx))
    depth_m = frame.depth_m[::step, ::step]
    v, u = np.nonzero((depth_m > 0) & (depth_m < reach_m + 2 * _MARGIN_M))
    points = transform(frame.view.T_world_camera, lens.unproject(step * u, step * v, depth_m[v, u]))
    beyond_m = _distances_m(points[:, None], joints[sk.L_SHOULDER : sk.L_ELBOW]).min(axis=1) - reach_m
    is_body, is_near = np.zeros((2, *depth_m.shape), bool)
    is_body[v, u], is_near[v, u] = _from_body_m(points, joints) < _BODY_RADIUS_M, beyond_m < _MARGIN_M
    labels, _ = ndimage.label(is_near & ~is_body)
    is_cut = ndimage.binary_dilation(is_body, iterations=2, border_value=1)[v, u] | (depth_m[v, u] < _NEAREST_M)
    areas_m2 = np.bincount(labels[v, u], (step * depth_m[v, u] / lens.fx) ** 2)
    sized = np.flatnonzero((areas_m2 > _MIN_AREA_M2) & (areas_m2 < _MAX_AREA_M2))
    parts = (labels[v, u] == label for label in sized if label)
    return [_Arm(points[part], points[part & is_cut]) for part in parts if (beyond_m[part] > 0).mean() < _MAX_IN_MARGIN]


def _ends_freely(arm: _Arm, start: Array, tip: Array) -> bool:
    """An elbow or a shoulder is cut off close by, or on both sides."""
    is_cut_near = (_distances_m(arm.cut, tip) < _MIN_FREE_M).any()
    return not (is_cut_near or (_distances_m(arm.cut, start) > _MAX_CUT_M).any())


def _from_body_m(points: Array, joints: Array) -> Array:
    starts, ends = joints[_BODY_BONES.T]
    bones, offsets = ends - starts, points[:, None] - starts
    along = ((offsets * bones).sum(axis=2) / ((bones**2).sum(axis=1) + 1e-9)).clip(0, 1)
    return _distances_m(offsets, along[..., None] * bones).min(axis=1)


def _distances_m(first: Array, second: Array) -> Array:
    return np.linalg.norm(first - second, axis=-1)
