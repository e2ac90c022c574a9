"""A source, a tracker and an output of your own. Each is any object with the right methods."""

import time
from collections.abc import Sequence

import numpy as np

import hmdmocap


class Wall:
    """A depth source: one second of a wall."""

    def __init__(self) -> None:
        self.frames_left = 30

    def read(self, timeout_s: float) -> hmdmocap.DepthImage | None:
        if not self.frames_left:
            raise hmdmocap.SourceEnded
        self.frames_left -= 1
        time.sleep(min(1 / 30, timeout_s))
        camera = hmdmocap.Intrinsics(285, 285, 159.5, 119.5, 320, 240)
        return hmdmocap.DepthImage(time.perf_counter(), np.full((240, 320), 3.0, np.float32), camera)

    def close(self) -> None:
        pass


class StillHeadset:
    """A pose source: a headset that stands still."""

    def at(self, time_s: float) -> hmdmocap.WearerPose | None:
        T_world_headset = np.eye(4)
        T_world_headset[1, 3] = 1.7
        return hmdmocap.WearerPose(time_s, T_world_headset)

    def close(self) -> None:
        pass


class NearestDepth:
    """A tracker: it gets level depth, and would return the people in it."""

    nearest_m = 0.0

    def track(self, frame: hmdmocap.DepthFrame, hints: Sequence[hmdmocap.Hint]) -> hmdmocap.Observation:
        self.nearest_m = frame.depth_m[frame.depth_m > 0].min()
        return hmdmocap.Observation(frame.time_s, people=())

    def close(self) -> None:
        print(f"The wall came as near as {self.nearest_m:.1f} m.")


class NameLog:
    """An output."""

    def __init__(self) -> None:
        self.names: set[str] = set()

    def send(self, snapshot: hmdmocap.Snapshot) -> None:
        self.names |= {body.id for body in snapshot.bodies}

    def close(self) -> None:
        print("Bodies of:", *self.names)


with hmdmocap.Headset(
    "ana", camera=Wall(), poses=StillHeadset(), tracker=NearestDepth(), outputs=[NameLog()]
) as headset:
    headset.wait()
