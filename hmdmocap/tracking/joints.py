"""One person's joints in one frame."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmdmocap._native import HeadingFilter
from hmdmocap.core.records import DepthFrame, Hint
from hmdmocap.core.skeleton import HEAD
from hmdmocap.core.transforms import Array, invert, transform
from hmdmocap.system.inference import load_network
from hmdmocap.tracking import inputs

_PRECISE_M = 0.045
_MAX_SEEN_M = 0.17  # a joint that may be further off than this was not really seen
_DEPTH_BIAS_M = 0.011  # by this the network misplaces a wearer with every sensor, which would draw two worlds together
_VISOR_BIAS_M = 0.03  # a visor looks much like a face, so the network puts the head behind one too near


@dataclass(frozen=True, eq=False)
class Estimate:
    frame: DepthFrame  # that the network saw
    joints_world: Array
    error_m: Array
    seen: Array  # the probability that each joint's own surface is in the image
    detection_logit: float  # the log odds that anyone is there, less if no joint is precise
    heading: HeadingFilter
    feet_forward_world: Array  # as in Person, but for hidden feet too


class JointEstimator:
    def __init__(self, weights: Path) -> None:
        self._network = load_network(weights / "joints.onnx")

    def estimate(
        self, frame: DepthFrame, torso_world: Array, heading: HeadingFilter, elapsed_s: float, hint: Hint | None = None
    ) -> Estimate | None:
        """Looks around `torso_world`. None if that is behind the camera or far outside its view."""
        T_world_camera = frame.view.T_world_camera
        torso_camera = transform(invert(T_world_camera), torso_world)
        if torso_camera[2] < 0.1:
            return None
        T_camera_crop = inputs.crop_pose(torso_camera)
        crop = inputs.extract_crop(frame, T_camera_crop)
        if np.count_nonzero(crop > 1) < 20:
            return None
        T_world_crop = T_world_camera @ T_camera_crop
        heading = heading.predict(T_world_crop, elapsed_s)
        if hint:
            heading.update_from_headset(hint.left_world)
        prior = np.log(heading.probabilities, dtype=np.float32)
        outputs = self._network.run(None, {"patches": inputs.extract_patches(crop[None]), "facing_prior": prior[None]})
        joints_crop, error_m, seen, presence, log_likelihood, feet_xz = (output[0].astype(float) for output in outputs)
        if hint:
            joints_crop[:, 2] += _DEPTH_BIAS_M
            joints_crop[HEAD, 2] += _VISOR_BIAS_M * max(hint.left_world @ T_world_crop[:3, 0], 0)

        # The network has seen people cut off by the image's edge, but here we know exactly where that edge is.
        joints_world, sensor = transform(T_world_crop, joints_crop), frame.sensor or frame.view
        seen *= sensor.sees(joints_world) & (error_m < _MAX_SEEN_M)
        heading.update_from_image(log_likelihood)
        # Furniture can pass for a person, but its best joints are then less precise than a real person's.
        imprecision = max(sum(sorted(error_m.tolist())[:4]) / 4 / _PRECISE_M - 1, 0)
        detection_logit = math.log((presence + 1e-3) / (1 - presence + 1e-5)) - min(4 * imprecision, 8)
        return Estimate(
            frame, joints_world, error_m, seen, detection_logit, heading, feet_xz @ T_world_crop[:3, :3].T[::2]
        )
