"""The people in a recording, frame by frame."""

import hmdmocap

RIGHT_HAND = hmdmocap.JOINTS.index("right_hand")

highest_m = 0.0
for observation in hmdmocap.track(hmdmocap.SAMPLES / "b"):
    for person in observation.people:
        if person.states[RIGHT_HAND] == hmdmocap.JointState.SEEN:
            highest_m = max(highest_m, person.joints_world[RIGHT_HAND, 1])
print(f"The right hand rose to {highest_m:.1f} m.")
