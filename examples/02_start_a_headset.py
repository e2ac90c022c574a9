"""A headset in a few lines. Without `camera`, it takes the real camera and SteamVR."""

import hmdmocap

with hmdmocap.Headset("ana", camera=hmdmocap.SAMPLES / "a") as headset:
    while not headset.wait(1.0):
        print("In the room:", ", ".join(headset.bodies()))
