"""The headset and controllers, from SteamVR."""

import threading
import time
from contextlib import suppress
from typing import Any

import numpy as np

from hmdmocap.core.errors import HmdmocapError, SourceEnded
from hmdmocap.core.records import WearerPose
from hmdmocap.core.transforms import Array, is_rigid
from hmdmocap.devices.interfaces import POSE_MEMORY_S
from hmdmocap.devices.openvr_grips import find_palm

_INIT_ERROR_MESSAGES = {
    "NoServerForBackgroundApp": "SteamVR is not running. Start it first.",
    "HmdNotFound": "SteamVR finds no headset. Connect it.",
    "HmdNotFoundPresenceFailed": "SteamVR finds no headset. Connect it.",
    "PathRegistryNotFound": "SteamVR is not installed. Install it from Steam and start it once.",
    "InterfaceNotFound": "This SteamVR is too old. Update it.",
}


class OpenvrPoses:
    """Connects as a background application, which neither starts SteamVR nor keeps it running."""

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
            raise HmdmocapError(
                _INIT_ERROR_MESSAGES.get(kind, f"SteamVR does not start ({kind}). Install it again.")
            ) from None
        self._vr, self._lock = openvr, threading.Lock()
        self._event, self._poses = openvr.VREvent_t(), (openvr.TrackedDevicePose_t * openvr.k_unMaxTrackedDeviceCount)()
        self._proximity_released = False  # the proximity sensor's last event
        self._last_raw = b""
        self._find_devices()

    def at(self, time_s: float) -> WearerPose | None:
        with self._lock:
            self._poll_events()
            if (ahead_s := time_s - time.perf_counter()) < -POSE_MEMORY_S:  # it would give its oldest pose
                return None
            T_world_raw = self._read_poses(ahead_s)
            headset = self._valid_pose(self._vr.k_unTrackedDeviceIndex_Hmd)
            left, right = map(self._palm_pose, self._hands)
            worn = self._is_worn()
        return (
            None if headset is None else WearerPose(time_s, headset, (left, right), T_world_raw, worn, (), self._raw_id)
        )

    def close(self) -> None:
        with self._lock:
            self._shut_down()

    def _read_poses(self, ahead_s: float) -> Array | None:
        """Gives the raw frame. Runtimes differ in which events they send on recentring, so that is read every time."""
        system, standing = self._system, self._vr.TrackingUniverseStanding
        system.getDeviceToAbsoluteTrackingPose(standing, ahead_s, self._poses)
        raw = system.getRawZeroPoseToStandingAbsoluteTrackingPose()
        if bytes(raw) != self._last_raw:  # it may have moved between the two calls
            self._last_raw = bytes(raw)
            system.getDeviceToAbsoluteTrackingPose(standing, ahead_s, self._poses)
        return _matrix(raw)

    def _poll_events(self) -> None:
        vr = self._vr
        changes = (
            vr.VREvent_TrackedDeviceActivated,
            vr.VREvent_TrackedDeviceDeactivated,
            vr.VREvent_TrackedDeviceRoleChanged,
            vr.VREvent_ChaperoneUniverseHasChanged,
        )
        while self._system and self._system.pollNextEvent(self._event):
            if self._event.eventType in changes:
                self._find_devices()
            elif self._event.eventType == vr.VREvent_PropertyChanged:
                if self._event.data.property.prop in (
                    vr.Prop_RenderModelName_String,
                    vr.Prop_ContainsProximitySensor_Bool,
                    vr.Prop_CurrentUniverseId_Uint64,
                ):
                    self._find_devices()
            elif self._event.eventType in (vr.VREvent_ButtonPress, vr.VREvent_ButtonUnpress):
                button = self._event.trackedDeviceIndex, self._event.data.controller.button
                if button == (vr.k_unTrackedDeviceIndex_Hmd, vr.k_EButton_ProximitySensor):
                    self._proximity_released = self._event.eventType == vr.VREvent_ButtonUnpress
            elif self._event.eventType == vr.VREvent_Quit:
                self._system.acknowledgeQuit_Exiting()
                self._shut_down()
        if self._system is None:
            raise SourceEnded("SteamVR has quit.")

    def _shut_down(self) -> None:
        if self._system:
            self._system = None
            self._vr.shutdown()

    def _find_devices(self) -> None:
        vr, system = self._vr, self._system
        roles = vr.TrackedControllerRole_LeftHand, vr.TrackedControllerRole_RightHand
        self._hands = [system.getTrackedDeviceIndexForControllerRole(role) for role in roles]
        self._T_device_palms: dict[int, Array] = {}
        self._has_proximity_sensor = False
        # A runtime may lack the property, or leave these calls out.
        if system.function_table.getBoolTrackedDeviceProperty and system.function_table.getTrackedDeviceActivityLevel:
            with suppress(vr.OpenVRError):
                self._has_proximity_sensor = system.getBoolTrackedDeviceProperty(
                    vr.k_unTrackedDeviceIndex_Hmd, vr.Prop_ContainsProximitySensor_Bool
                )
        self._raw_id: str | None = None
        if system.function_table.getUint64TrackedDeviceProperty:
            with suppress(vr.OpenVRError):
                hmd, name = vr.k_unTrackedDeviceIndex_Hmd, vr.Prop_CurrentUniverseId_Uint64
                if universe := system.getUint64TrackedDeviceProperty(hmd, name):
                    self._raw_id = f"SteamVR universe {universe}"

    def _is_worn(self) -> bool:
        """Activity is motion or a face at the sensor. Without a sensor, someone who keeps still would seem gone."""
        if not self._has_proximity_sensor:
            return True
        vr = self._vr
        level = self._system.getTrackedDeviceActivityLevel(vr.k_unTrackedDeviceIndex_Hmd)
        if level == vr.k_EDeviceActivityLevel_UserInteraction_Timeout:
            return (
                not self._proximity_released
            )  # the sensor's events do not always come, so they only cut this wait short
        idle = vr.k_EDeviceActivityLevel_Idle, vr.k_EDeviceActivityLevel_Idle_Timeout, vr.k_EDeviceActivityLevel_Standby
        return level not in idle

    def _palm_pose(self, index: int) -> Array | None:
        if (T_world_device := self._valid_pose(index)) is None:
            return None
        if index not in self._T_device_palms:
            self._T_device_palms[index] = find_palm(self._vr, self._system, index)
        return T_world_device @ self._T_device_palms[index]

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
