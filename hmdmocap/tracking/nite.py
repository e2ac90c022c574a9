"""The user's own NiTE 2 as the tracker, fed with our level depth through a virtual camera."""

import contextlib
import ctypes
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from hmdmocap.core import skeleton as sk
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import DepthFrame, Hint, Observation, Person
from hmdmocap.core.skeleton import JointState
from hmdmocap.core.transforms import transform
from hmdmocap.system.virtual_camera import URI, VirtualCamera

_NEW, _LOST, _TRACKED = 2, 4, 2
_STATE_ERRORS_M = np.array([0.5, 0.15, 0.05])  # NiTE gives no uncertainty of its own
_AIM_TIME_CONSTANT_S = 1.0


class NiteTracker:
    def __init__(self) -> None:
        folder = os.environ.get("NITE2_REDIST64") or os.environ.get("NITE2_REDIST")
        if not folder or not Path(folder, "NiTE2").is_dir():
            raise HmdmocapError(
                "NiTE 2 was not found. Set NITE2_REDIST to the folder with its library and NiTE2/s.dat."
            )
        with contextlib.ExitStack() as stack:
            self._camera = stack.enter_context(contextlib.closing(VirtualCamera()))
            from openni import nite2, openni2

            self._api = nite2.c_api
            try:
                nite2.initialize(folder)
                device = stack.enter_context(openni2.Device(URI.encode()))
                with contextlib.chdir(folder):  # it looks for its model files there
                    self._tracker = stack.enter_context(nite2.UserTracker(device))
            except (nite2.InitializationError, self._api.NiteError, openni2.OpenNIError) as error:
                cause = " ".join(str(error).split())
                raise HmdmocapError(f"NiTE in {folder} did not start ({cause}). See docs/guides/hardware.md.") from None
            self._resources = stack.pop_all()
        self._first_s, self._last_s, self._aim = math.nan, -math.inf, 0.0

    def track(self, frame: DepthFrame, hints: Sequence[Hint]) -> Observation:
        window = self._window(frame)
        level = frame.view.intrinsics
        x_scale, y_scale = window.fx / level.fx, window.fy / level.fy
        placement = np.array(
            [[x_scale, 0, window.cx - x_scale * level.cx], [0, y_scale, window.cy - y_scale * level.cy]]
        )
        self._first_s = frame.time_s if math.isnan(self._first_s) else self._first_s
        depth_m = cv2.warpAffine(frame.depth_m, placement, (window.width, window.height), flags=cv2.INTER_NEAREST)
        if not self._camera.push(depth_m, frame.time_s - self._first_s):
            return Observation(frame.time_s, ())  # reading would wait for ever

        # The binding's own frame class takes one reference too many, and its tests of a user's state are wrong.
        handle, result = self._tracker._handle, ctypes.POINTER(self._api.NiteUserTrackerFrame)()
        self._api.niteReadUserTrackerFrame(handle, ctypes.byref(result))
        try:
            users = [user for user in result[0].pUser[: result[0].userCount] if not user.state & _LOST]
            for user in users:
                if user.state & _NEW:
                    self._tracker.start_skeleton_tracking(user.id)
            tracked = [user for user in users if user.skeleton.state.value == _TRACKED]
            return Observation(frame.time_s, tuple(self._person(user, window, frame) for user in tracked))
        finally:
            self._api.niteUserTrackerFrameRelease(handle, result)

    def close(self) -> None:
        self._resources.close()

    def _window(self, frame: DepthFrame) -> Intrinsics:
        """NiTE takes only a Kinect's image, so that is slid, slowly, to the height at which the real camera looks."""
        ahead = frame.view.T_world_camera[:3, :3].T @ (frame.sensor or frame.view).T_world_camera[:3, 2]
        fraction, self._last_s = 1 - math.exp((self._last_s - frame.time_s) / _AIM_TIME_CONSTANT_S), frame.time_s
        self._aim += fraction * (ahead[1] / max(ahead[2], 0.5) - self._aim)
        camera = self._camera.intrinsics
        return camera._replace(cy=camera.cy - self._aim * camera.fy)

    def _person(self, user: Any, window: Intrinsics, frame: DepthFrame) -> Person:
        values = np.array(
            [(j.position.x, -j.position.y, j.position.z, j.positionConfidence) for j in user.skeleton.joints]
        )
        # NiTE takes its subject to face it. Which side it then calls left depends on the mirroring that it expects.
        if values[sk.L_SHOULDER, 0] < values[sk.R_SHOULDER, 0]:
            values = values[sk.MIRRORED]
        u, v = self._camera.intrinsics.project(values[:, :3]).T
        joints_world = transform(frame.view.T_world_camera, window.unproject(u, v, values[:, 2] / 1000))
        states = np.select(
            [values[:, 3] > 0.6, values[:, 3] > 0], [JointState.SEEN, JointState.INFERRED], JointState.UNKNOWN
        )
        return Person(abs(user.id), joints_world, _STATE_ERRORS_M[states], states)
