"""The smoother: a temporal U-Net over a whole episode. Every tensor is (frames, episodes, ...).

Like the body model, it blends candidates for each part. hmdmocap/body/smoother_inputs.py makes them.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from hmdmocap.body.passes import COUNT

_WIDTH, _HIDDEN, _BONES, _CANDIDATES = 192, 256, 21, 9
_DROPOUT, _OFFSET = 0.05, 0.12  # of the inputs, for a whole episode
_STRIDES = 2, 2, 4  # from each level to the next. Their product is `FRAME_MULTIPLE` of hmdmocap/body/smoother.py
_OUTPUT_SIZES = COUNT * (_CANDIDATES + 2), COUNT * 6, COUNT, _BONES * 3, _BONES, _BONES * 3, 2


class Outputs(NamedTuple):
    offsets: Tensor  # of each part from the base, in the body's heading
    error_m: Tensor
    smoothed_rad: Tensor
    rotation_error_rad: Tensor
    contact_logit: Tensor


class _Block(nn.Module):
    """A residual convolution over three frames, as a matrix product, which is the faster on a processor."""

    def __init__(self, dilation: int = 1) -> None:
        super().__init__()
        self.dilation, self.norm = dilation, nn.LayerNorm(_WIDTH)
        self.widen, self.narrow = nn.Linear(3 * _WIDTH, _HIDDEN), nn.Linear(_HIDDEN, _WIDTH)

    def forward(self, x: Tensor) -> Tensor:
        apart, y = self.dilation, self.norm(x)
        padded = functional.pad(y, (0, 0, 0, 0, apart, apart))
        neighbours = torch.cat([padded[: -2 * apart], y, padded[2 * apart :]], 2)
        return x + self.narrow(functional.silu(self.widen(neighbours)))


class SmootherNet(nn.Module):
    def __init__(self, feature_count: int) -> None:
        super().__init__()
        self.first = nn.Linear(feature_count + _CANDIDATES * COUNT * 3 + 2 * _BONES * 3, _WIDTH)
        self.down = nn.ModuleList(_Block() for _ in _STRIDES)
        self.middle = nn.Sequential(_Block(1), _Block(2), _Block(5))
        self.up = nn.ModuleList(nn.Sequential(*map(_Block, each)) for each in ((2, 1), (2, 1), (3, 1)))
        self.norm, self.last = nn.LayerNorm(_WIDTH), nn.Linear(_WIDTH, sum(_OUTPUT_SIZES))
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)
        # The backward pass, a regressed position, and then the candidates.
        self.register_buffer("prior_logits", torch.tensor([0.0, -2, 0, -1, -1, 0, -4, -4, -4, -4, -4])[:, None])

    def forward(self, features: Tensor, candidates: Tensor, rotations_rad: Tensor) -> Outputs:
        compressed = 4 * candidates * (candidates.abs() + 0.02).rsqrt()
        x = torch.cat([features, compressed.flatten(2), 3 * rotations_rad.flatten(2)], 2)
        if self.training:  # or it would know each episode by its steady features, and recall what is unseen in it
            x = x * (torch.rand(x.shape[1:]) > _DROPOUT) / (1 - _DROPOUT) + _OFFSET * torch.randn(x.shape[1:])
        x = self.first(x)
        outputs = self.last(self.norm(self._level(x, 0))).float().split(_OUTPUT_SIZES, 2)
        logits, offsets, log_error, turns, gates, log_rotation_error, contact_logit = outputs
        with torch.autocast("cpu", enabled=False):
            weights = (logits.unflatten(2, (-1, COUNT)) + self.prior_logits).softmax(2)[..., None]
            regressed, correction = offsets.unflatten(2, (2, COUNT, 3)).unbind(2)
            blended = (weights[:, :, 2:] * candidates).sum(2) - weights[:, :, 0] * candidates[:, :, 0]
            mean_rad, to_forward_rad = rotations_rad.unbind(2)
            return Outputs(
                offsets=blended + 0.2 * weights[:, :, 1] * regressed + 0.015 * correction,
                error_m=(log_error - 3).clamp(-6, 0).exp(),
                smoothed_rad=mean_rad + gates.tanh()[..., None] * to_forward_rad + 0.1 * turns.unflatten(2, (-1, 3)),
                rotation_error_rad=(log_rotation_error.unflatten(2, (-1, 3)) - 2).clamp(-5, 0).exp(),
                contact_logit=2 * contact_logit,
            )

    def _level(self, x: Tensor, level: int) -> Tensor:
        if level == len(_STRIDES):
            return self.middle(x)
        x, stride = self.down[level](x), _STRIDES[level]
        coarse = x.reshape(-1, stride, *x.shape[1:]).mean(1)
        return self.up[level](x + _upsampled(self._level(coarse, level + 1) - coarse, stride))


def _upsampled(x: Tensor, factor: int) -> Tensor:
    """By linear interpolation, since steps would show in the motion."""
    before, after = torch.cat([x[:1], x[:-1]]), torch.cat([x[1:], x[-1:]])
    phases = [(k + 0.5) / factor - 0.5 for k in range(factor)]
    return torch.stack([x + abs(phase) * ((after if phase > 0 else before) - x) for phase in phases], 1).flatten(0, 1)
