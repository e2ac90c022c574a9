"""The training tasks: each network's loss on a batch, and its scores on held-out samples."""

import math
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hmdmocap.core.skeleton import L_FOOT, L_HIP, L_SHOULDER, MIRRORED, R_HIP, R_SHOULDER
from hmdmocap.core.transforms import Array
from hmdmocap.tracking import inputs
from hmdmocap.tracking.inputs import CropPriors
from tools.training.dataset import IGNORED, MARGIN_CELLS, OVERVIEW_SHAPE, joint_feed
from tools.training.fit import fast_floats
from tools.training.networks import HEADING_ANGLES, HEAT_GRID_M, DetectorNet, JointNet, von_mises_scale
from tools.training.priors import PriorSampler, augmented, restored

# Hands and elbows move most and are missed most.
_JOINT_WEIGHTS = torch.tensor([1, 0.7, 1, 1, 1.3, 1.3, 1.6, 1.6, 1, 0.8, 0.8, 1, 1, 1.1, 1.1])


def _load(paths: list[Path], *names: str) -> list[Array]:
    files = [np.load(path) for path in paths]
    return [np.concatenate([file[name] for file in files if name in file]) for name in names]


def _first(count: int, batch: Tensor) -> Tensor:
    """A plain slice would give its gradient the channels first, which slows every layer before it."""
    return batch.movedim(1, -1)[:count].movedim(-1, 1)


