"""Sources for an app that has the depth and the poses itself."""

import time

import numpy as np
from numpy.typing import ArrayLike

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.pose_history import MAX_EXTRAPOLATION_S
from hmdmocap.core.records import DepthImage, WearerPose
from hmdmocap.core.transforms import Array, is_rigid
from hmdmocap.devices.pose_trail import PoseTrail
from hmdmocap.system.mailbox import Mailbox

_MAX_CLOCK_GAP_S = 5.0


class PushedDepth:
    """A depth source that the app fills, from any thread."""

    def __init__(self, intrinsics: Intrinsics) -> None:
        self._intrinsics, self._newest = intrinsics, Mailbox[DepthImage]()

    def push(self, depth_m: ArrayLike, time_s: float | None = None) -> None:
        """Takes a copy of an image in metres, captured at `time_s` on `time.perf_counter`, or else now."""
        image, camera = np.asarray(depth_m), self._intrinsics
        if image.shape != (camera.height, camera.width) or image.dtype.kind != "f":
            raise HmdmocapError(
                f"The pushed depth is {image.dtype} of shape {image.shape}. "
                f"Push floats in metres, of shape ({camera.height}, {camera.width})."
            )
        readings_m = np.where(np.isfinite(image) & (image > 0), image, 0).astype(np.float32)
        self._newest.put(DepthImage(_checked_time_s(time_s), readings_m, camera))

    def read(self, timeout_s: float) -> DepthImage | None:
        return self._newest.take(timeout_s)

    def close(self) -> None:
        """It holds nothing."""


class PushedPoses:
    """A pose source that the app fills, from any thread."""

    def __init__(self) -> None:
        self._trail = PoseTrail(overhang_s=MAX_EXTRAPOLATION_S)

    def push(
        self,
        T_world_headset: ArrayLike,
        T_world_left: ArrayLike | None = None,
        T_world_right: ArrayLike | None = None,
        time_s: float | None = None,
        *,
        worn: bool = True,
    ) -> None:
        """Takes 4x4 poses in OpenVR's axes, valid at `time_s` on `time.perf_counter`, or else now.

        Controllers are given at the palm. `worn` is False while the headset is on nobody's head.
        """
        left, right = (None if T is None else _checked_pose(T) for T in (T_world_left, T_world_right))
        pose = WearerPose(_checked_time_s(time_s), _checked_pose(T_world_headset), (left, right), worn=bool(worn))
        self._trail.add(pose.time_s, pose)

    def at(self, time_s: float) -> WearerPose | None:
        return self._trail.at(time_s)

    def close(self) -> None:
        """It holds nothing."""


def _checked_pose(values: ArrayLike) -> Array:
    T = np.array(values, float)
    if T.shape != (4, 4) or not is_rigid(T):
        raise HmdmocapError(
            "A pushed pose is not rigid. Push a 4x4 matrix with the position, in metres, in its last column."
        )
    return T


def _checked_time_s(time_s: float | None) -> float:
    now_s = time.perf_counter()
    if time_s is not None and not abs(time_s - now_s) < _MAX_CLOCK_GAP_S:
        raise HmdmocapError(
            f"The pushed time {time_s} is far from now, {now_s:.3f}. Use seconds on time.perf_counter()."
        )
    return now_s if time_s is None else time_s
