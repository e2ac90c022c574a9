"""Renders the data, trains the networks and writes their weights. Run it again to go on from where it stopped."""

import argparse
import os
from pathlib import Path

import torch

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.formats.bvh import find_clips
from tools.training.body import training as body_training
from tools.training.export import export_detector, export_joints
from tools.training.fit import LEARNING_RATE, Task, fit, steps_done
from tools.training.networks import DetectorNet, JointNet
from tools.training.rendering import Kind, plan, render
from tools.training.restore import restore
from tools.training.smoother import training as smoother_training
from tools.training.tasks import DetectorTask, JointTask


def rendered(kind: Kind, scenes: int, options: argparse.Namespace) -> list[Path]:
    """The held-out file, then those to train on."""
    shards = plan(kind, options.work, scenes)
    render(shards, options.motion + options.vr_motion, options.cores)
    return [shard.path for shard in shards]


def render_scenes(options: argparse.Namespace) -> None:
    rendered("scenes", options.scenes, options)


def start(net: torch.nn.Module, task: Task, file_name: str, options: argparse.Namespace) -> float:
    """Gives the network its first weights, and returns the learning rate that suits them."""
    if options.start_from is None:
        return LEARNING_RATE
    restore(net, options.start_from / file_name, task)
    return LEARNING_RATE / 4


def train_detector(options: argparse.Namespace) -> None:
    held_out, *shards = rendered("scenes", options.scenes, options)
    net, checkpoint = DetectorNet(), options.work / "detector.pt"
    if (former := options.work / "finder.pt").exists():  # the checkpoint's former name
        checkpoint = former
    task = DetectorTask(shards, steps_done(checkpoint))
    learning_rate = start(net, task, "detector.onnx", options)
    fit(net, task, DetectorTask([held_out]), options.detector_steps, checkpoint, learning_rate)
    export_detector(net, shards[0], options.work / "detector.onnx")


def train_joints(options: argparse.Namespace) -> None:
    if not (options.work / "detector.onnx").exists():
        raise HmdmocapError(
            "The joint network trains on the detector's false positives. Run the stage `detector` first."
        )
    held_out, *shards = rendered("scenes", options.scenes, options)
    held_out_negatives, *negatives = rendered("decoys", options.negative_rooms, options)
    net, checkpoint = JointNet(), options.work / "joints.pt"
    task, test = JointTask(shards + negatives, steps_done(checkpoint)), JointTask([held_out, held_out_negatives])
    fit(net, task, test, options.joint_steps, checkpoint, start(net, task, "joints.onnx", options))
    export_joints(net, shards[0], options.work / "joints.onnx")


def train_body(options: argparse.Namespace) -> None:
    body_training.train(options.motion, options.vr_motion, options.work, options.body_steps)


def train_smoother(options: argparse.Namespace) -> None:
    smoother_training.train(options.motion, options.vr_motion, options.work, options.episodes, options.smoother_steps)


STAGES = {
    "scenes": render_scenes,
    "detector": train_detector,
    "joints": train_joints,
    "body": train_body,
    "smoother": train_smoother,
}


def count(text: str) -> int:
    if (value := int(text)) < 1:
        raise ValueError
    return value


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.training", description=__doc__)
    parser.add_argument("motion", type=Path, nargs="+", help="folders of .bvh or .bvh.gz clips with CMU's bone names")
    parser.add_argument("--vr-motion", type=Path, nargs="+", default=[], help="such folders, performed in a headset")
    parser.add_argument("--work", type=Path, default=Path("training-work"), help="for data, checkpoints and weights")
    parser.add_argument("--start-from", type=Path, help="a folder with detector.onnx and joints.onnx to train on from")
    parser.add_argument("--stages", nargs="+", choices=STAGES, default=STAGES, help="all, if not given")
    parser.add_argument("--cores", type=count, default=min(os.cpu_count() or 1, 8))
    parser.add_argument("--scenes", type=count, default=160_000)
    parser.add_argument("--negative-rooms", type=count, default=20_000)
    parser.add_argument("--detector-steps", type=count, default=12_000)
    parser.add_argument("--joint-steps", type=count, default=36_000)
    parser.add_argument("--body-steps", type=count, default=12_000)
    parser.add_argument("--episodes", type=count, default=12_000, help="that the smoother trains on")
    parser.add_argument("--smoother-steps", type=count, default=4_000)
    options = parser.parse_args()
    torch.set_num_threads(options.cores)
    # The renderers inherit these, and each has one core.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    try:
        find_clips(options.motion + options.vr_motion)
        options.work.mkdir(parents=True, exist_ok=True)
        for name, stage in STAGES.items():
            if name in options.stages:
                torch.manual_seed(0)
                stage(options)
    except HmdmocapError as error:
        parser.exit(1, f"{error}\n")
    print(f"If they score better, copy the .onnx and .npz files from {options.work} to hmdmocap/*/weights.")


if __name__ == "__main__":
    main()
