"""The headset and controllers, from SteamVR."""

import threading
import time
from typing import Any

import numpy as np

from hmdmocap.core.errors import HmdmocapError, SourceEnded
from hmdmocap.core.records import WearerPose
from hmdmocap.core.transforms import Array, is_rigid
from hmdmocap.sources.interfaces import POSE_MEMORY_S

_CURES = {
    "NoServerForBackgroundApp": "SteamVR is not running. Start it first.",
    "HmdNotFound": "SteamVR finds no headset. Connect it.",
    "HmdNotFoundPresenceFailed": "SteamVR finds no headset. Connect it.",
    "PathRegistryNotFound": "SteamVR is not installed. Install it from Steam and start it once.",
    "InterfaceNotFound": "This SteamVR is too old. Update it.",
}


class OpenvrPoses:
    """Joins as a background application, which neither starts SteamVR nor keeps it running."""

    def __init__(self) -> None:
        try:
            import openvr
        except (OSError, ValueError) as error:
            raise HmdmocapError(
                f"OpenVR does not load on this machine ({error}). Use a PC that runs SteamVR."
            ) from None
        try:
            self._system = openvr.init(openvr.VRApplication_Background)
        except openvr.OpenVRError as error:
            kind = type(error).__name__.removeprefix("InitError_Init_")
            raise HmdmocapError(_CURES.get(kind, f"SteamVR does not start ({kind}). Install it again.")) from None
        self._vr, self._lock = openvr, threading.Lock()
        self._event, self._poses = openvr.VREvent_t(), (openvr.TrackedDevicePose_t * openvr.k_unMaxTrackedDeviceCount)()
        self._find_hands()

    def at(self, time_s: float) -> WearerPose | None:
        with self._lock:
            self._take_events()
            if (ahead_s := time_s - time.perf_counter()) < -POSE_MEMORY_S:  # it would give its oldest pose
                return None
            self._system.getDeviceToAbsoluteTrackingPose(self._vr.TrackingUniverseStanding, ahead_s, self._poses)
            headset, left, right = map(self._valid_pose, (self._vr.k_unTrackedDeviceIndex_Hmd, *self._hands))
            # Runtimes differ in which events they send on recentring, so this is read every time.
            T_world_raw = _matrix(self._system.getRawZeroPoseToStandingAbsoluteTrackingPose())
        return None if headset is None else WearerPose(time_s, headset, (left, right), T_world_raw)

    def close(self) -> None:
        with self._lock:
            self._shut_down()

    def _take_events(self) -> None:
        vr = self._vr
        changes = (
            vr.VREvent_TrackedDeviceActivated,
            vr.VREvent_TrackedDeviceDeactivated,
            vr.VREvent_TrackedDeviceRoleChanged,
        )
        while self._system and self._system.pollNextEvent(self._event):
            if self._event.eventType in changes:
                self._find_hands()
            elif self._event.eventType == vr.VREvent_Quit:
                self._system.acknowledgeQuit_Exiting()
                self._shut_down()
        if self._system is None:
            raise SourceEnded("SteamVR has quit.")

    def _shut_down(self) -> None:
        if self._system:
            self._system = None
            self._vr.shutdown()

    def _find_hands(self) -> None:
        roles = self._vr.TrackedControllerRole_LeftHand, self._vr.TrackedControllerRole_RightHand
        self._hands = [self._system.getTrackedDeviceIndexForControllerRole(role) for role in roles]

    def _valid_pose(self, index: int) -> Array | None:
        if index >= len(self._poses):
            return None
        pose = self._poses[index]
        valid = (
            pose.bDeviceIsConnected and pose.bPoseIsValid and pose.eTrackingResult == self._vr.TrackingResult_Running_OK
        )
        return _matrix(pose.mDeviceToAbsoluteTracking) if valid else None


def _matrix(matrix: Any) -> Array | None:
    T = np.eye(4)
    T[:3] = np.frombuffer(matrix, np.float32).reshape(3, 4)
    return T if is_rigid(T) else None
