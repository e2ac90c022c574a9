"""Where depth and poses enter. What is wrong with them is left out and reported, and the rest goes on as a copy."""

import math
import statistics
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from hmdmocap import _native
from hmdmocap.core import hands
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.measurement import Measurement
from hmdmocap.core.problems import Problems
from hmdmocap.core.records import MAX_FRAME_ID_CHARS, DepthImage, NamedFrame, WearerPose
from hmdmocap.core.transforms import Array, pose_distance
from hmdmocap.core.validation import (
    FAULT_SHOWN_S,
    BadValue,
    checked_measurement,
    finite_copy,
    number_array,
    number_or_nan,
    rigid_copy,
)
from hmdmocap.devices.device_clock import DeviceClock
from hmdmocap.devices.interfaces import DepthSource, PoseSource

_MAX_DEPTH_M = 100.0
_MAX_HAND_M = 50.0  # from the headset
_MAX_MEASUREMENTS = 32
_MAX_EARLY_S, _MAX_LATE_S = 0.02, 0.4  # stamps beyond these are on another clock
_STRAY_STAMPS = 2  # so many in a row may be frames that were held up
_LATE = (
    "Your depth reaches the PC too late to be used, so you track the others less. "
    "Move closer to the router, or use its 5 GHz Wi-Fi."
)


class ValidatedDepth:
    """Its images have rising times on `clock`, and float32 metres that fit their intrinsics.

    `from_app`, they come through the app server, whose clients keep its time. So an old stamp is a late image's.
    """

    def __init__(
        self,
        source: DepthSource,
        problems: Problems,
        clock: Callable[[], float] = time.perf_counter,
        from_app: bool = False,
    ) -> None:
        self._source, self._problems, self._clock, self._from_app = source, problems, clock, from_app
        self._device_clock, self._lateness_s = DeviceClock(), deque([0.0], maxlen=31)
        self._last_s, self._strays = -math.inf, 0
        self._lens: tuple[Any, Any] = None, None  # the last intrinsics, as given and as checked
        self.heard_s = clock()  # when the source last gave anything, good or bad

    def read(self, timeout_s: float) -> DepthImage | None:
        image: Any = self._source.read(timeout_s)
        if image is None:
            return None
        self.heard_s = self._clock()
        try:
            if not isinstance(image, DepthImage):
                raise BadValue(f"a {type(image).__name__}, where a DepthImage is due")
            if not (type(image.intrinsics) is Intrinsics and image.intrinsics is self._lens[0]):
                self._lens = image.intrinsics, _intrinsics(image.intrinsics)
            camera = self._lens[1]
            depth_m = self._readings(image.depth_m, camera)
            T_world_camera = None if image.T_world_camera is None else rigid_copy(image.T_world_camera, "a pose")
        except BadValue as bad:
            self._report(f"The camera gave {bad}, so that frame is left out.", "frame")
            return None
        time_s = self._time_s(number_or_nan(image.time_s))
        return None if time_s is None else DepthImage(time_s, depth_m, camera, T_world_camera)

    def _readings(self, values: Any, camera: Intrinsics) -> Array:
        depth_m = number_array(values, (camera.height, camera.width), "depth")
        if depth_m.dtype.kind != "f":
            raise BadValue(f"depth as {depth_m.dtype}")
        with np.errstate(over="ignore"):
            given_m = np.ascontiguousarray(depth_m, np.float32)
        readings_m = np.empty_like(given_m)
        if count := _native.copy_readings(given_m, _MAX_DEPTH_M, readings_m):
            example = depth_m.flat[(readings_m != given_m).argmax()]
            self._report(
                f"The camera gave {count} pixels with a depth such as {example:g}, which are left out.", "pixel"
            )
        return readings_m

    def _time_s(self, stamp_s: float) -> float | None:
        """A stamp that can be true is believed. Others are set by their arrival, as late as the true ones were."""
        now_s = self.heard_s
        if self._from_app and now_s - stamp_s > _MAX_LATE_S:
            self._problems.report("depth late", _LATE, lasting_s=FAULT_SHOWN_S)
            return None
        arrival_s = now_s if math.isnan(stamp_s) else self._device_clock.to_ours(stamp_s, now_s)
        late_s = arrival_s - stamp_s
        if -_MAX_EARLY_S <= late_s <= _MAX_LATE_S:
            time_s, self._strays = min(stamp_s, now_s), 0
            self._lateness_s.append(max(late_s, 0))
        else:
            how = "no numbers" if math.isnan(late_s) else f"{abs(late_s):.3g} s {'old' if late_s > 0 else 'ahead'}"
            self._report_clock(f"are {how}, so its frames are timed by their arrival")
            time_s, self._strays = arrival_s - statistics.median_high(self._lateness_s), self._strays + 1
            if self._strays <= _STRAY_STAMPS:
                return None
        if time_s <= self._last_s:
            self._report_clock("repeat or go back, so those frames are left out")
            return None
        self._last_s = time_s
        return time_s

    def _report(self, cause: str, about: str) -> None:
        cure = "Have it give floats in metres, with 0 for no reading, and intrinsics in pixels of the same image."
        self._problems.report("bad depth", f"{cause} {cure}", about, FAULT_SHOWN_S)

    def _report_clock(self, cause: str) -> None:
        message = f"The camera's timestamps {cause}. Stamp each with time.perf_counter(), as it is taken."
        self._problems.report("camera clock", message, lasting_s=FAULT_SHOWN_S)


