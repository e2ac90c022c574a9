"""Calibrating the mount from a recording."""

from collections.abc import Callable, Iterator

import numpy as np

from hmdmocap.calibration.batch import MAX_DELAY_S, MAX_FRAMES, Calibration, calibrate_mount
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.mount import T_HEADSET_STRAIGHT
from hmdmocap.core.records import DepthFrame
from hmdmocap.datasets.depth_image import BrokenFrame
from hmdmocap.datasets.recording import Recording

_MAX_SECONDS = 30.0


def frames_to_use(recording: Recording) -> range:
    count = int(recording.times_s.searchsorted(recording.times_s[0] + _MAX_SECONDS))
    return range(0, count, (count - 1) // MAX_FRAMES + 1)


def calibrate_recording(recording: Recording, advance: Callable[[], None]) -> Calibration:
    """The delay is counted from the recording's timestamps.

    The poses of a camera that is not worn stand for those of a headset at the same place that looks the same way.
    """
    chosen, wearer = frames_to_use(recording), recording.recorded_wearer
    times_s = wearer.times_s if wearer else recording.poses.times_s
    first_s, last_s = recording.times_s[0] - MAX_DELAY_S, recording.times_s[chosen[-1]] + MAX_DELAY_S
    times_s = times_s[(times_s > first_s) & (times_s < last_s)]
    if len(times_s) < 20:
        raise HmdmocapError(f"{recording.path} has too few poses to calibrate. Record the headset as it looks around.")

    def frames() -> Iterator[DepthFrame]:
        for index in chosen:
            advance()
            try:
                yield recording.frame(index)
            except BrokenFrame:
                continue

    if wearer:
        poses_world_headset = np.array([pose.T_world_headset for time_s in times_s if (pose := wearer.at(time_s))])
    else:
        poses_world_headset = np.array([recording.poses.at(time_s) for time_s in times_s]) @ T_HEADSET_STRAIGHT
    return calibrate_mount(frames(), times_s, poses_world_headset)
