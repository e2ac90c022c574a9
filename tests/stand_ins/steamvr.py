"""A `vrclient` for OpenVR's real loader. Its IVRSystem is a table of Python functions, laid out by the binding."""

import ctypes
import os
import time
from collections import deque

import numpy as np
import openvr

from tests.stand_ins import compile_library

SOURCE = """
#include <cstdlib>
#include <cstring>
static long setting(const char* name) { return std::atol(std::getenv(name)); }
struct Core {
    virtual int Init(int type, const char*) { return type == 3 ? setting("STAND_IN_VR_ERROR") : 1; }
    virtual void Cleanup() {}
    virtual int IsInterfaceVersionValid(const char*) { return 0; }
    virtual void* GetGenericInterface(const char* name, int* error) {
        *error = std::strncmp(name, "FnTable:IVRSystem_", 18) ? 105 : 0;
        return (void*)setting("STAND_IN_VR_TABLE");
    }
    virtual bool BIsHmdPresent() { return true; }
    virtual const char* GetEnglishStringForHmdError(int) { return "stand-in"; }
    virtual const char* GetIDForVRInitError(int) { return "stand-in"; }
} core;
extern "C" void* VRClientCoreFactory(const char* name, int* code) {
    *code = std::strcmp(name, "IVRClientCore_003") ? 105 : 0;
    return &core;
}
"""


def install(folder):
    """Returns the environment in which the loader finds it."""
    compile_library(SOURCE, folder / "bin" / "linux64" / "vrclient.so")
    paths = dict.fromkeys(("VR_OVERRIDE", "VR_CONFIG_PATH", "VR_LOG_PATH"), str(folder))
    return paths | {"STAND_IN_VR_ERROR": "0"}


class SteamVr:
    def __init__(self, wearer_at):
        self.wearer_at, self.events, self.hands = wearer_at, deque(), [3, 5]
        self.result, self.T_standing_raw, self.acknowledged = 200, np.eye(4), False
        self._table = openvr.IVRSystem_FnTable()
        types = dict(self._table._fields_)
        for name in (
            "getDeviceToAbsoluteTrackingPose",
            "pollNextEvent",
            "getTrackedDeviceIndexForControllerRole",
            "acknowledgeQuit_Exiting",
        ):
            setattr(self._table, name, types[name](getattr(self, name)))
        # ctypes cannot return a structure from a callback. The ABI does it through a hidden first argument.
        self._raw = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.POINTER(openvr.HmdMatrix34_t))(self._write_raw)
        name = "getRawZeroPoseToStandingAbsoluteTrackingPose"
        setattr(self._table, name, ctypes.cast(self._raw, types[name]))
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
                pose.bDeviceIsConnected, pose.bPoseIsValid, pose.eTrackingResult = True, True, self.result
                _fill(
                    pose.mDeviceToAbsoluteTracking, (self.T_standing_raw if universe == 1 else np.eye(4)) @ T_raw_device
                )

    def pollNextEvent(self, event, size):
        if self.events:
            event[0].eventType = self.events.popleft()
            return True
        return False

    def getTrackedDeviceIndexForControllerRole(self, role):
        return self.hands[role - 1]

    def acknowledgeQuit_Exiting(self):
        self.acknowledged = True

    def _write_raw(self, matrix):
        _fill(matrix[0], self.T_standing_raw)
        return ctypes.addressof(matrix[0])


def _fill(matrix, T):
    np.frombuffer(matrix, np.float32)[:] = T[:3].ravel()