class JointTask:
    MICRO_BATCHES, POSITIVES, NEGATIVES = 2, 24, 8
    GHOSTS = 2  # of the negatives: somebody is expected there, and the decoder must see none of their joints

    def __init__(self, shards: list[Path], seed: int = 0) -> None:
        self._crops, self._negatives, self._joints, self._feet = _load(shards, "cubes", "nobody", "joints", "feet")
        self._seen, self._in_view, self._headings = _load(shards, "seen", "in_view", "facing")
        # A foot that points up or down has no heading to speak of.
        self._feet /= np.linalg.norm(self._feet, axis=2, keepdims=True).clip(min=0.6)
        self._rng = np.random.default_rng(seed)
        self._priors = PriorSampler(self._rng, self._joints, self._seen, *_load(shards, "visor", "viewpoint"))
        # Negatives are sampled in proportion to their last predicted probability of being a person.
        self._hardness = np.full(len(self._negatives), 0.3)

    def loss(self, net: JointNet) -> Tensor:
        rng, count = self._rng, self.POSITIVES
        positives = rng.integers(len(self._crops), size=count)
        candidates = rng.integers(len(self._negatives), size=400)
        negatives = rng.choice(
            candidates, self.NEGATIVES, False, self._hardness[candidates] / self._hardness[candidates].sum()
        )
        crops, shifts_m, mirrored = self._augment([*self._crops[positives], *self._negatives[negatives]])
        decoded = count + self.GHOSTS
        priors = self._priors.sample(np.append(positives, positives[: self.GHOSTS]))
        maps, context = inputs.encode_priors(crops[:decoded], augmented(priors, shifts_m[:decoded], mirrored[:decoded]))
        patches = torch.from_numpy(inputs.extract_patches(crops))

        joints, seen, in_view = (
            self._joints[positives] - shifts_m[:count, None],
            self._seen[positives],
            self._in_view[positives],
        )
        flip = mirrored[:count]
        joints[flip] = joints[flip][:, MIRRORED] * (-1, 1, 1)
        seen[flip], in_view[flip] = seen[flip][:, MIRRORED], in_view[flip][:, MIRRORED]
        feet = self._feet[positives]
        feet[flip] = feet[flip][:, ::-1] * (-1, 1)
        heading_rad = torch.from_numpy(np.where(flip, -1, 1) * self._headings[positives]).float()
        true_m, is_seen = torch.from_numpy(joints), torch.from_numpy(seen).float()
        weights = _JOINT_WEIGHTS * (0.25 + 0.35 * torch.from_numpy(in_view) + 0.4 * is_seen)

        condition_rad = torch.cat([heading_rad, heading_rad[: self.GHOSTS]]) + 0.35 * torch.randn(decoded)
        with fast_floats():
            encoded = net.encode(patches)
            class_logits = net.verdict(encoded[-1]).float()
            condition = torch.stack([condition_rad.cos(), condition_rad.sin()], 1)
            maps_last = torch.from_numpy(maps).contiguous(memory_format=torch.channels_last)
            outputs = net.decode([_first(decoded, x) for x in encoded], condition, maps_last, torch.from_numpy(context))
        joints_m, log_error, seen_logits, feet_out, log_heat = (each[:count] for each in outputs)
        ghosts_seen_logits = outputs[2][count:]
        found = CropPriors(
            joints_m.detach().numpy(), log_error.detach().exp().numpy(), *(x[:count] for x in priors[2:])
        )
        self._priors.remember(positives, restored(found, shifts_m[:count], flip))
        self._hardness[negatives] = 0.01 + class_logits[count:, 0].detach().sigmoid().numpy()

        residual_m = joints_m - true_m
        error_m = (residual_m.square().sum(2) + 1e-5).sqrt()
        # The trunk's heading is read from two short lines, whose ends must therefore err together.
        lefts, rights = [L_HIP, L_SHOULDER], [R_HIP, R_SHOULDER]
        pair_error_m = ((residual_m[:, lefts] - residual_m[:, rights]).square().sum(2) + 1e-5).sqrt()
        across, down = (
            (-((HEAT_GRID_M[:24, 0] - true_m[..., axis, None]) / 0.06).square() / 2).softmax(2) for axis in (0, 1)
        )
        heat_loss = -(log_heat * (down[..., None] * across[..., None, :]).flatten(2)).sum(2)
        heading_target = (14 * torch.cos(HEADING_ANGLES - heading_rad[:, None])).softmax(1)
        scale = von_mises_scale(feet_out)
        feet_loss = scale - 0.5 * scale.log() - (feet_out * torch.from_numpy(feet)).sum(2)  # its negative log density
        is_person = (torch.arange(len(patches)) < count).float()
        return (
            # The logarithm keeps outliers from dominating the last centimetres of the others.
            (weights * (3 * torch.log1p(error_m / 0.15) + 0.25 * heat_loss)).mean()
            + (weights[:, lefts] * torch.tensor([0.8, 0.3]) * torch.log1p(pair_error_m / 0.08)).mean()
            + 0.1 * (error_m.detach() / log_error.exp() + log_error).mean()
            + 0.2 * functional.binary_cross_entropy_with_logits(seen_logits, is_seen)
            + 0.03 * functional.softplus(ghosts_seen_logits).mean()
            + 0.12 * (feet_loss * (0.1 + 0.9 * is_seen[:, L_FOOT:])).mean()
            + 0.25 * functional.cross_entropy(class_logits[:count, 1:], heading_target)
            + 0.8 * functional.binary_cross_entropy_with_logits(class_logits[:, 0], is_person)
        )

    def _augment(self, stored: list[Array]) -> tuple[Array, Array, Array]:
        """Shifts each crop along all three axes, and mirrors half of them."""
        rng, size = self._rng, inputs.CROP_CELLS
        shifts = rng.integers(-MARGIN_CELLS, MARGIN_CELLS + 1, (len(stored), 3)) * (1, 1, 3)
        mirrored = rng.random(len(stored)) < 0.5
        crops = np.empty((len(stored), size, size), np.int16)
        for out, crop, (x, y, _), flip in zip(crops, stored, shifts + MARGIN_CELLS, mirrored, strict=True):
            out[:] = crop[y : y + size, x : x + size][:, :: -1 if flip else 1]
        moved = (crops - shifts[:, 2, None, None].astype(np.int16)).clip(2, 255)
        cell_m = (inputs.CELL_M, inputs.CELL_M, inputs.CROP_HALF_DEPTH_M / 127)
        return np.where(crops > 1, moved, crops).astype(np.uint8), (shifts * cell_m).astype(np.float32), mirrored

    def score(self, net: nn.Module) -> dict[str, float]:
        def run(stored: Array, priors: CropPriors) -> list[Array]:
            batches = (np.s_[start : start + 32] for start in range(0, len(stored), 32))
            feeds = (joint_feed(stored[batch], CropPriors(*(each[batch] for each in priors))) for batch in batches)
            outputs = [net(*map(torch.from_numpy, feed.values())) for feed in feeds]
            return [torch.cat(parts).numpy() for parts in zip(*outputs, strict=True)]

        everyone, sampler = np.arange(len(self._crops)), self._priors.with_seed(0)
        helped_m = np.linalg.norm(run(self._crops, sampler.sample(everyone))[0] - self._joints, axis=2)[self._seen]
        joints_m, _, _, presence, log_likelihood, feet = run(self._crops, sampler.nothing(everyone))
        too_near_m = (self._joints - joints_m)[..., 2][self._seen]
        negatives_presence = run(self._negatives, sampler.nothing(np.zeros(len(self._negatives), int)))[3]
        error_m = np.linalg.norm(joints_m - self._joints, axis=2)[self._seen]
        turned = np.cos(log_likelihood.argmax(1) * 2 * math.pi / inputs.HEADING_BINS - self._headings) < 0
        level = self._seen[:, L_FOOT:] & (np.linalg.norm(self._feet, axis=2) > 0.99)
        feet_deg = abs(np.angle((feet @ (1, 1j)) * (self._feet @ (1, -1j)), deg=True))[level]
        return {
            "pck10_pct": 100 * np.mean(error_m < 0.1),
            "mean_cm": 100 * error_m.mean(),
            "with_priors_cm": 100 * helped_m.mean(),
            "too_near_mm": 1000 * np.median(too_near_m),
            "turned_pct": 100 * turned.mean(),
            "feet_deg": feet_deg.mean(),
            "missed_pct": 100 * np.mean(presence < 0.5),
            "false_pct": 100 * np.mean(negatives_presence > 0.5),
        }


