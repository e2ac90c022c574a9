"""Solve a session, and plot how far apart two people are and how far one bends a knee. It needs matplotlib."""

import matplotlib.pyplot as plt
import numpy as np

import hmdmocap

hmdmocap.solve(hmdmocap.SAMPLES, "take.jsonl", shared_origin=True)
take = hmdmocap.read_take("take.jsonl", people=["a", "b"])
a, b = take.joints_world[:, :, hmdmocap.JOINTS.index("torso")]
knee_deg = take.angles_deg[0, :, hmdmocap.ANGLES.index("left_knee_flexion")]

figure, (above, below) = plt.subplots(2, sharex=True)
above.plot(take.times_s, np.linalg.norm(a - b, axis=1))
above.set_ylabel("distance, m")
below.plot(take.times_s, knee_deg)
below.set(xlabel="time, s", ylabel="a's left knee, degrees")
figure.savefig("take.png")
print(f"Wrote take.png. The knee bends by up to {knee_deg.max():.0f} degrees.")
