"""One person's joints in one frame."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmdmocap._native import FacingBelief
from hmdmocap.core.records import DepthFrame, Hint
from hmdmocap.core.skeleton import HEAD
from hmdmocap.core.transforms import Array, invert, transform
from hmdmocap.system.inference import load_network
from hmdmocap.tracking import inputs

_SHARP_M = 0.045
_MAX_SEEN_M = 0.17  # a joint that may be further off than this was not really seen
_TOO_NEAR_M = 0.011  # by this the network misplaces a wearer with every sensor, which would draw two worlds together
_VISOR_M = 0.03  # a visor looks much like a face, so the network puts the head behind one too near


@dataclass(frozen=True, eq=False)
class Estimate:
    frame: DepthFrame  # that the network saw
    joints_world: Array
    error_m: Array
    seen: Array  # the chance that each joint's own surface is in the picture
    conviction: float  # the log odds that anyone is there, less if no joint is sharp
    facing: FacingBelief
    feet_forward_world: Array  # as in Person, but for hidden feet too


class JointEstimator:
    def __init__(self, weights: Path) -> None:
        self._network = load_network(weights / "joints.onnx")

    def estimate(
        self, frame: DepthFrame, torso_world: Array, facing: FacingBelief, elapsed_s: float, hint: Hint | None = None
    ) -> Estimate | None:
        """Looks around `torso_world`. None if that is behind the camera or far outside its view."""
        T_world_camera = frame.view.T_world_camera
        torso_camera = transform(invert(T_world_camera), torso_world)
        if torso_camera[2] < 0.1:
            return None
        T_camera_cube = inputs.cube_pose(torso_camera)
        cube = inputs.cut_cube(frame, T_camera_cube)
        if np.count_nonzero(cube > 1) < 20:
            return None
        T_world_cube = T_world_camera @ T_camera_cube
        facing = facing.carried(T_world_cube, elapsed_s)
        if hint:
            facing.heed_head(hint.left_world)
        prior = np.log(facing.chances, dtype=np.float32)
        outputs = self._network.run(None, {"patches": inputs.cut_patches(cube[None]), "facing_prior": prior[None]})
        joints_cube, error_m, seen, presence, log_evidence, feet_xz = (output[0].astype(float) for output in outputs)
        if hint:
            joints_cube[:, 2] += _TOO_NEAR_M
            joints_cube[HEAD, 2] += _VISOR_M * max(hint.left_world @ T_world_cube[:3, 0], 0)

        # The network has seen people cut off by the picture's edge, but here we know exactly where that edge is.
        joints_world, sensor = transform(T_world_cube, joints_cube), frame.sensor or frame.view
        seen *= sensor.sees(joints_world) & (error_m < _MAX_SEEN_M)
        facing.heed_picture(log_evidence)
        # Furniture can pass for a person, but its best joints are then vaguer than a real person's.
        vagueness = max(sum(sorted(error_m.tolist())[:4]) / 4 / _SHARP_M - 1, 0)
        conviction = math.log((presence + 1e-3) / (1 - presence + 1e-5)) - min(4 * vagueness, 8)
        return Estimate(frame, joints_world, error_m, seen, conviction, facing, feet_xz @ T_world_cube[:3, :3].T[::2])
