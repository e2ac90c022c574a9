"""The 14 parts of the body model's pose: ten positions, and four direction vectors of one length."""

import numpy as np
import torch
from torch import Tensor

from hmdmocap.core import skeleton as sk

NECK, PELVIS, CHEST, HIPS = 0, 1, 10, 11
ELBOWS, HANDS, FEET, POSITIONS, TOES = slice(2, 4), slice(4, 6), slice(8, 10), slice(0, 10), slice(12, 14)
COUNT = 14
DIRECTION_LENGTH_M = 0.25


def _matrices() -> tuple[Tensor, Tensor]:
    joint, part = np.eye(len(sk.JOINTS)), np.eye(TOES.start)
    neck, pelvis = (joint[sk.NECK] + joint[2:4].mean(axis=0)) / 2, joint[sk.L_HIP : sk.L_KNEE].mean(axis=0)
    lines = [joint[sk.L_SHOULDER] - joint[sk.R_SHOULDER], joint[sk.L_HIP] - joint[sk.R_HIP]]
    to_parts = np.vstack([neck, pelvis, joint[sk.L_ELBOW : sk.TORSO], joint[sk.L_KNEE :], *lines])
    shoulders, hips = (
        [part[at] + side * part[line] / 2 for side in (1, -1)] for at, line in ((NECK, CHEST), (PELVIS, HIPS))
    )
    to_joints = np.vstack([0 * part[0], part[NECK], *shoulders, part[2:6], part[:2].mean(axis=0), *hips, part[6:10]])
    return torch.tensor(to_parts).float(), torch.tensor(to_joints).float()


_TO_PARTS, _TO_JOINTS = _matrices()
# For what is not a position, such as an error: the mean over a part's joints, and over a joint's parts.
MEAN_BY_PART = _TO_PARTS.abs() / _TO_PARTS.abs().sum(1, keepdim=True)
MEAN_BY_JOINT = _TO_JOINTS[:, POSITIONS]
IS_POSITION = (torch.arange(COUNT) < CHEST).float()[:, None]


def safe_norm(vectors: Tensor) -> Tensor:
    return (vectors.square().sum(-1, keepdim=True) + 1e-9).sqrt()


def from_joints(joints: Tensor, feet_forward: Tensor) -> Tensor:
    parts = _TO_PARTS @ joints
    lines = torch.cat([parts[..., CHEST:, :], feet_forward], -2)
    return torch.cat([parts[..., POSITIONS, :], DIRECTION_LENGTH_M * lines / safe_norm(lines)], -2)


def to_joints(parts: Tensor, lengths_m: Tensor) -> Tensor:
    lines = parts[..., CHEST : TOES.start, :] * (lengths_m[..., 2:4, None] / DIRECTION_LENGTH_M)
    return _TO_JOINTS @ torch.cat([parts[..., POSITIONS, :], lines], -2)
