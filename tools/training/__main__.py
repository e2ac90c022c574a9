"""Renders the data, trains the three networks and writes their weights. Run it again to go on from where it stopped."""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

from hmdmocap.core.errors import HmdmocapError
from tools.simulator.motion import read_motions
from tools.training.completion import CompletionLesson, CompletionNet
from tools.training.dataset import Samples, bare_bodies, mine_decoys, render_shard
from tools.training.export import export_completion, export_finder, export_joints
from tools.training.fit import fit
from tools.training.lessons import FinderLesson, JointLesson
from tools.training.networks import FinderNet, JointNet

SCENES_PER_FILE = 8000
HELD_OUT_SCENES = 1500


def render(make: Callable[..., Samples], kind: str, motion: Path, work: Path, scenes: int) -> tuple[list[Path], Path]:
    """The training files of one kind and the held-out one, rendering those that are not there yet."""
    counts = [min(SCENES_PER_FILE, scenes - start) for start in range(0, scenes, SCENES_PER_FILE)]
    jobs = [(work / f"{kind}-{seed:03}.npz", seed, count, False) for seed, count in enumerate(counts)]
    jobs.append((work / f"held-out-{kind}.npz", 0, min(scenes, HELD_OUT_SCENES), True))
    for path, seed, count, held_out in jobs:
        if not path.exists():
            print(f"rendering {path.name}", flush=True)
            np.savez(work / "part.npz", allow_pickle=False, **make(motion, work, seed, count, held_out))
            (work / "part.npz").replace(path)
    return [job[0] for job in jobs[:-1]], jobs[-1][0]


def train_completion(motion: Path, work: Path, steps: int) -> None:
    lesson, held_out = (CompletionLesson(read_motions(motion, each), bare_bodies(work, each)) for each in (False, True))
    net = CompletionNet()
    fit(net, lesson, held_out, steps, work / "completion.pt")
    export_completion(net, held_out.batch(1)[0], work / "completion.onnx")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.training", description=__doc__)
    parser.add_argument("motion", type=Path, help="a folder of .bvh or .bvh.gz clips with the CMU bone names")
    parser.add_argument("--work", type=Path, default=Path("training-work"), help="for data, checkpoints and weights")
    parser.add_argument("--scenes", type=int, default=144_000)
    parser.add_argument("--junk-rooms", type=int, default=16_000)
    parser.add_argument("--finder-steps", type=int, default=12_000)
    parser.add_argument("--joint-steps", type=int, default=28_000)
    parser.add_argument("--completion-steps", type=int, default=12_000)
    options = parser.parse_args()
    work = options.work
    work.mkdir(parents=True, exist_ok=True)
    try:
        shards, held_out = render(render_shard, "shard", options.motion, work, options.scenes)
    except HmdmocapError as error:
        parser.exit(1, f"{error}\n")

    torch.manual_seed(0)
    finder, joints = FinderNet(), JointNet()
    fit(finder, FinderLesson(shards), FinderLesson([held_out]), options.finder_steps, work / "finder.pt")
    export_finder(finder, work / "finder.onnx")
    decoys, held_out_decoys = render(mine_decoys, "decoys", options.motion, work, options.junk_rooms)
    lesson, test = JointLesson(shards + decoys), JointLesson([held_out, held_out_decoys])
    fit(joints, lesson, test, options.joint_steps, work / "joints.pt")
    export_joints(joints, shards[0], work / "joints.onnx")
    train_completion(options.motion, work, options.completion_steps)
    print(f"If they score better, copy the .onnx files from {work} over those in hmdmocap/*/weights.")


if __name__ == "__main__":
    main()
