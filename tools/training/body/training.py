"""Trains the body model and writes its weights."""

from pathlib import Path

import numpy as np
import torch
from torch.nn.utils import parameters_to_vector

from hmdmocap.core.errors import HmdmocapError
from tools.simulator.motion import read_motions
from tools.training.body.network import BodyNet
from tools.training.body.sequences import SequenceSampler
from tools.training.body.task import BodyTask
from tools.training.dataset import bare_bodies
from tools.training.fit import fit, steps_done

_TOLERANCE_M = 0.002


def train(motion_folders: list[Path], work: Path, steps: int) -> None:
    torch.set_flush_denormal(True)  # closed gates give tiny gradients, which are slow
    net = BodyNet()
    task, held_out = (_task(motion_folders, work, each) for each in (False, True))
    fit(net, task, held_out, steps, work / "body.pt", learning_rate=2e-3)
    export_body(net, held_out, work / "body.npy")


@torch.no_grad()
def export_body(net: BodyNet, held_out: BodyTask, path: Path) -> None:
    """Every parameter in order, as float16."""
    weights = parameters_to_vector(net.parameters()).half().numpy()
    if (residual_m := held_out.native_error_m(net, weights.astype(np.float32))) > _TOLERANCE_M:
        cure = "Make native/body/model.cpp and features.cpp do what network.py does, and install again."
        raise HmdmocapError(
            f"The native body model is {1000 * residual_m:.1f} mm from the one that was trained. {cure}"
        )
    np.save(path, weights)


def _task(motion_folders: list[Path], work: Path, held_out: bool) -> BodyTask:
    bodies, libraries = bare_bodies(work, held_out), [read_motions(folder, held_out) for folder in motion_folders]
    return BodyTask(SequenceSampler(libraries, bodies[0]), bodies, seed=steps_done(work / "body.pt") + 1)
