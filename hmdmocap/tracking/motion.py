"""What has moved since a moment ago. native/tracking/motion.h compares the two images."""

from collections import deque

from hmdmocap._native import Movement, moved_since
from hmdmocap.core.records import DepthFrame
from hmdmocap.core.transforms import angle_between_rad
from hmdmocap.tracking.inputs import posed_depth

_KEEP_EVERY_S = 0.15


class MotionDetector:
    def __init__(self) -> None:
        self._earlier: deque[DepthFrame] = deque(maxlen=2)

    def detect(self, frame: DepthFrame) -> Movement:
        motion = _moved_since(self._earlier[0], frame) if self._earlier else Movement()
        if not self._earlier or abs(frame.time_s - self._earlier[-1].time_s) > _KEEP_EVERY_S:
            self._earlier.append(frame)
        return motion


def _moved_since(earlier: DepthFrame, frame: DepthFrame) -> Movement:
    rotation_rad = angle_between_rad(
        (earlier.sensor or earlier.view).T_world_camera, (frame.sensor or frame.view).T_world_camera
    )
    return moved_since(posed_depth(earlier), posed_depth(frame), rotation_rad)
