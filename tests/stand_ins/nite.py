"""A libNiTE2 that reads the device through the real OpenNI2, and finds people with our own tracker."""

import ctypes
import inspect
import os
import re

import numpy as np
from openni import _nite2, _openni2, openni2

from hmdmocap.core.records import DepthFrame, View
from hmdmocap.core.skeleton import MIRRORED
from hmdmocap.devices.openni_camera import read_stream, stream_intrinsics
from hmdmocap.tracking.learned import LearnedTracker
from tests.stand_ins import compile_library

CALLS = (
    "niteInitializeUserTrackerByDevice",
    "niteReadUserTrackerFrame",
    "niteUserTrackerFrameRelease",
    "niteUserTrackerFrameAddRef",
    "niteStartSkeletonTracking",
    "niteShutdownUserTracker",
)


class Nite:
    def __init__(self, folder):
        names = re.findall(r"^def (nite\w+)\(", inspect.getsource(_nite2), re.MULTILINE)
        bodies = {name: f"hook({CALLS.index(name)}, a, b)" if name in CALLS else "0" for name in names}
        functions = "".join(f"long {name}(void* a, void* b) {{ return {body}; }}\n" for name, body in bodies.items())
        compile_library(f'extern "C" {{ int (*hook)(int, void*, void*); {functions} }}', folder / "libNiTE2.so")
        (folder / "NiTE2").mkdir()
        (folder / "NiTE2" / "s.dat").touch()
        self._library = ctypes.CDLL(str(folder / "libNiTE2.so"))
        self._hook = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p])(
            lambda call, a, b: getattr(self, CALLS[call])(a, b) or 0
        )
        ctypes.c_void_p.in_dll(self._library, "hook").value = ctypes.cast(self._hook, ctypes.c_void_p).value
        self.references = 0

    def niteInitializeUserTrackerByDevice(self, device, handle):
        if not os.path.exists("NiTE2/s.dat"):
            return 1
        borrowed = type("Device", (), {"_handle": ctypes.cast(device, ctypes.POINTER(_openni2.OniDeviceHandle))[1]})
        self._stream = openni2.VideoStream(borrowed, openni2.SENSOR_DEPTH)
        self._stream.start()
        self._tracker, self._known, self._started = LearnedTracker(), set(), set()
        ctypes.c_void_p.from_address(handle).value = 1

    def niteReadUserTrackerFrame(self, _, result):
        time_s, depth_m = read_stream(self._stream, 5)
        people = self._tracker.track(
            DepthFrame(time_s, depth_m, View(stream_intrinsics(self._stream), np.eye(4))), []
        ).people
        self._users = (_nite2.NiteUserData * len(people))()
        for user, person in zip(self._users, people, strict=True):
            user.id, user.state = person.id, 1 if person.id in self._known else 3
            user.skeleton.state = 2 * (person.id in self._started)
            self._known.add(person.id)
            # With left and right as for a mirrored image.
            for joint, (x, y, z) in zip(user.skeleton.joints, 1000 * person.joints_world[MIRRORED], strict=True):
                joint.position.x, joint.position.y, joint.position.z, joint.positionConfidence = x, -y, z, 1
        self._frame = _nite2.NiteUserTrackerFrame()
        self._frame.userCount, self._frame.pUser = len(people), self._users
        ctypes.c_void_p.from_address(result).value = ctypes.addressof(self._frame)
        self.references += 1

    def niteUserTrackerFrameAddRef(self, *_):
        self.references += 1

    def niteUserTrackerFrameRelease(self, *_):
        self.references -= 1

    def niteStartSkeletonTracking(self, _, user):
        self._started.add(user & 0xFFFF)

    def niteShutdownUserTracker(self, *_):
        self._stream.close()
