"""Renders the data, trains both networks and writes their weights. Run it again to go on from where it stopped."""

import argparse
from pathlib import Path

import numpy as np
import torch

from hmdmocap.core.errors import HmdmocapError
from tools.training.dataset import render_shard
from tools.training.export import export_finder, export_joints
from tools.training.fit import fit
from tools.training.lessons import FinderLesson, JointLesson
from tools.training.networks import FinderNet, JointNet

SCENES_PER_SHARD = 8000
HELD_OUT_SCENES = 1500


def render(motion: Path, work: Path, scenes: int) -> tuple[list[Path], Path]:
    """The training shards and the held-out one, rendering those that are not there yet."""
    counts = [min(SCENES_PER_SHARD, scenes - start) for start in range(0, scenes, SCENES_PER_SHARD)]
    jobs = [(work / f"shard-{seed:03}.npz", seed, count, False) for seed, count in enumerate(counts)]
    jobs.append((work / "held-out.npz", 0, min(scenes, HELD_OUT_SCENES), True))
    for path, seed, count, held_out in jobs:
        if not path.exists():
            print(f"rendering {path.name}", flush=True)
            np.savez(work / "part.npz", allow_pickle=False, **render_shard(motion, work, seed, count, held_out))
            (work / "part.npz").replace(path)
    return [job[0] for job in jobs[:-1]], jobs[-1][0]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.training", description=__doc__)
    parser.add_argument("motion", type=Path, help="a folder of .bvh or .bvh.gz clips with the CMU bone names")
    parser.add_argument("--work", type=Path, default=Path("training-work"), help="for data, checkpoints and weights")
    parser.add_argument("--scenes", type=int, default=160_000)
    parser.add_argument("--finder-steps", type=int, default=12_000)
    parser.add_argument("--joint-steps", type=int, default=32_000)
    options = parser.parse_args()
    work = options.work
    work.mkdir(parents=True, exist_ok=True)
    try:
        shards, held_out = render(options.motion, work, options.scenes)
    except HmdmocapError as error:
        parser.exit(1, f"{error}\n")

    torch.manual_seed(0)
    finder, joints = FinderNet(), JointNet()
    fit(finder, FinderLesson(shards), FinderLesson([held_out]), options.finder_steps, work / "finder.pt")
    export_finder(finder, work / "finder.onnx")
    fit(joints, JointLesson(shards), JointLesson([held_out]), options.joint_steps, work / "joints.pt")
    export_joints(joints, work / "joints.onnx")
    print(f"If they score better, copy finder.onnx and joints.onnx from {work} to hmdmocap/tracking/weights.")


if __name__ == "__main__":
    main()
