"""What each network learns from a batch, and how it is scored on held-out samples."""

import math
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hmdmocap.core.skeleton import L_FOOT, L_HIP, L_SHOULDER, MIRRORED, R_HIP, R_SHOULDER
from hmdmocap.core.transforms import Array
from hmdmocap.tracking import inputs
from tools.training.dataset import IGNORED, MARGIN_CELLS, OVERVIEW_SHAPE, patches_of
from tools.training.fit import fast_floats
from tools.training.networks import FACING_ANGLES, HEAT_GRID_M, FinderNet, JointNet, von_mises_scale

# Hands and elbows move most and are missed most.
_JOINT_WEIGHTS = torch.tensor([1, 0.7, 1, 1, 1.3, 1.3, 1.6, 1.6, 1, 0.8, 0.8, 1, 1, 1.1, 1.1])


def _load(paths: list[Path], *names: str) -> list[Array]:
    files = [np.load(path) for path in paths]
    return [np.concatenate([file[name] for file in files if name in file]) for name in names]


def _first(count: int, batch: Tensor) -> Tensor:
    """A plain slice would give its gradient the channels first, which slows every layer before it."""
    return batch.movedim(1, -1)[:count].movedim(-1, 1)


class JointLesson:
    PARTS, PEOPLE, NOBODIES = 2, 25, 7

    def __init__(self, shards: list[Path], seed: int = 0) -> None:
        self._cubes, self._nobody, self._joints, self._feet = _load(shards, "cubes", "nobody", "joints", "feet")
        self._seen, self._in_view, self._facing = _load(shards, "seen", "in_view", "facing")
        # A foot that points up or down has no heading to speak of.
        self._feet /= np.linalg.norm(self._feet, axis=2, keepdims=True).clip(min=0.6)
        self._rng = np.random.default_rng(seed)
        # Empty cubes are drawn in proportion to how much they last looked like a person.
        self._deceit = np.full(len(self._nobody), 0.3)

    def loss(self, net: JointNet) -> Tensor:
        rng, count = self._rng, self.PEOPLE
        people = rng.integers(len(self._cubes), size=count)
        offered = rng.integers(len(self._nobody), size=400)
        nobodies = rng.choice(offered, self.NOBODIES, False, self._deceit[offered] / self._deceit[offered].sum())
        patches, shifts_m, mirrored = self._augment([*self._cubes[people], *self._nobody[nobodies]])

        joints, seen, in_view = self._joints[people] - shifts_m[:count, None], self._seen[people], self._in_view[people]
        flip = mirrored[:count]
        joints[flip] = joints[flip][:, MIRRORED] * (-1, 1, 1)
        seen[flip], in_view[flip] = seen[flip][:, MIRRORED], in_view[flip][:, MIRRORED]
        feet = self._feet[people]
        feet[flip] = feet[flip][:, ::-1] * (-1, 1)
        facing_rad = torch.from_numpy(np.where(flip, -1, 1) * self._facing[people]).float()
        true_m, is_seen = torch.from_numpy(joints), torch.from_numpy(seen).float()
        weights = _JOINT_WEIGHTS * (0.25 + 0.35 * torch.from_numpy(in_view) + 0.4 * is_seen)

        told_rad = facing_rad + 0.35 * torch.randn(count)
        with fast_floats():
            encoded = net.encode(patches)
            verdict = net.verdict(encoded[-1]).float()
            told = torch.stack([told_rad.cos(), told_rad.sin()], 1)
            joints_m, log_error, seen_logits, feet_out, log_heat = net.decode([_first(count, x) for x in encoded], told)
        self._deceit[nobodies] = 0.01 + verdict[count:, 0].detach().sigmoid().numpy()

        miss_m = joints_m - true_m
        error_m = (miss_m.square().sum(2) + 1e-5).sqrt()
        # The trunk's heading is read from two short lines, whose ends must therefore err together.
        lefts, rights = [L_HIP, L_SHOULDER], [R_HIP, R_SHOULDER]
        askew_m = ((miss_m[:, lefts] - miss_m[:, rights]).square().sum(2) + 1e-5).sqrt()
        across, down = (
            (-((HEAT_GRID_M[:24, 0] - true_m[..., axis, None]) / 0.06).square() / 2).softmax(2) for axis in (0, 1)
        )
        heat_loss = -(log_heat * (down[..., None] * across[..., None, :]).flatten(2)).sum(2)
        facing_target = (14 * torch.cos(FACING_ANGLES - facing_rad[:, None])).softmax(1)
        scale = von_mises_scale(feet_out)
        feet_loss = scale - 0.5 * scale.log() - (feet_out * torch.from_numpy(feet)).sum(2)  # its negative log density
        is_person = (torch.arange(len(patches)) < count).float()
        return (
            # The logarithm keeps hopeless joints from drowning out the last centimetres of the others.
            (weights * (3 * torch.log1p(error_m / 0.15) + 0.25 * heat_loss)).mean()
            + (weights[:, lefts] * torch.tensor([0.8, 0.3]) * torch.log1p(askew_m / 0.08)).mean()
            + 0.1 * (error_m.detach() / log_error.exp() + log_error).mean()
            + 0.2 * functional.binary_cross_entropy_with_logits(seen_logits, is_seen)
            + 0.12 * (feet_loss * (0.1 + 0.9 * is_seen[:, L_FOOT:])).mean()
            + 0.25 * functional.cross_entropy(verdict[:count, 1:], facing_target)
            + 0.8 * functional.binary_cross_entropy_with_logits(verdict[:, 0], is_person)
        )

    def _augment(self, stored: list[Array]) -> tuple[Tensor, Array, Array]:
        """Shifts each cube along all three axes, and mirrors half of them."""
        rng, size = self._rng, inputs.CUBE_CELLS
        shifts = rng.integers(-MARGIN_CELLS, MARGIN_CELLS + 1, (len(stored), 3)) * (1, 1, 3)
        mirrored = rng.random(len(stored)) < 0.5
        cubes = np.empty((len(stored), size, size), np.int16)
        for out, cube, (x, y, _), flip in zip(cubes, stored, shifts + MARGIN_CELLS, mirrored, strict=True):
            out[:] = cube[y : y + size, x : x + size][:, :: -1 if flip else 1]
        moved = (cubes - shifts[:, 2, None, None].astype(np.int16)).clip(2, 255)
        cell_m = (inputs.CELL_M, inputs.CELL_M, inputs.CUBE_HALF_DEPTH_M / 127)
        patches = inputs.cut_patches(np.where(cubes > 1, moved, cubes).astype(np.uint8))
        return torch.from_numpy(patches), (shifts * cell_m).astype(np.float32), mirrored

    def score(self, net: nn.Module) -> dict[str, float]:
        def run(stored: Array) -> list[Array]:
            batches = (patches_of(stored[start : start + 32]) for start in range(0, len(stored), 32))
            outputs = [net(torch.from_numpy(each), torch.zeros(len(each), inputs.FACING_BINS)) for each in batches]
            return [torch.cat(parts).numpy() for parts in zip(*outputs, strict=True)]

        joints_m, _, _, presence, evidence, feet = run(self._cubes)
        error_m = np.linalg.norm(joints_m - self._joints, axis=2)[self._seen]
        turned = np.cos(evidence.argmax(1) * 2 * math.pi / inputs.FACING_BINS - self._facing) < 0
        level = self._seen[:, L_FOOT:] & (np.linalg.norm(self._feet, axis=2) > 0.99)
        feet_deg = abs(np.angle((feet @ (1, 1j)) * (self._feet @ (1, -1j)), deg=True))[level]
        return {
            "pck10_pct": 100 * np.mean(error_m < 0.1),
            "mean_cm": 100 * error_m.mean(),
            "turned_pct": 100 * turned.mean(),
            "feet_deg": feet_deg.mean(),
            "missed_pct": 100 * np.mean(presence < 0.5),
            "false_pct": 100 * np.mean(run(self._nobody)[3] > 0.5),
        }