class DetectorTask:
    MICRO_BATCHES, BATCH = 1, 24

    def __init__(self, shards: list[Path], seed: int = 0) -> None:
        self._samples = _load(shards, "overviews", "overview_cy", "on_person", "to_torso")
        self._rng = np.random.default_rng(seed)

    def _run(self, net: DetectorNet, picks: Array, mirror: bool = False) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """For the cells that count: logits, labels, the vote's error and the depth."""
        depth_m, cy, on_person, to_torso = (torch.from_numpy(array[picks]).float() for array in self._samples)
        if mirror:
            # Votes belong to every fourth column from the first, and must still do so.
            depth_m = depth_m.flip(2).roll(1 - inputs.VOTE_STRIDE, 2)
            on_person, to_torso = on_person.flip(2), to_torso.flip(2) * torch.tensor([-1, 1, 1])
        row_tangents = (torch.arange(OVERVIEW_SHAPE[0]) - cy[:, None]) / inputs.OVERVIEW_FOCAL_PX
        with fast_floats():
            votes = net(depth_m, row_tangents).permute(0, 2, 3, 1)
        valid = on_person != IGNORED
        error_m = ((votes[..., 1:] - to_torso).square().sum(3) + 1e-5).sqrt()
        cell_depth_m = depth_m[:, :: inputs.VOTE_STRIDE, :: inputs.VOTE_STRIDE]
        return votes[..., 0][valid], on_person[valid], error_m[valid], cell_depth_m[valid]

    def loss(self, net: DetectorNet) -> Tensor:
        picks = self._rng.integers(len(self._samples[0]), size=self.BATCH)
        logits, on_person, error_m, depth_m = self._run(net, picks, mirror=self._rng.random() < 0.5)
        # A far person covers few cells, and matters as much as a near one.
        weights = depth_m.clamp(1, 4) ** 1.5 * on_person
        cross_entropy = functional.binary_cross_entropy_with_logits(logits, on_person, reduction="none")
        return 2 * (cross_entropy * (1 + 0.5 * weights)).mean() + 2 * (error_m * weights).sum() / (weights.sum() + 1)

    def score(self, net: nn.Module) -> dict[str, float]:
        batches = np.array_split(np.arange(len(self._samples[0])), max(1, len(self._samples[0]) // 32))
        runs = [self._run(net, picks) for picks in batches]
        logits, on_person, error_m, _ = (torch.cat(parts).numpy() for parts in zip(*runs, strict=True))
        return {
            "recall_pct": 100 * np.mean(logits[on_person > 0] > 0),
            "precision_pct": 100 * np.mean(on_person[logits > 0]),
            "vote_cm": 100 * error_m[on_person > 0].mean(),
        }
