"""The smoother's training task. The loss's unit is a centimetre of a body's mean error."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from hmdmocap.body.passes import FEET, POSITIONS
from tools.training.body import losses, parts
from tools.training.body.network import Named
from tools.training.body.parts import safe_norm
from tools.training.fit import fast_floats
from tools.training.smoother.network import Outputs, SmootherNet

_EPISODES, _FRAMES = 6, 416  # of a micro-batch


class SmootherTask:
    MICRO_BATCHES = 2

    def __init__(self, shards: Sequence[Path], seed: int = 0) -> None:
        self._episodes = [episode for path in shards for episode in np.load(path, mmap_mode="r")]
        self._rng = np.random.default_rng(seed)

    @property
    def feature_count(self) -> int:
        return self._episodes[0]["features"].shape[1]

    def loss(self, net: SmootherNet) -> Tensor:
        episodes = [self._episodes[index] for index in self._rng.integers(len(self._episodes), size=_EPISODES)]
        spare = len(episodes[0]["features"]) - _FRAMES
        first = int(self._rng.integers(-spare // 2, spare * 3 // 2).clip(0, spare))  # often with a true start or end
        batch = _batch(episodes, slice(first, first + _FRAMES))
        with fast_floats():
            outputs = net(batch["features"], batch["candidates"], batch["rotations_rad"])
        return _total_loss(batch, outputs)

    def score(self, net: SmootherNet) -> dict[str, float]:
        """Beside the body model's forward pass, and the mean of its two."""
        batch = _batch(self._episodes, slice(None))
        outputs = net(batch["features"], batch["candidates"], batch["rotations_rad"])
        in_view, scores = batch["is_in_view"] > 0, {}
        offsets = {"": outputs.offsets, "forward_": batch["candidates"][:, :, 0], "both_": 0 * outputs.offsets}
        for name, each in offsets.items():
            error_m = safe_norm(parts.to_joints(_residuals(batch, each), batch["lengths_m"]))[..., 0]
            scores[f"{name}in_view_cm"] = 100 * error_m[in_view].mean()
            scores[f"{name}unseen_cm"] = 100 * error_m[~in_view].mean()
            scores[f"{name}bad_pct"] = 100 * (error_m.amax(2) > 0.3).float().mean()
        return {name: float(value) for name, value in scores.items()}


def _batch(episodes: Sequence[np.void], frames: slice) -> Named:
    names = episodes[0].dtype.names or ()
    return {name: torch.from_numpy(np.stack([each[name][frames] for each in episodes], 1)).float() for name in names}


def _residuals(batch: Named, offsets: Tensor) -> Tensor:
    return batch["is_free"][..., None] * offsets - batch["true_offsets"]


def _total_loss(batch: Named, outputs: Outputs) -> Tensor:
    residuals = _residuals(batch, outputs.offsets)
    true = batch["base"] + batch["true_offsets"]
    truth = {"pose": true, "rotations_rad": batch["true_rotations_rad"], "lengths_m": batch["lengths_m"]}
    estimates = {
        "pose": true + residuals,
        "rotations_rad": outputs.smoothed_rad,
        "rotation_error_rad": outputs.rotation_error_rad,
    }
    shared = losses.feet_headings_loss, losses.bone_lengths_loss, losses.rotations_loss
    return (
        _positions_loss(batch, residuals, outputs.error_m)
        + _motion_loss(batch, residuals)
        + 0.5 * functional.binary_cross_entropy_with_logits(outputs.contact_logit, batch["contact"][..., 0])
        + sum(term(truth, estimates) for term in shared)
    )


def _positions_loss(batch: Named, residuals: Tensor, expected_m: Tensor) -> Tensor:
    error_cm = 100 * safe_norm(residuals)[..., 0]
    worst_cm = (batch["is_free"] * error_cm)[..., POSITIONS].amax(2)
    return (
        (error_cm * losses.PART_WEIGHTS).sum(2).mean()
        + 5 * ((worst_cm - 28) / 4).sigmoid().mean()
        + 0.3 * losses.laplace_loss(error_cm / 100, expected_m)
    )


def _motion_loss(batch: Named, residuals: Tensor) -> Tensor:
    """An error that changes is a lag, a pop, or a foot that slides."""
    steps_cm = 100 * (residuals @ batch["R_world_body"].transpose(2, 3)).diff(dim=0)
    speeds_cm, jitter_cm = safe_norm(steps_cm)[..., 0], safe_norm(steps_cm.diff(dim=0))[..., 0]
    return (
        (speeds_cm * losses.PART_WEIGHTS).sum(2).mean()
        + (jitter_cm * losses.PART_WEIGHTS).sum(2).mean()
        + (speeds_cm[..., FEET] * batch["contact"][1:, :, :, 0].square()).mean()
    )