class FinderLesson:
    PARTS, BATCH = 1, 24

    def __init__(self, shards: list[Path], seed: int = 0) -> None:
        self._samples = _load(shards, "overviews", "overview_cy", "on_person", "to_torso")
        self._rng = np.random.default_rng(seed)

    def _run(self, net: FinderNet, picks: Array, mirror: bool = False) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """For the cells that count: logits, labels, the vote's error and the depth."""
        depth_m, cy, on_person, to_torso = (torch.from_numpy(array[picks]).float() for array in self._samples)
        if mirror:
            # Votes belong to every fourth column from the first, and must still do so.
            depth_m = depth_m.flip(2).roll(1 - inputs.VOTE_STRIDE, 2)
            on_person, to_torso = on_person.flip(2), to_torso.flip(2) * torch.tensor([-1, 1, 1])
        row_tangents = (torch.arange(OVERVIEW_SHAPE[0]) - cy[:, None]) / inputs.OVERVIEW_FOCAL_PX
        with fast_floats():
            votes = net(depth_m, row_tangents).permute(0, 2, 3, 1)
        counts = on_person != IGNORED
        error_m = ((votes[..., 1:] - to_torso).square().sum(3) + 1e-5).sqrt()
        cell_depth_m = depth_m[:, :: inputs.VOTE_STRIDE, :: inputs.VOTE_STRIDE]
        return votes[..., 0][counts], on_person[counts], error_m[counts], cell_depth_m[counts]

    def loss(self, net: FinderNet) -> Tensor:
        picks = self._rng.integers(len(self._samples[0]), size=self.BATCH)
        logits, on_person, error_m, depth_m = self._run(net, picks, mirror=self._rng.random() < 0.5)
        # A far person covers few cells, and matters as much as a near one.
        weights = depth_m.clamp(1, 4) ** 1.5 * on_person
        surprise = functional.binary_cross_entropy_with_logits(logits, on_person, reduction="none")
        return 2 * (surprise * (1 + 0.5 * weights)).mean() + 2 * (error_m * weights).sum() / (weights.sum() + 1)

    def score(self, net: nn.Module) -> dict[str, float]:
        batches = np.array_split(np.arange(len(self._samples[0])), max(1, len(self._samples[0]) // 32))
        runs = [self._run(net, picks) for picks in batches]
        logits, on_person, error_m, _ = (torch.cat(parts).numpy() for parts in zip(*runs, strict=True))
        return {
            "recall_pct": 100 * np.mean(logits[on_person > 0] > 0),
            "precision_pct": 100 * np.mean(on_person[logits > 0]),
            "vote_cm": 100 * error_m[on_person > 0].mean(),
        }
