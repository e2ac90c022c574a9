"""Trains the body model and writes its weights."""

from pathlib import Path

import numpy as np
import torch
from torch.nn.utils import parameters_to_vector

from hmdmocap.core.errors import HmdmocapError
from tools.simulator.motion import read_motions
from tools.training.body.lesson import BodyLesson
from tools.training.body.network import BodyNet
from tools.training.body.performances import Performer
from tools.training.dataset import bare_bodies
from tools.training.fit import fit, steps_done

_SAME_M = 0.002


def train(motion_folders: list[Path], work: Path, steps: int) -> None:
    torch.set_flush_denormal(True)  # shut gates give tiny gradients, which are slow
    net = BodyNet()
    lesson, held_out = (_lesson(motion_folders, work, each) for each in (False, True))
    fit(net, lesson, held_out, steps, work / "body.pt", rate=2e-3)
    export_body(net, held_out, work / "body.npy")


@torch.no_grad()
def export_body(net: BodyNet, held_out: BodyLesson, path: Path) -> None:
    """Every parameter in order, as float16."""
    weights = parameters_to_vector(net.parameters()).half().numpy()
    if (miss_m := held_out.native_miss_m(net, weights.astype(np.float32))) > _SAME_M:
        cure = "Make native/body/model.cpp and cues.cpp do what network.py does, and install again."
        raise HmdmocapError(f"The native body model is {1000 * miss_m:.1f} mm from the one that was trained. {cure}")
    np.save(path, weights)


def _lesson(motion_folders: list[Path], work: Path, held_out: bool) -> BodyLesson:
    bodies, libraries = bare_bodies(work, held_out), [read_motions(folder, held_out) for folder in motion_folders]
    return BodyLesson(Performer(libraries, bodies[0]), bodies, seed=steps_done(work / "body.pt") + 1)
