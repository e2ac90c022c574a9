"""The depth frames of an OpenNI .oni file."""

import logging
import os
import weakref
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.openni_library import load_openni
from hmdmocap.core.transforms import Array
from hmdmocap.sources.depth_png import BrokenFrame
from hmdmocap.sources.openni_camera import describe, read_stream, stream_intrinsics

_TIMEOUT_S = 2.0
_CURE = "Record it again, and stop the recorder before you copy the file."

log = logging.getLogger(__name__)


class OniFile:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            if file.read(4) != b"NI10":
                raise HmdmocapError(f"{path} is not an OpenNI recording. Check that it is the right file.")
        load_openni()
        from openni import openni2

        self._path, self._error = path, openni2.OpenNIError
        # The garbage collector might close the device before its stream, which crashes OpenNI2.
        self._resources = ExitStack()
        weakref.finalize(self, self._resources.close)
        try:
            self._open()
            count = self._stream.get_number_of_frames()
            self.intrinsics = stream_intrinsics(self._stream)
            # The file has no list of its timestamps, so it is read through once.
            stamps_s: list[float] = []
            while len(stamps_s) < count and (frame := read_stream(self._stream, _TIMEOUT_S)):
                stamps_s.append(frame[0])
        except (self._error, AttributeError) as error:
            raise HmdmocapError(f"{path} holds no readable depth ({describe(error)}). {_CURE}") from None
        if not stamps_s:
            raise HmdmocapError(f"{path} holds no depth frame. {_CURE}")
        if len(stamps_s) < count:
            log.warning(f"{path} ends after {len(stamps_s)} of its {count} frames.")
        self.times_s, self._positions = np.unique(stamps_s, return_index=True)
        self._next = len(stamps_s)

    def read(self, index: int) -> Array:
        position = int(self._positions[index])
        try:
            if position < self._next:  # seeking fails in a file that has no seek table, and after the end
                self._open()
            frame = None
            while self._next <= position:
                frame, self._next = read_stream(self._stream, _TIMEOUT_S), self._next + 1
        except self._error:
            frame = None
        if frame is None:
            raise BrokenFrame(f"frame {position + 1} of {self._path} is damaged")
        return frame[1]

    def _open(self) -> None:
        from openni import openni2

        self._resources.close()
        device = self._resources.enter_context(openni2.Device.open_file(os.fsencode(self._path.resolve())))
        device.playback.speed = -1.0  # one frame a read; an int would be taken for its bits
        device.playback.repeat = False
        self._stream, self._next = self._resources.enter_context(device.create_depth_stream()), 0
        self._stream.start()
