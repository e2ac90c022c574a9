"""A `vrclient` for OpenVR's real loader. Its interfaces are tables of Python functions, laid out by the binding."""

import ctypes
import os
import time
from collections import deque
from pathlib import Path

import numpy as np
import openvr

from hmdmocap.core.transforms import X, invert, rigid, rotation_about
from tests.stand_ins import compile_library


def install(folder):
    """Returns the environment in which the loader finds it."""
    if built := os.environ.get("STAND_IN_VR_FOLDER"):  # by `make test-windows`
        folder = built
    else:
        compile_library(
            Path(__file__).with_name("vrclient.cpp").read_text(), folder / "bin" / "linux64" / "vrclient.so"
        )
    paths = dict.fromkeys(("VR_OVERRIDE", "VR_CONFIG_PATH", "VR_LOG_PATH"), str(folder))
    return paths | {"STAND_IN_VR_ERROR": "0"}


class SteamVr:
    """`wearer_at` gives palms. The controllers' own poses lie `palm_m` ahead of them, as the real ones do."""

    def __init__(self, wearer_at):
        self.wearer_at, self.events, self.hands = wearer_at, deque(), [3, 5]
        self.result, self.T_standing_raw, self.acknowledged = 200, np.eye(4), False
        self.universe = 1234
        self.palm_m = (0.007, -0.002, 0.102)
        self.components, self.lookups = {b"openxr_grip": self.palm_m, b"handgrip": (0, 0.003, 0.097)}, 0
        self.has_proximity_sensor, self.activity = True, openvr.k_EDeviceActivityLevel_UserInteraction
        self._models = openvr.IVRRenderModels_FnTable()
        self._models.getComponentState = dict(self._models._fields_)["getComponentState"](self.getComponentState)
        os.environ["STAND_IN_VR_MODELS"] = str(ctypes.addressof(self._models))
        self._table = openvr.IVRSystem_FnTable()
        types = dict(self._table._fields_)
        for name in (
            "getDeviceToAbsoluteTrackingPose",
            "pollNextEvent",
            "getTrackedDeviceIndexForControllerRole",
            "getTrackedDeviceActivityLevel",
            "getBoolTrackedDeviceProperty",
            "getUint64TrackedDeviceProperty",
            "acknowledgeQuit_Exiting",
        ):
            setattr(self._table, name, types[name](getattr(self, name)))
        # ctypes cannot return a structure from a callback. The ABI does it through a hidden first argument.
        self._raw = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.POINTER(openvr.HmdMatrix34_t))(self._write_raw)
        name = "getRawZeroPoseToStandingAbsoluteTrackingPose"
        setattr(self._table, name, ctypes.cast(self._raw, types[name]))
        # The binding's type would hand the callback a copy of the buffer to fill.
        name, number = "getStringTrackedDeviceProperty", ctypes.c_uint32
        signature = ctypes.CFUNCTYPE(number, number, number, ctypes.c_void_p, number, ctypes.POINTER(number))
        self._string = signature(self._write_string)
        setattr(self._table, name, ctypes.cast(self._string, types[name]))
        os.environ["STAND_IN_VR_TABLE"] = str(ctypes.addressof(self._table))

    def getDeviceToAbsoluteTrackingPose(self, universe, ahead_s, poses, count):
        ctypes.memset(poses, 0, count * ctypes.sizeof(openvr.TrackedDevicePose_t))
        wearer = self.wearer_at(time.perf_counter() + min(max(ahead_s, -0.1), 0.1))
        devices = (
            zip([0, *self.hands], [wearer.T_world_headset, *wearer.T_world_controllers], strict=True) if wearer else ()
        )
        for index, T_raw_device in devices:
            if T_raw_device is not None and index < count:
                pose = poses[index]
                T_raw_device = T_raw_device @ invert(rigid(translation=self.palm_m if index else 0))
                pose.bDeviceIsConnected, pose.bPoseIsValid, pose.eTrackingResult = True, True, self.result
                _fill(
                    pose.mDeviceToAbsoluteTracking, (self.T_standing_raw if universe == 1 else np.eye(4)) @ T_raw_device
                )

    def pollNextEvent(self, event, size):
        if self.events:
            kind = self.events.popleft()  # or the kind, a device, and a button or property
            event[0].eventType, event[0].trackedDeviceIndex, detail = kind if isinstance(kind, tuple) else (kind, 0, 0)
            event[0].data.controller.button = event[0].data.property.prop = detail
            return True
        return False

    def getTrackedDeviceIndexForControllerRole(self, role):
        return self.hands[role - 1]

    def getTrackedDeviceActivityLevel(self, index):
        return self.activity if index == 0 else openvr.k_EDeviceActivityLevel_Unknown

    def getBoolTrackedDeviceProperty(self, index, name, error):
        known = (index, name) == (0, openvr.Prop_ContainsProximitySensor_Bool) and self.has_proximity_sensor is not None
        error[0] = 0 if known else openvr.TrackedProp_UnknownProperty
        return bool(known and self.has_proximity_sensor)

    def getUint64TrackedDeviceProperty(self, index, name, error):
        error[0] = (
            0 if (index, name) == (0, openvr.Prop_CurrentUniverseId_Uint64) else openvr.TrackedProp_UnknownProperty
        )
        return 0 if error[0] else self.universe

    def getComponentState(self, model, component, buttons, mode, state):
        self.lookups += 1
        found = model == b"controller" and component in self.components
        T_device_component = rigid(rotation_about(X, 0.36), self.components[component]) if found else rigid()
        _fill(state[0].mTrackingToComponentLocal, T_device_component)
        return found

    def _write_string(self, index, name, buffer, size, error):
        text = b"controller\0" if index in self.hands and name == openvr.Prop_RenderModelName_String else b"\0"
        error[0] = openvr.TrackedProp_BufferTooSmall if size < len(text) else 0
        if not error[0]:
            ctypes.memmove(buffer, text, len(text))
        return len(text)

    def acknowledgeQuit_Exiting(self):
        self.acknowledged = True

    def _write_raw(self, matrix):
        _fill(matrix[0], self.T_standing_raw)
        return ctypes.addressof(matrix[0])


def _fill(matrix, T):
    np.frombuffer(matrix, np.float32)[:] = T[:3].ravel()
