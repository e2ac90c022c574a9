"""Trains the body model and exports it."""

import io
import warnings
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import torch

from hmdmocap.body.solver import load_graph
from hmdmocap.core.errors import HmdmocapError
from tools.simulator.motion import Motion, read_motions
from tools.training.body.lowering import lower
from tools.training.body.network import ESTIMATE, INPUTS, BodyNet, Named, RowsNet, join, size_of, split
from tools.training.body.sequences import SequenceSampler
from tools.training.body.task import BodyTask
from tools.training.dataset import bare_bodies
from tools.training.fit import fit, steps_done

_TOLERANCE_M = 0.002
_CHECKED_EPISODES = 10


def train(motion_folders: list[Path], vr_folders: list[Path], work: Path, steps: int) -> None:
    torch.set_flush_denormal(True)  # closed gates give tiny gradients, which are slow
    net = BodyNet()
    task, held_out = (_task(motion_folders, vr_folders, work, each) for each in (False, True))
    fit(net, task, held_out, steps, work / "body.pt", learning_rate=2e-3)
    export_body(net, work / "body.npz")
    check_export(net, held_out, work / "body.npz")


@torch.no_grad()
def export_body(net: BodyNet, path: Path) -> None:
    rows, exported = (torch.zeros(1, size_of(INPUTS)), torch.zeros(1, size_of(ESTIMATE))), io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(RowsNet(net).eval(), rows, exported, dynamo=False, opset_version=17)
    # ONNX Runtime folds the constants and the shapes.
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.optimized_model_filepath = str(path.with_suffix(".folded"))
    onnxruntime.InferenceSession(exported.getvalue(), options)
    folded = onnx.load_from_string(path.with_suffix(".folded").read_bytes())
    path.with_suffix(".folded").unlink()
    np.savez_compressed(path, allow_pickle=False, **lower(folded.graph))


@torch.no_grad()
def check_export(net: BodyNet, held_out: BodyTask, path: Path) -> None:
    graph = load_graph(path)

    def step(inputs: Named, last: Named) -> Named:
        rows = torch.cat([join(inputs, INPUTS), join(last, ESTIMATE)], 1)
        return split(torch.tensor([graph.run(row) for row in rows.tolist()]), ESTIMATE)

    expected, found = (held_out.play_held_out(each, _CHECKED_EPISODES)[1]["pose"] for each in (net, step))
    if (off_m := float((found - expected).norm(dim=-1).mean())) > _TOLERANCE_M:
        raise HmdmocapError(f"{path} is {1000 * off_m:.1f} mm from the model that was trained. Do not use it.")


def read_libraries(folders: list[Path], held_out: bool) -> list[list[Motion]]:
    return [read_motions(each, held_out) for each in folders]


def _task(motion_folders: list[Path], vr_folders: list[Path], work: Path, held_out: bool) -> BodyTask:
    bodies = bare_bodies(work, held_out)
    seed = 0 if held_out else steps_done(work / "body.pt") + 1
    sampler = SequenceSampler(read_libraries(motion_folders, held_out), read_libraries(vr_folders, held_out), bodies[0])
    return BodyTask(sampler, bodies, seed)
