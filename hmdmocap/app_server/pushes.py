"""What one app pushes, on its way to its headset's endpoint."""

from dataclasses import replace

from hmdmocap.app_server.depth_timing import DepthTiming
from hmdmocap.app_server.endpoint import Endpoint
from hmdmocap.core.records import DepthImage, WearerPose

_MAX_DEPTH_AGE_S = 0.35
_PROBLEM_DURATION_S = 3.0
_LATE = (
    "Your depth reaches the PC too late to be used, so you track the others less. "
    "Move closer to the router, or use its 5 GHz Wi-Fi."
)


class Pushes:
    def __init__(self) -> None:
        self._timing = DepthTiming()

    def pose(self, endpoint: Endpoint, wearer: WearerPose) -> None:
        self._timing.add_pose(wearer.time_s, wearer.T_world_headset)
        if endpoint.take_poses:
            endpoint.take_poses(wearer)

    def depth(self, endpoint: Endpoint, image: DepthImage, is_display_time: bool, now_s: float) -> None:
        time_s = image.time_s
        if image.T_world_camera is not None:  # the latency of any other camera is calibrated
            time_s = self._timing.capture_time_s(time_s, image.T_world_camera, is_display_time)
        if now_s - time_s > _MAX_DEPTH_AGE_S:
            endpoint.problems.report("depth late", _LATE, lasting_s=_PROBLEM_DURATION_S)
        elif endpoint.take_depth:
            endpoint.take_depth(replace(image, time_s=min(time_s, now_s)))
