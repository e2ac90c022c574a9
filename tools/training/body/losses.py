"""What the body model is trained to lower. The unit is a centimetre of a body's mean error.

Every tensor is (frames, episodes, ...). `truth` has the fields of `episodes.Truth`.
"""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from hmdmocap.body.passes import DIRECTION_LENGTH_M, FEET, HIPS, POSITIONS, TOES
from hmdmocap.core import skeleton as sk
from hmdmocap.core.humanoid import BODY_BONE_COUNT, HUMANOID_BONES
from tools.training.body import parts
from tools.training.body.bones import ENDS, STARTS, bones_of
from tools.training.body.network import Named
from tools.training.body.parts import safe_norm

# The neck and the pelvis each place several joints.
PART_WEIGHTS = torch.tensor([1, 3.5, 2.5, 1, 1, 1, 1, 1, 1, 1, 1, 1.2, 3.5, 0.4, 0.4]) / 15
# For each degree. A bent knee shows little in the joints' positions, and much to the eye.
_BONE_WEIGHTS = torch.tensor([0.04 if "LowerLeg" in name else 0.003 for name in HUMANOID_BONES[1:BODY_BONE_COUNT]])
_BONES = torch.tensor(bones_of(np.eye(len(sk.TYPICAL_LENGTHS)))).float()
_SPANS = (torch.eye(15)[ENDS] - torch.eye(15)[STARTS]).float()


def total_loss(truth: Named, estimates: Named) -> Tensor:
    terms = (
        _positions,
        feet_headings_loss,
        _unfinished_turns,
        _smoothness,
        _foot_skate,
        bone_lengths_loss,
        rotations_loss,
        _ground,
    )
    return torch.stack([term(truth, estimates) for term in terms]).sum()


def steps_cm(truth: Named, estimates: Named) -> Tensor:
    return 100 * safe_norm(estimates["velocity"]) * truth["elapsed_s"][..., None, None]


def _positions(truth: Named, estimates: Named) -> Tensor:
    residual = estimates["pose"] - truth["pose"]
    error_cm, contact = 100 * safe_norm(residual)[..., 0], truth["contact"][..., 0]
    weights = truth["is_free"] * PART_WEIGHTS
    # A foot that is left in the wrong place stays there beyond the window.
    weights[-1, :, FEET] *= 5 + 15 * contact[-1]
    # Feet that were left behind by a turn look far worse than their error says.
    crossed_cm = (100 * safe_norm(residual[..., FEET, :].diff(dim=2))[..., 0, 0] - 15).relu() * contact.amin(2)
    worst_cm = (truth["is_free"] * error_cm)[..., POSITIONS].amax(2)
    return (
        (weights * error_cm).sum(2).mean()
        + 0.15 * (crossed_cm.mean() + crossed_cm[-1].mean())
        + 3 * ((worst_cm - 28) / 4).sigmoid().mean()
        + 0.3 * laplace_loss(error_cm / 100, estimates["error_m"][..., 0])
    )


def feet_headings_loss(truth: Named, estimates: Named) -> Tensor:
    def heading(toes: Tensor) -> Tensor:
        return toes[..., ::2] / (safe_norm(toes[..., ::2]) + 0.02)

    true, found = truth["pose"][..., TOES, :], estimates["pose"][..., TOES, :]
    flat = 1 - (true[..., 1] / DIRECTION_LENGTH_M).square()
    return math.degrees(0.05) * (flat * safe_norm(heading(found) - heading(true))[..., 0]).mean()


def _unfinished_turns(truth: Named, estimates: Named) -> Tensor:
    """The steps that finish a turn cost foot skate at once, and most of their gain comes after the window."""
    chords = safe_norm(estimates["pose"][-1] - truth["pose"][-1])[:, HIPS:] / DIRECTION_LENGTH_M
    return 14 * (chords - 0.4).relu().mean()


def _smoothness(truth: Named, estimates: Named) -> Tensor:
    jitter_cm = safe_norm(100 * (estimates["pose"] - truth["pose"]).diff(2, 0))[..., 0]
    jumps_cm = (steps_cm(truth, estimates)[..., POSITIONS, 0] - truth["steps_cm"] - 2).relu()
    jumps_cm = jumps_cm * truth["is_free"][..., POSITIONS]
    return (
        0.5 * (truth["is_free"][2:] * jitter_cm * PART_WEIGHTS).sum(2).mean()
        + 0.1 * functional.huber_loss(jumps_cm, torch.zeros_like(jumps_cm), reduction="none", delta=8).sum(2).mean()
    )


def _foot_skate(truth: Named, estimates: Named) -> Tensor:
    """A foot that has to move does best to wait until the true one does, and then to lift and be quick."""
    strides_cm = 100 * estimates["strides_m"]
    low = (-(estimates["pose"][..., FEET, 1:2] - truth["standing_ankles_m"]).relu() / 0.03).exp()
    planted = truth["contact"].square()
    planted = planted / (0.25 + planted.mean((0, 2), keepdim=True))  # a dancer's rests are short, and count as much
    contact_loss = functional.binary_cross_entropy_with_logits(estimates["contact_logit"], truth["contact"])
    return (4.5 * planted * strides_cm + 0.45 * low * (2 * strides_cm).log1p()).mean() + 0.3 * contact_loss


def bone_lengths_loss(truth: Named, estimates: Named) -> Tensor:
    """IK restores the bone lengths afterwards, which drags along a foot that its leg cannot reach."""
    lengths_m = truth["lengths_m"]
    joints = parts.to_joints(estimates["pose"], lengths_m)
    residuals_m = safe_norm(_SPANS @ joints)[..., 0] - lengths_m @ _BONES
    legs_m = safe_norm(joints[..., sk.L_FOOT :, :] - joints[..., sk.L_HIP : sk.L_KNEE, :])[..., 0]
    return residuals_m.abs().sum(2).mean() + 10 * (legs_m - lengths_m[..., 6:].sum(2, keepdim=True)).relu().mean()


def rotations_loss(truth: Named, estimates: Named) -> Tensor:
    residual_rad = estimates["rotations_rad"] - truth["rotations_rad"]
    error_deg = safe_norm(residual_rad)[..., 0].rad2deg()
    jitter_deg = safe_norm(residual_rad.diff(2, 0))[..., 0].rad2deg()
    return (
        (error_deg * _BONE_WEIGHTS).sum(2).mean()
        + 0.4 * (jitter_deg * _BONE_WEIGHTS).sum(2).mean()
        + 0.2 * laplace_loss(residual_rad.abs(), estimates["rotation_error_rad"])
    )


def _ground(truth: Named, estimates: Named) -> Tensor:
    return 15 * (estimates["ground_m"] - truth["ground_m"]).abs().mean()


def laplace_loss(error: Tensor, expected: Tensor) -> Tensor:
    """The negative log likelihood, which is least where `expected` is the mean error."""
    return (error.detach() / expected + expected.log()).mean()