class ValidatedPoses:
    """Its poses are rigid, have the time that was asked for, and have their controllers as measurements."""

    def __init__(self, source: PoseSource, problems: Problems) -> None:
        self._source, self._problems = source, problems

    def at(self, time_s: float) -> WearerPose | None:
        return self._checked(self._source.at(time_s), time_s)

    def _checked(self, wearer: Any, time_s: float) -> WearerPose | None:
        if wearer is None:
            return None
        try:
            if not isinstance(wearer, WearerPose):
                raise BadValue(f"a {type(wearer).__name__}, where a WearerPose is due")
            T_world_headset = rigid_copy(wearer.T_world_headset, "a headset pose")
        except BadValue as bad:
            self._report(str(bad), "headset")
            return None
        if not abs((given_s := number_or_nan(wearer.time_s)) - time_s) < 1:
            given_s = time_s
            self._report("a time far from the one asked for", "time", "Have it give the time_s that it is given.")
        try:
            left, right = wearer.T_world_controllers
        except (TypeError, ValueError):
            left = right = None
            self._report(
                "controllers that are no pair", "controllers", "Have it give (left, right); either may be None."
            )
        if not isinstance(worn := wearer.worn, int | np.bool_ | np.integer):
            worn = True
            self._report("a `worn` that is neither true nor false", "worn", "Have it give a bool.")
        left, right = (
            self._part(left, "left controller", T_world_headset),
            self._part(right, "right controller", T_world_headset),
        )
        others = [each.later(time_s - given_s) for each in self._measurements(wearer.measurements, given_s)]
        measurements = *hands.from_controllers(time_s, (left, right)), *others
        T_world_raw = self._part(wearer.T_world_raw, "raw frame")
        spaces = (
            (None, None) if T_world_raw is None else (self._raw_id(wearer.raw_id), self._space(wearer.shared_space))
        )
        return WearerPose(time_s, T_world_headset, (None, None), T_world_raw, bool(worn), measurements, *spaces)

    def _raw_id(self, given: Any) -> str | None:
        if given is None or (isinstance(given, str) and 0 < len(given) <= MAX_FRAME_ID_CHARS):
            return given
        cure = f"Have it give 1 to {MAX_FRAME_ID_CHARS} characters, or else None."
        self._report("a frame's id that is no short text", "frame id", cure)
        return None

    def _space(self, given: Any) -> NamedFrame | None:
        if not isinstance(given, NamedFrame):
            return None
        id_, T_raw_space = self._raw_id(given.id), self._part(given.T_parent_frame, "shared space")
        return NamedFrame(id_, T_raw_space) if id_ and T_raw_space is not None else None

    def _measurements(self, given: Any, time_s: float) -> list[Measurement]:
        cure, checked = "docs/reference/api.md describes a Measurement.", []
        if not (isinstance(given, tuple | list) and len(given) <= _MAX_MEASUREMENTS):
            self._report(f"`measurements` that are no tuple of up to {_MAX_MEASUREMENTS}", "measurements", cure)
            return []
        for each in given:
            try:
                checked.append(checked_measurement(each, time_s))
            except BadValue as bad:
                self._report(str(bad), "measurements", cure)
        return checked

    def _part(self, values: Any, name: str, T_world_headset: Array | None = None) -> Array | None:
        if values is None:
            return None
        try:
            T = rigid_copy(values, f"a pose of the {name}")
            if T_world_headset is not None and (away_m := pose_distance(T, T_world_headset)[0]) > _MAX_HAND_M:
                raise BadValue(f"a pose of the {name} that is {away_m:.3g} m from the headset")
        except BadValue as bad:
            self._report(str(bad), name)
            return None
        return T

    def _report(self, cause: str, about: str, cure: str = "") -> None:
        cure = cure or "Have it give a 4x4 rotation with the position, in metres, in its last column, or else None."
        self._problems.report(
            "bad pose", f"The pose source gave {cause}. That is left out. {cure}", about, FAULT_SHOWN_S
        )


def _intrinsics(values: Any) -> Intrinsics:
    fx, fy, cx, cy, width, height = finite_copy(values, (6,), "intrinsics").tolist()
    for focal, centre, size in ((fx, cx, width), (fy, cy, height)):
        # A levelled recording's image may lie off its axis.
        if not (
            size >= 4
            and size.is_integer()
            and size / 20 <= focal <= 20 * size
            and abs(centre - size / 2) < size + 4 * focal
        ):
            raise BadValue(f"intrinsics that fit no camera: {fx:g}, {fy:g}, {cx:g}, {cy:g}, {width:g}, {height:g}")
    return Intrinsics(fx, fy, cx, cy, int(width), int(height))
