"""Renders the tracker's samples into files, on several cores, keeping the files that are there already."""

import multiprocessing
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import cv2
import numpy as np

from hmdmocap.tracking.detector import Detector
from tools.training.dataset import bare_bodies, clip_frames, mine_hard_negatives, render_shard, scene_generator

SCENES_PER_FILE = 4000
HELD_OUT_SCENES = 1500
_MINING_LOGIT_BIAS = 3

Kind = Literal["scenes", "decoys"]  # as in the files' names; the second are hard negatives


@dataclass(frozen=True)
class Shard:
    kind: Kind
    work: Path
    seed: int
    scenes: int
    held_out: bool = False

    @property
    def path(self) -> Path:
        return self.work / f"{self.kind}-{'held-out' if self.held_out else f'{self.seed:03}'}-{self.scenes}.npz"


def plan(kind: Kind, work: Path, scenes: int) -> list[Shard]:
    """The held-out shard, then those to train on."""
    counts = [min(SCENES_PER_FILE, scenes - start) for start in range(0, scenes, SCENES_PER_FILE)]
    held_out = Shard(kind, work, 0, min(scenes, HELD_OUT_SCENES), held_out=True)
    return [held_out, *(Shard(kind, work, seed, count) for seed, count in enumerate(counts))]


def render(shards: list[Shard], motion_folders: Sequence[Path], cores: int) -> None:
    """Hard negatives need the detector, in the shards' folder."""
    missing = [shard for shard in shards if not shard.path.exists()]
    # Before the workers start, so that they only read these.
    for work, held_out in {(shard.work, shard.held_out) for shard in missing}:
        clip_frames(motion_folders, work, held_out)
        bare_bodies(work, held_out)
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
        for path in pool.map(_write, missing, [motion_folders] * len(missing)):
            print(f"rendered {path.name}", flush=True)


def _write(shard: Shard, motion_folders: Sequence[Path]) -> Path:
    cv2.setNumThreads(1)
    rng = np.random.default_rng([shard.seed, shard.held_out, shard.kind == "decoys"])
    bodies, motions = bare_bodies(shard.work, shard.held_out), clip_frames(motion_folders, shard.work, shard.held_out)
    generator = scene_generator(rng, bodies, motions)
    if shard.kind == "decoys":
        samples = mine_hard_negatives(generator, Detector(shard.work, _MINING_LOGIT_BIAS), shard.scenes)
    else:
        samples = render_shard(generator, rng, shard.scenes)
    part = shard.path.with_suffix(".part.npz")
    np.savez(part, allow_pickle=False, **samples)
    return part.replace(shard.path)
