"""An app that has the poses and the depth itself pushes them in place of our devices."""

import math
import time

import numpy as np

import hmdmocap

depth = hmdmocap.PushedDepth(hmdmocap.Intrinsics(fx=285, fy=285, cx=159.5, cy=119.5, width=320, height=240))
poses = hmdmocap.PushedPoses()
with hmdmocap.Headset("ana", camera=depth, poses=poses, mount=hmdmocap.Mount(tilt_deg=18)) as headset:
    for frame in range(60):
        T_world_headset = np.eye(4)
        T_world_headset[:3, 3] = 0.1 * math.sin(frame / 10), 1.65, 0
        poses.push(T_world_headset)
        depth.push(np.full((240, 320), 3.0))  # a wall, 3 m away
        time.sleep(1 / 30)
    foot_m = headset.bodies()["ana"].joints_world[hmdmocap.JOINTS.index("left_foot"), 1]
    print(f"Nobody sees Ana, so her ankle is inferred, {foot_m:.1f} m above the floor.")
