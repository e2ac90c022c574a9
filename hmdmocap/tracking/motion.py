"""What has moved since a moment ago. native/tracking/motion.h compares the two images."""

from collections import deque

from hmdmocap._native import MovingSurface, detect_motion
from hmdmocap.core.records import DepthFrame
from hmdmocap.core.transforms import angle_between_rad
from hmdmocap.tracking.inputs import posed_depth

_KEEP_EVERY_S = 0.15


class MotionDetector:
    def __init__(self) -> None:
        self._earlier: deque[DepthFrame] = deque(maxlen=2)

    def detect(self, frame: DepthFrame) -> MovingSurface:
        motion = _detect_motion(self._earlier[0], frame) if self._earlier else MovingSurface()
        if not self._earlier or abs(frame.time_s - self._earlier[-1].time_s) > _KEEP_EVERY_S:
            self._earlier.append(frame)
        return motion


def _detect_motion(earlier: DepthFrame, frame: DepthFrame) -> MovingSurface:
    rotation_rad = angle_between_rad(
        (earlier.sensor or earlier.view).T_world_camera, (frame.sensor or frame.view).T_world_camera
    )
    return detect_motion(posed_depth(earlier), posed_depth(frame), rotation_rad)
