"""Trains the smoother and exports it."""

import io
import warnings
from pathlib import Path

import onnx
import torch

from hmdmocap.body.smoother_inputs import SmootherInputs
from tools.training.body.sequences import SequenceSampler, StandingSampler
from tools.training.body.training import read_libraries
from tools.training.dataset import bare_bodies
from tools.training.fit import fit, steps_done
from tools.training.smoother.network import Outputs, SmootherNet
from tools.training.smoother.samples import SHARD_EPISODES, write_shard
from tools.training.smoother.task import SmootherTask


def train(motion_folders: list[Path], vr_folders: list[Path], work: Path, episodes: int, steps: int) -> None:
    torch.set_flush_denormal(True)
    held_out = make_shards(motion_folders, vr_folders, work, range(2), held_out=True)
    shards = make_shards(motion_folders, vr_folders, work, range(2, 2 + max(episodes // SHARD_EPISODES, 1)), False)
    task = SmootherTask(shards, steps_done(work / "smoother.pt"))
    net = SmootherNet(task.feature_count)
    fit(net, task, SmootherTask(held_out), steps, work / "smoother.pt", learning_rate=2e-3)
    export_smoother(net, task.feature_count, work / "smoother.onnx")


def make_shards(
    motion_folders: list[Path], vr_folders: list[Path], work: Path, seeds: range, held_out: bool
) -> list[Path]:
    """Every other one is of people who stand and talk."""
    paths = {seed: work / f"episodes-{seed:03}.npy" for seed in seeds}
    if missing := [seed for seed in seeds if not paths[seed].exists()]:
        bodies = bare_bodies(work, held_out)
        libraries, vr_libraries = read_libraries(motion_folders, held_out), read_libraries(vr_folders, held_out)
        samplers = SequenceSampler(libraries, vr_libraries, bodies[0]), StandingSampler(libraries, [], bodies[0])
        for seed in missing:
            write_shard(paths[seed], seed, samplers[seed % 2], bodies)
    return list(paths.values())


@torch.no_grad()
def export_smoother(net: SmootherNet, feature_count: int, path: Path) -> None:
    """Its matrices are stored in 16 bits, and are widened when it is loaded."""
    shapes = (feature_count,), (9, 15, 3), (2, 21, 3)
    example, exported = tuple(torch.zeros(320, 1, *shape) for shape in shapes), io.BytesIO()
    names = {"input_names": SmootherInputs._fields, "output_names": Outputs._fields}
    any_length = {name: {0: "frames"} for each in names.values() for name in each}
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            net.eval(), example, exported, dynamo=False, opset_version=17, dynamic_axes=any_length, **names
        )
    model = onnx.load_from_string(exported.getvalue())
    for tensor in model.graph.initializer:
        if len(tensor.dims) == 2 and tensor.data_type == onnx.TensorProto.FLOAT:
            name, halves = tensor.name, onnx.numpy_helper.to_array(tensor).astype("float16")
            tensor.CopyFrom(onnx.numpy_helper.from_array(halves, f"{name}.half"))
            model.graph.node.insert(0, onnx.helper.make_node("Cast", [tensor.name], [name], to=onnx.TensorProto.FLOAT))
    onnx.save(model, path)
