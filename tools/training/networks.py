"""The two networks. Training prepares their images with the tracker's own code."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from hmdmocap.core.skeleton import JOINTS, L_FOOT
from hmdmocap.tracking import inputs

PATCH_ZERO, PATCH_SCALE = 128, 0.02
READOUT_M = torch.tensor([0.1, 0.1, 0.3])
HEAT_CELLS = inputs.CROP_CELLS // 4
HEADING_ANGLES = torch.arange(inputs.HEADING_BINS) * 2 * math.pi / inputs.HEADING_BINS
_CENTRES_M = (torch.arange(HEAT_CELLS) - (HEAT_CELLS - 1) / 2) * 4 * inputs.CELL_M
HEAT_GRID_M = torch.cartesian_prod(_CENTRES_M, _CENTRES_M).flip(1)  # x, y of each cell, row by row


def conv(in_channels: int, out_channels: int, stride: int = 1, dilation: int = 1, size: int = 3) -> nn.Sequential:
    padding = dilation * (size - 1) // 2
    return nn.Sequential(
        nn.Conv2d(in_channels, out_channels, size, stride, padding, dilation, bias=False),
        nn.BatchNorm2d(out_channels),
        nn.ReLU(True),
    )


class Residual(nn.Module):
    def __init__(self, channels: int, dilation: int = 1) -> None:
        super().__init__()
        self.first, self.second = conv(channels, channels), conv(channels, channels, dilation=dilation)[:2]
        nn.init.constant_(self.second[1].weight, 0.3)

    def forward(self, x: Tensor) -> Tensor:
        return torch.relu(x + self.second(self.first(x)))


def _upsampled(x: Tensor) -> Tensor:
    return functional.interpolate(x, scale_factor=2.0)


def _depth_gradients(depth_m: Tensor, mask: Tensor, full_m: float) -> list[Tensor]:
    """Depth steps to the right and downward."""
    right = (depth_m[..., 1:] - depth_m[..., :-1]) * mask[..., 1:] * mask[..., :-1]
    down = (depth_m[:, 1:] - depth_m[:, :-1]) * mask[:, 1:] * mask[:, :-1]
    return [
        (step / full_m).clamp(-1, 1) for step in (functional.pad(right, (0, 1)), functional.pad(down, (0, 0, 0, 1)))
    ]


def _stack(planes: list[Tensor]) -> Tensor:
    return torch.stack(planes, 1) if torch.onnx.is_in_onnx_export() else torch.stack(planes, 3).permute(0, 3, 1, 2)


def von_mises_scale(vectors: Tensor) -> Tensor:
    """A concentration divided by this is the expected cosine of the error, to within 0.04 (Amos's bound, 1974)."""
    return 0.5 + (vectors.square().sum(-1) + 2.25).sqrt()


def _agreement(context: Tensor, peaks_m: Tensor, heat_on_surface: Tensor) -> Tensor:
    """Six numbers for each joint: its prior's weight, how far that lies from its heat map's mean, and their overlap."""
    summary = context[:, : 4 * len(JOINTS)].reshape(-1, len(JOINTS), 4)
    weight = summary[..., :1]
    offset = (summary[..., 1:3] - weight * peaks_m[..., :2].detach()) / 0.1
    nearness = 1 / (1 + offset.square().sum(2, keepdim=True))
    overlap = heat_on_surface.sum(2, keepdim=True)
    return torch.cat([weight, weight * nearness, offset * nearness, summary[..., 3:], overlap], 2)


class JointNet(nn.Module):
    """A U-Net whose decoder is conditioned on the person's heading, so that it never averages front and back.

    The encoder alone classifies presence and heading. That likelihood is independent of the tracker's prior, so the
    two can be multiplied. Only the decoder is told where the joints are expected.

    The layers' names are keys in checkpoints: `whole` is the global feature, `verdict` the classifier, `told` the
    heading's embedding, and `tint6` and `tint12` add a bias to each channel.
    """

    def __init__(self) -> None:
        super().__init__()
        self.down24 = nn.Sequential(conv(inputs.PATCHES_SHAPE[2], 16, size=2), conv(16, 32, 2), conv(32, 32))
        self.down12 = nn.Sequential(conv(32, 64, 2), Residual(64))
        self.down6 = nn.Sequential(conv(64, 128, 2), Residual(128))
        self.whole = nn.Sequential(conv(128, 96, 2), nn.Flatten(), nn.Linear(96 * 9, 256), nn.ReLU())
        self.verdict = nn.Linear(256, 1 + inputs.HEADING_BINS)
        self.told = nn.Linear(2, 256)
        self.mix = nn.Sequential(nn.Linear(256, 256), nn.ReLU())
        self.spread, self.tint6, self.tint12 = nn.Linear(256, 16 * 36), nn.Linear(256, 128), nn.Linear(256, 64)
        self.widen = nn.Conv2d(16, 128, 1)
        self.up6 = nn.Sequential(conv(128, 96, size=1), Residual(96), conv(96, 64, size=1))
        self.up12 = nn.Sequential(Residual(64), conv(64, 32, size=1))
        self.up24 = conv(32, 48)
        self.heat = nn.Conv2d(48, len(JOINTS), 1)
        maps = inputs.PRIOR_MAPS_SHAPE[0]
        self.prior24, self.prior12 = nn.Conv2d(maps, 32, 1, bias=False), nn.Conv2d(maps, 64, 2, 2, bias=False)
        self.prior = nn.Sequential(nn.Linear(inputs.CONTEXT_SIZE, 128), nn.ReLU(), nn.Linear(128, 256))
        # Each joint's own two maps also go straight to its heat map, and to its readout.
        self.prior_heat = nn.Parameter(torch.ones(2, len(JOINTS), 1))
        self.prior_readout = nn.Parameter(torch.zeros(len(JOINTS), 6, 5))
        for weight in (self.prior24.weight, self.prior12.weight, *self.prior[2].parameters()):
            nn.init.zeros_(weight)
        # Per joint, from the features pooled by its heat map: offsets in x and y, depth, log of the error, and "seen".
        self.readout = nn.Parameter(0.02 * torch.randn(len(JOINTS), 48 + 48, 5))
        self.readout_bias = nn.Parameter(torch.zeros(len(JOINTS), 5))
        self.context = nn.Linear(256, 48)
        self.feet = nn.Parameter(torch.zeros(2, 48 + 48, 2))

    def encode(self, patches: Tensor) -> list[Tensor]:
        x24 = self.down24(patches.permute(0, 3, 1, 2).float().sub_(PATCH_ZERO).mul_(PATCH_SCALE))
        x12 = self.down12(x24)
        x6 = self.down6(x12)
        return [x24, x12, x6, self.whole(x6)]

    def decode(self, encoded: list[Tensor], heading: Tensor, maps: Tensor, context: Tensor) -> tuple[Tensor, ...]:
        """Joints in the crop, the log of each one's expected error, logits of "seen", the feet, and the log heat maps.

        A foot is the x and z of where it points, with the concentration of a von Mises distribution as its length.
        """
        x24, x12, x6, global_features = encoded
        global_features = self.mix(torch.relu(global_features + self.told(3 * heading) + self.prior(2 * context)))
        spread = self.spread(global_features).view(-1, 6, 6, 16).permute(0, 3, 1, 2)
        x = self.up6(x6 + self.widen(spread) + self.tint6(global_features)[..., None, None])
        x = self.up12(_upsampled(x) + x12 + self.prior12(maps) + self.tint12(global_features)[..., None, None])
        x = self.up24(_upsampled(x) + x24 + self.prior24(maps))
        expected, on_surface = maps.flatten(2).chunk(2, 1)
        logits = self.heat(x).flatten(2).float() + 2 * self.prior_heat[0] * expected + self.prior_heat[1] * on_surface
        log_heat = logits.log_softmax(2)
        heat = log_heat.exp()
        pooled = (heat @ x.permute(0, 2, 3, 1).flatten(1, 2)).float()
        shared = self.context(global_features).float()[:, None].expand_as(pooled)
        with torch.autocast("cpu", enabled=False):
            features = torch.cat([pooled, shared], 2).transpose(0, 1)
            peaks_m = heat @ functional.pad(HEAT_GRID_M, (0, 1))
            agreement = _agreement(context, peaks_m, heat * on_surface).transpose(0, 1)
            read = (features @ self.readout + 4 * agreement @ self.prior_readout).transpose(0, 1) + self.readout_bias
            feet = 3 * (features[L_FOOT:] @ self.feet).transpose(0, 1)
            joints_m = peaks_m + READOUT_M * read[..., :3]
        return joints_m, read[..., 3] - 2.5, read[..., 4], feet, log_heat

    def forward(self, patches: Tensor, heading_prior: Tensor, maps: Tensor, context: Tensor) -> tuple[Tensor, ...]:
        """For tracking: decodes for the likeliest heading, given the image and the log of a prior."""
        encoded = self.encode(patches)
        class_logits = self.verdict(encoded[-1])
        log_likelihood = class_logits[:, 1:].log_softmax(1)
        posterior = (log_likelihood + heading_prior).softmax(1)
        similarity = torch.cos(HEADING_ANGLES[:, None] - HEADING_ANGLES).clamp(min=0)
        mode = similarity[(posterior @ similarity).argmax(1)]
        heading = functional.normalize(
            (posterior * mode) @ torch.stack([HEADING_ANGLES.cos(), HEADING_ANGLES.sin()], 1)
        )
        joints_m, log_error, seen, feet, _ = self.decode(encoded, heading, maps, context)
        # The feet were decoded for one heading, and are only as certain as that is.
        feet = feet / von_mises_scale(feet)[..., None] * (posterior * (mode > 0.1)).sum(1)[:, None, None]
        return joints_m, log_error.exp(), seen.sigmoid(), class_logits[:, 0].sigmoid(), log_likelihood, feet


class DetectorNet(nn.Module):
    """For each cell of the overview: the logit that it lies on a person, and the offset from there to their torso."""

    def __init__(self) -> None:
        super().__init__()
        self.down4 = nn.Sequential(conv(5, 16, 2), conv(16, 32, 2))
        self.down8 = nn.Sequential(conv(32, 48, 2), Residual(48, 2), Residual(48, 4), conv(48, 32, size=1))
        self.up4 = nn.Sequential(conv(32, 32), nn.Conv2d(32, 4, 1))

    def forward(self, overview_m: Tensor, row_tangents: Tensor) -> Tensor:
        mask = overview_m.sign()
        inverse_depth = mask / overview_m.clamp(min=0.5)
        below_m = (overview_m * row_tangents[..., None]).clamp(-2, 2)
        x = self.down4(_stack([mask, 2 * inverse_depth, 0.7 * below_m, *_depth_gradients(overview_m, mask, 0.25)]))
        return self.up4(_upsampled(self.down8(x)) + x).float()
