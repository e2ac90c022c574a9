"""One person's joints in one frame."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hmdmocap._native import HeadingFilter
from hmdmocap.core.records import DepthFrame
from hmdmocap.core.skeleton import MIRRORED
from hmdmocap.core.transforms import Array, invert, transform
from hmdmocap.system.inference import load_network
from hmdmocap.tracking import inputs
from hmdmocap.tracking.frames import Frames
from hmdmocap.tracking.prior import Prior

_PRECISE_M = 0.045
_MIRROR, _MIRRORED_HEADINGS = np.array([-1.0, 1, 1]), -np.arange(inputs.HEADING_BINS)
_MAX_SEEN_M = 0.17  # a joint that may be further off than this was not really seen


@dataclass(frozen=True, eq=False)
class Estimate:
    frame: DepthFrame  # that the network saw, as the sensor took it
    joints_world: Array
    error_m: Array
    seen: Array  # the probability that each joint's own surface is in the image
    detection_logit: float  # the log odds that anyone is there, less if no joint is precise
    heading: HeadingFilter
    feet_forward_world: Array  # as in Person, but for hidden feet too


class _Outputs(NamedTuple):
    joints_crop: Array
    error_m: Array
    seen: Array
    presence: Array
    log_likelihood: Array  # of each heading
    feet_xz: Array


class JointEstimator:
    def __init__(self, weights: Path) -> None:
        self._network = load_network(weights / "joints.onnx")

    def estimate(
        self,
        frames: Frames,
        torso_world: Array,
        prior: Prior,
        heading: HeadingFilter,
        elapsed_s: float,
        mirrored: bool = False,
    ) -> Estimate | None:
        """Looks around `torso_world`. None if that is behind the camera or far outside its view.

        `mirrored`, the network is shown the mirror image, in which it makes other errors.
        """
        frame = frames.levelled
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
        if prior.left_world is not None:
            heading.update_from_headset(prior.left_world)
        priors = inputs.CropPriors(
            transform(invert(T_world_crop), prior.joints_world)[None],
            prior.error_m[None],
            (prior.visor_forward_world @ T_world_crop[:3, :3])[None],
            inputs.viewpoint(frame, T_camera_crop)[None],
        )
        run = self._run_mirrored if mirrored else self._run
        joints_crop, error_m, seen, presence, log_likelihood, feet_xz = run(crop, heading.probabilities, priors)

        # The network has seen people cut off by the image's edge, but here we know exactly where that edge is.
        joints_world, sensor = transform(T_world_crop, joints_crop), frame.sensor or frame.view
        seen *= sensor.sees(joints_world) & (error_m < _MAX_SEEN_M)
        heading.update_from_image(log_likelihood)
        # Furniture can pass for a person, but its best joints are then less precise than a real person's.
        imprecision = max(sum(sorted(error_m.tolist())[:4]) / 4 / _PRECISE_M - 1, 0)
        detection_logit = math.log((presence + 1e-3) / (1 - presence + 1e-5)) - min(4 * imprecision, 8)
        return Estimate(
            frames.taken, joints_world, error_m, seen, detection_logit, heading, feet_xz @ T_world_crop[:3, :3].T[::2]
        )

    def _run(self, crop: Array, headings: Array, priors: inputs.CropPriors) -> _Outputs:
        feed = inputs.joint_feed(crop[None], np.log(headings, dtype=np.float32)[None], priors)
        return _Outputs(*(output[0].astype(float) for output in self._network.run(None, feed)))

    def _run_mirrored(self, crop: Array, headings: Array, priors: inputs.CropPriors) -> _Outputs:
        priors = priors._replace(
            joints_crop=np.ascontiguousarray(priors.joints_crop[:, MIRRORED] * _MIRROR),
            error_m=np.ascontiguousarray(priors.error_m[:, MIRRORED]),
            visor_forward_crop=priors.visor_forward_crop * _MIRROR,
        )
        found = self._run(crop[:, ::-1].copy(), headings[_MIRRORED_HEADINGS], priors)
        return _Outputs(
            found.joints_crop[MIRRORED] * _MIRROR,
            found.error_m[MIRRORED],
            found.seen[MIRRORED],
            found.presence,
            found.log_likelihood[_MIRRORED_HEADINGS],
            found.feet_xz[::-1] * _MIRROR[::2],
        )
