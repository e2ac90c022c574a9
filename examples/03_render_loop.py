"""Everyone's body at the moment that a frame will be displayed."""

import time

import hmdmocap

HEAD, DISPLAY_DELAY_S = hmdmocap.JOINTS.index("head"), 0.02

heights_m = []
with hmdmocap.Headset("ben", camera=hmdmocap.SAMPLES / "b") as headset:
    while not headset.wait(1 / 90):
        bodies = headset.bodies(time.perf_counter() + DISPLAY_DELAY_S)  # never blocks
        if "ben" in bodies:
            heights_m.append(bodies["ben"].joints_world[HEAD, 1])  # an app would pose its avatars here
print(f"Ben squatted by {max(heights_m) - min(heights_m):.1f} m.")
