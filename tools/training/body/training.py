"""Trains the body model and writes its weights."""

from pathlib import Path

import torch

from hmdmocap.body.model import Inputs, Outputs
from tools.simulator.motion import read_motions
from tools.training.body.lesson import BodyLesson
from tools.training.body.network import BodyNet, State, Step
from tools.training.body.performances import Performer
from tools.training.dataset import bare_bodies
from tools.training.export import export_onnx
from tools.training.fit import fit, steps_done

_SHAPES = Inputs[tuple[int, ...]](
    (), (8,), (), (3,), (3, 3), (2,), (2, 3), (2, 3, 3), (15, 3), (15,), (15,), (2, 3), (3,), ()
)


def train(motion_folders: list[Path], work: Path, steps: int) -> None:
    torch.set_flush_denormal(True)  # shut gates give tiny gradients, which are slow
    net = BodyNet()
    lesson, held_out = (_lesson(motion_folders, work, each) for each in (False, True))
    fit(net, lesson, held_out, steps, work / "body.pt", rate=2e-3)
    export_body(net, work / "body.onnx")


def export_body(net: BodyNet, path: Path) -> None:
    example = {name: torch.ones(1, *shape) for name, shape in _SHAPES._asdict().items()}
    example["state"] = torch.cat([each.flatten(1) for each in State.first(1)], 1)
    export_onnx(Step(net), example, [f"next_{name}" for name in (*Outputs._fields, "state")], {}, path)


def _lesson(motion_folders: list[Path], work: Path, held_out: bool) -> BodyLesson:
    bodies, libraries = bare_bodies(work, held_out), [read_motions(folder, held_out) for folder in motion_folders]
    return BodyLesson(Performer(libraries, bodies[0]), bodies, seed=steps_done(work / "body.pt") + 1)
