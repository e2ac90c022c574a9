"""What is known of one person's joints at one time."""

from dataclasses import dataclass

import numpy as np

from hmdmocap.core.records import WearerPose
from hmdmocap.core.skeleton import HEAD, JOINTS, L_HAND, JointState
from hmdmocap.core.transforms import Array

NO_EVIDENCE_M = 10.0
HEADSET_ERROR_M, HAND_ERROR_M = 0.002, 0.015


@dataclass(frozen=True, eq=False)
class Evidence:
    joints_world: Array
    error_m: Array  # NO_EVIDENCE_M where nothing is known
    states: Array

    @staticmethod
    def of_devices(wearer: WearerPose) -> "Evidence":
        """The head, and each hand that a device places."""
        joints, error_m = np.zeros((len(JOINTS), 3)), np.full(len(JOINTS), NO_EVIDENCE_M)
        joints[HEAD], error_m[HEAD] = wearer.head_world, HEADSET_ERROR_M
        for side in range(2):
            if (palm_world := wearer.palm_world(side)) is not None:
                joints[L_HAND + side], error_m[L_HAND + side] = palm_world, HAND_ERROR_M
        return Evidence(joints, error_m, (error_m < NO_EVIDENCE_M) * JointState.SEEN.value)
