"""A depth source as a stream of checked images, stamped with the times at which they were taken."""

import math
from collections.abc import Callable
from dataclasses import replace

from hmdmocap.core.problems import Problem, Problems
from hmdmocap.core.records import DepthImage
from hmdmocap.devices.interfaces import DepthSource
from hmdmocap.devices.validated import ValidatedDepth

NO_FRAMES = "no camera frames"
SILENT_CAMERA = "The camera sends no frames, so you track nobody. Check its cable, and the program that feeds it."
SILENT_APP = (
    "Your headset sends no depth, so you track nobody, though the others can track you. "
    "On a Quest 3, allow the page to use spatial data."
)
_SILENCE_S = 3.0


class DeviceProblems(Problems):
    """Looks for a silent camera when it is read, too, since one that hangs holds up the thread that would notice."""

    def __init__(self, clock: Callable[[], float]) -> None:
        super().__init__(clock)
        self._camera: ValidatedDepth | None = None
        self._silence = ""
        self.depth_due_since_s: Callable[[], float] = lambda: -math.inf

    def watch(self, camera: ValidatedDepth, silence: str) -> None:
        self._camera, self._silence = camera, silence

    def check_camera(self) -> None:
        if self._camera and self._clock() - max(self._camera.heard_s, self.depth_due_since_s()) > _SILENCE_S:
            self.report(NO_FRAMES, self._silence)
        elif self._camera:
            self.clear(NO_FRAMES)

    def current(self) -> list[Problem]:
        self.check_camera()
        return super().current()


class DepthInput:
    """`delay_s` is taken off the stamp of each image that has no pose. `silence` is reported while none come."""

    def __init__(
        self,
        source: DepthSource,
        problems: DeviceProblems,
        clock: Callable[[], float],
        delay_s: float = 0.0,
        silence: str | None = None,
        from_app: bool = False,
    ) -> None:
        self._validated = ValidatedDepth(source, problems, clock, from_app)
        self._problems, self._clock, self._delay_s = problems, clock, delay_s
        self._latest_s = -math.inf
        if silence:
            problems.watch(self._validated, silence)

    def read(self, timeout_s: float) -> DepthImage | None:
        """None if no good image came in time. The images' times rise."""
        image = self._validated.read(timeout_s)
        self._problems.check_camera()
        if image is None:
            return None
        if self._delay_s and image.T_world_camera is None:
            image = replace(image, time_s=min(image.time_s - self._delay_s, self._clock()))
        if image.time_s <= self._latest_s:
            return None
        self._latest_s = image.time_s
        return image
