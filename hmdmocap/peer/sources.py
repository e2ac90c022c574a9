"""What feeds a peer."""

from collections.abc import Callable

from hmdmocap.calibration.tripod import Tripod
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.mount import Mount
from hmdmocap.core.records import DepthImage
from hmdmocap.devices.depth_input import SILENT_APP, DepthInput, DeviceProblems
from hmdmocap.devices.interfaces import DepthSource, PoseSource
from hmdmocap.devices.pose_sampler import PoseSampler


class Sources:
    """Checked depth and poses, on the peer's clock and in a world with y up. Whoever opened a source closes it.

    Without poses, the camera is on a tripod, unless its images bring theirs. `silence` is the problem to report while
    no depth comes, unless that comes `from_app`, through the app server. `intrinsics`, if they are known ahead, let the
    pipeline be ready for the first frame.
    """

    def __init__(
        self,
        clock: Callable[[], float],
        depth: DepthSource | None = None,
        poses: PoseSource | None = None,
        mount: Mount | None = None,
        *,
        floor_known: bool = True,
        silence: str | None = None,
        from_app: bool = False,
        intrinsics: Intrinsics | None = None,
        problems: DeviceProblems | None = None,
    ) -> None:
        self.mount, self.floor_known, self.intrinsics = mount or Mount(), floor_known, intrinsics
        self.problems = problems or DeviceProblems(clock)
        silence, delay_s = SILENT_APP if from_app else silence, self.mount.delay_s
        self.depth = None if depth is None else DepthInput(depth, self.problems, clock, delay_s, silence, from_app)
        self._tripod = Tripod() if poses is None else None
        self.poses = None if poses is None else PoseSampler(poses, self.problems, clock)
        if from_app and (sampler := self.poses):  # an app that is not running owes no depth
            self.problems.depth_due_since_s = lambda: sampler.tracked_since_s

    @property
    def worn_mount(self) -> Mount | None:
        return self.mount if self.poses else None

    def next_image(self, timeout_s: float) -> DepthImage | None:
        assert self.depth
        image = self.depth.read(timeout_s)
        return self._tripod.posed(image) if image and self._tripod else image
