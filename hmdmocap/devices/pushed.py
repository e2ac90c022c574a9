"""Sources that an app fills: directly, or through the app server."""

import threading
import time
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from hmdmocap.core import hands
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.pose_buffer import WearerBuffer
from hmdmocap.core.pushed_measurements import measure_wearer
from hmdmocap.core.records import DepthImage, WearerPose
from hmdmocap.core.transforms import Array, is_rigid
from hmdmocap.core.validation import BadValue
from hmdmocap.devices.interfaces import SampledPoses, due_times_s
from hmdmocap.system.mailbox import Mailbox

_MAX_LEAD_S = 0.1  # an app may stamp a pose with the time at which it will be displayed
_MAX_CLOCK_GAP_S = 5.0


class PushedDepth:
    """A depth source that the app fills, from any thread."""

    def __init__(self, intrinsics: Intrinsics | None = None) -> None:
        """Without `intrinsics`, it takes only whole images, by `put`."""
        self._intrinsics, self._newest = intrinsics, Mailbox[DepthImage]()

    def push(self, depth_m: ArrayLike, time_s: float | None = None) -> None:
        """Takes a copy of an image in metres, captured at `time_s` on `time.perf_counter`, or else now."""
        image, camera = np.asarray(depth_m), self._intrinsics
        if camera is None:
            raise HmdmocapError("The pushed depth has no intrinsics. Give them to PushedDepth.")
        if image.shape != (camera.height, camera.width) or image.dtype.kind != "f":
            raise HmdmocapError(
                f"The pushed depth is {image.dtype} of shape {image.shape}. "
                f"Push floats in metres, of shape ({camera.height}, {camera.width})."
            )
        readings_m = np.where(np.isfinite(image) & (image > 0), image, 0).astype(np.float32)
        self.put(DepthImage(_checked_time_s(time_s), readings_m, camera))

    def put(self, image: DepthImage) -> None:
        self._newest.put(image)

    def read(self, timeout_s: float) -> DepthImage | None:
        return self._newest.take(timeout_s)

    def close(self) -> None:
        """It holds nothing."""


class PushedPoses(SampledPoses):
    """A pose source that the app fills, from any thread."""

    def __init__(self) -> None:
        self._buffer, self._lock = WearerBuffer(), threading.Lock()

    def push(
        self,
        T_world_headset: ArrayLike,
        T_world_left: ArrayLike | None = None,
        T_world_right: ArrayLike | None = None,
        time_s: float | None = None,
        *,
        worn: bool = True,
        finger_pitch_deg: float = hands.RAW_FINGER_PITCH_DEG,
        left_hand: ArrayLike | None = None,
        right_hand: ArrayLike | None = None,
        body: Mapping[str, ArrayLike] | None = None,
        T_world_raw: ArrayLike | None = None,
        raw_id: str | None = None,
    ) -> None:
        """Takes 4x4 poses in OpenVR's axes, valid at `time_s` on `time.perf_counter`, or else now.

        Controllers are given at the palm, with the fingers `finger_pitch_deg` below their -z. A tracked hand is the
        positions of WebXR's 25 joints. `body` has the headset's own estimate of any of `JOINTS`, by name. `worn` is
        False while the headset is on nobody's head. `T_world_raw` is a frame that recentring leaves in place, such as
        an anchor, and `raw_id` its lasting name.
        """
        time_s = _checked_time_s(time_s)
        *controllers, raw = (None if T is None else checked_pose(T) for T in (T_world_left, T_world_right, T_world_raw))
        try:
            measured = measure_wearer(time_s, controllers, finger_pitch_deg, (left_hand, right_hand), body or {})
        except BadValue as bad:
            raise HmdmocapError(f"The app pushed {bad}. docs/reference/api.md says what `push` takes.") from None
        self.put(WearerPose(time_s, checked_pose(T_world_headset), (None, None), raw, bool(worn), measured, raw_id))

    def put(self, wearer: WearerPose) -> None:
        with self._lock:
            self._buffer.add(wearer.time_s, wearer.with_controller_measurements())

    def sample_times_s(self, after_s: float, now_s: float) -> list[float]:
        return due_times_s(self._buffer.times_s, after_s, now_s, _MAX_LEAD_S)

    def at(self, time_s: float) -> WearerPose | None:
        return wearer.with_controller_poses() if (wearer := self._buffer.at(time_s)) else None


def checked_pose(values: ArrayLike) -> Array:
    T = np.array(values, float)
    if T.shape != (4, 4) or not is_rigid(T):
        raise HmdmocapError(
            "A pushed pose is not rigid. Give a 4x4 matrix with the position, in metres, in its last column."
        )
    return T


def _checked_time_s(time_s: float | None) -> float:
    now_s = time.perf_counter()
    if time_s is not None and not abs(time_s - now_s) < _MAX_CLOCK_GAP_S:
        raise HmdmocapError(
            f"The pushed time {time_s} is far from now, {now_s:.3f}. Use seconds on time.perf_counter()."
        )
    return now_s if time_s is None else time_s
