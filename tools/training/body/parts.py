"""The parts of the body model's pose, as tensors."""

import numpy as np
import torch
from torch import Tensor

from hmdmocap.body import passes
from hmdmocap.body.passes import CHEST, DIRECTION_LENGTH_M, HIPS, NECK, PELVIS, POSITIONS, TOES

IS_POSITION = torch.from_numpy(passes.IS_POSITION).float()


def _joints_of_parts() -> Tensor:
    part = np.eye(TOES.start)
    shoulders = [part[NECK] + side * part[CHEST] / 2 for side in (1, -1)]
    hips = [part[PELVIS] + side * part[HIPS] / 2 for side in (1, -1)]
    torso = (part[NECK] + part[PELVIS]) / 2
    return torch.tensor(np.vstack([part[:PELVIS], *shoulders, part[3:7], torso, *hips, part[7:11]])).float()


_JOINTS_OF_PARTS = _joints_of_parts()


def safe_norm(vectors: Tensor) -> Tensor:
    return ((vectors * vectors).sum(-1, keepdim=True) + 1e-9).sqrt()


def to_joints(parts: Tensor, lengths_m: Tensor) -> Tensor:
    lines = parts[..., CHEST : TOES.start, :] * (lengths_m[..., 2:4, None] / DIRECTION_LENGTH_M)
    return _JOINTS_OF_PARTS @ torch.cat([parts[..., POSITIONS, :], lines], -2)
