"""Runs the `hmdmocap` command with a recording behind the real OpenNI2 and OpenVR libraries.

python -m tests.stand_ins.headset RECORDING START_S ARGUMENTS...
"""

import sys
import threading
import time
from contextlib import contextmanager

from hmdmocap.cli import main
from hmdmocap.datasets.recording import Recording
from hmdmocap.system import virtual_camera
from hmdmocap.system.virtual_camera import VirtualCamera
from tests.stand_ins.steamvr import SteamVr


def looped(recording, elapsed_s):
    """A time in the recording, played forward and back for ever."""
    length_s = recording.times_s[-1]
    return length_s - abs(elapsed_s % (2 * length_s) - length_s)


@contextmanager
def xtion(recording, start_s):
    """Plugged in and sending, with mirroring on at the start like the real one."""
    camera, stop = VirtualCamera(starts_mirrored=True), threading.Event()

    def feed():
        while True:
            step = int((time.perf_counter() - start_s) * 30) + 1
            depth_m = recording.frame(round(30 * looped(recording, step / 30))).depth_m
            if stop.wait(max(start_s + step / 30 - time.perf_counter(), 0)):
                return
            camera.push(depth_m, 1000 + step / 30)

    thread = threading.Thread(target=feed)
    thread.start()
    try:
        yield camera
    finally:
        stop.set()
        thread.join()
        camera.close()


if __name__ == "__main__":
    source, start_s = Recording(sys.argv[1]), float(sys.argv[2])
    steamvr = SteamVr(lambda time_s: source.wearer(looped(source, time_s - start_s)))
    with xtion(source, start_s):
        virtual_camera.URI = ""  # so that `auto` takes it for a real one
        main(sys.argv[3:])
