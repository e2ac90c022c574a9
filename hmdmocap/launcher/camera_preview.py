"""A camera's live picture, with no tracking."""

import threading
from contextlib import ExitStack
from functools import partial

from hmdmocap.app_server.endpoint import Endpoint, Registry
from hmdmocap.app_server.messages import encode_bodies
from hmdmocap.core.errors import HmdmocapError, SourceEnded
from hmdmocap.core.records import DepthFrame, Snapshot, View
from hmdmocap.core.transforms import rigid
from hmdmocap.devices.depth_input import DepthInput
from hmdmocap.devices.openni_camera import Resolution
from hmdmocap.live.devices import open_devices

_WAIT_S = 0.1


class CameraPreview:
    def __init__(self, camera: str, resolution: Resolution) -> None:
        self.registry, self._stop = Registry(Endpoint()), threading.Event()
        with ExitStack() as stack:
            devices = stack.enter_context(open_devices(camera, None, None, resolution, need_camera=True))
            self._problems = devices.problems
            self._thread = threading.Thread(
                target=self._run, args=[devices.depth], name="hmdmocap preview", daemon=True
            )
            self._thread.start()
            self._resources = stack.pop_all()

    def tend(self) -> bool:
        """False once a recording is over. It raises what is wrong with the camera."""
        if problems := self._problems.current():
            raise HmdmocapError(problems[0].message)
        return self._thread.is_alive()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
        self._resources.close()

    def _run(self, depth: DepthInput) -> None:
        try:
            while not self._stop.is_set():
                if image := depth.read(_WAIT_S):
                    frame = DepthFrame(image.time_s, image.depth_m, View(image.intrinsics, rigid()))
                    nobody = partial(encode_bodies, Snapshot(image.time_s, "", ()))
                    self.registry.endpoint.show(image.time_s, nobody, [frame])
        except SourceEnded:
            return
        except HmdmocapError as error:
            self._problems.report("bad depth", str(error))
