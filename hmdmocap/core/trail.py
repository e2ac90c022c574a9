"""Where a headset and its controllers have been for the last seconds."""

from bisect import bisect_left
from operator import attrgetter

from hmdmocap.core.records import WearerPose
from hmdmocap.core.transforms import Array

_SECONDS, _MAX_POSES = 6.0, 800
_MAX_STEP_S = 0.1
_TIME_S = attrgetter("time_s")


class Trail:
    """One thread adds, and any may read."""

    def __init__(self) -> None:
        self._poses: list[WearerPose] = []  # it only grows, and is then replaced, so readers need no copy

    def add(self, wearer: WearerPose) -> None:
        poses = self._poses
        if not poses or wearer.time_s < poses[-1].time_s - 1:  # its clock was set
            self._poses = [wearer]
        elif wearer.time_s > poses[-1].time_s:
            poses.append(wearer)
            if len(poses) > 1.1 * _MAX_POSES or poses[0].time_s < wearer.time_s - 1.1 * _SECONDS:
                self._poses = self.since(wearer.time_s - _SECONDS)[-_MAX_POSES:]

    def since(self, time_s: float) -> list[WearerPose]:
        poses = self._poses
        return poses[bisect_left(poses, time_s, key=_TIME_S) :]

    def head_at(self, time_s: float) -> Array | None:
        """Between two poses that are close in time, or at one that is."""
        poses = self._poses
        after = bisect_left(poses, time_s, key=_TIME_S)
        if after < len(poses) and poses[after].time_s - time_s < 1e-3:
            return poses[after].head_world
        if 0 < after < len(poses) and (step_s := poses[after].time_s - poses[after - 1].time_s) < _MAX_STEP_S:
            head = poses[after].head_world
            return head + (poses[after - 1].head_world - head) * ((poses[after].time_s - time_s) / step_s)
        nearest = self.near(time_s, _MAX_STEP_S / 4)
        return nearest.head_world if nearest else None

    def near(self, time_s: float, within_s: float) -> WearerPose | None:
        poses = self._poses
        after = bisect_left(poses, time_s, key=_TIME_S)
        nearest = min(poses[max(after - 1, 0) : after + 1], key=lambda pose: abs(pose.time_s - time_s), default=None)
        return nearest if nearest and abs(nearest.time_s - time_s) <= within_s else None
