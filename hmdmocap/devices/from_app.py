"""Sources that an app fills through the door. What it pushes has been checked there."""

import math

from hmdmocap.core.records import DepthImage, WearerPose
from hmdmocap.devices.pose_trail import PoseTrail
from hmdmocap.system.mailbox import Mailbox

_OVERHANG_S = 0.15  # Wi-Fi holds packets up for about this long


class AppDepth:
    def __init__(self) -> None:
        self._newest = Mailbox[DepthImage]()
        self.put = self._newest.put

    def read(self, timeout_s: float) -> DepthImage | None:
        return self._newest.take(timeout_s)

    def close(self) -> None:
        """It holds nothing."""


class AppPoses:
    def __init__(self) -> None:
        self._trail, self.latest_s = PoseTrail(_OVERHANG_S), -math.inf

    def put(self, wearer: WearerPose) -> None:
        self._trail.add(wearer.time_s, wearer)
        self.latest_s = wearer.time_s

    def at(self, time_s: float) -> WearerPose | None:
        return self._trail.at(time_s)

    def close(self) -> None:
        """It holds nothing."""
